# SPDX-License-Identifier: GPL-3.0-or-later
id: chanest_packet_decoder
label: Packet Decoder
category: '[chanest]/Link Stages'

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: "'ksp'"
- id: channel_estimates
  label: Channel estimates
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part

inputs:
- label: symbols
  dtype: complex
  vlen: ${ chanest.load_profile(profile).n_data }
- label: sinr
  dtype: float
  vlen: ${ chanest.load_profile(profile).n_data }
- label: channel
  dtype: complex
  vlen: ${ chanest.load_profile(profile).n_occupied }
  hide: ${ not channel_estimates }

outputs:
- id: pdus
  domain: message
  optional: true
- id: bursts
  domain: message
  optional: true

templates:
  imports: from gnuradio import chanest
  make: chanest.packet_decoder(chanest.load_profile(${profile}), 0, ${channel_estimates})

documentation: |-
  Turns equalized payload symbols and their SINR into packets.

  The port 'pdus' gives each packet whose CRC holds, with its SNR, carrier offset, Doppler and
  delay spread as metadata. The port 'bursts' gives those measurements for every burst, with the
  likely cause of a failure.

  Channel estimates: the metadata also gets 'channel', with fft_len gains for each payload symbol
  from the lowest carrier up, and 'symbols', the equalized data carriers.

  Profile: the id of a Link Profile, or a name or a TOML file's path in quotes.

file_format: 1
