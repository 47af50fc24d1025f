# SPDX-License-Identifier: GPL-3.0-or-later
id: chanest_packet_decoder
label: Packet Decoder
category: '[chanest]'

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: "'ksp'"

inputs:
- label: symbols
  dtype: complex
  vlen: ${ chanest.load_profile(profile).n_data }
- label: sinr
  dtype: float
  vlen: ${ chanest.load_profile(profile).n_data }

outputs:
- id: pdus
  domain: message
  optional: true
- id: bursts
  domain: message
  optional: true

templates:
  imports: from gnuradio import chanest
  make: chanest.packet_decoder(chanest.load_profile(${profile}))

documentation: |-
  Turns equalized payload symbols and their SINR into packets by soft Viterbi decoding.

  The port 'pdus' gives each packet whose CRC holds, with its SNR, carrier offset, Doppler and
  delay spread as metadata. The port 'bursts' gives those measurements for every burst, with the
  likely cause of a failure.

  Profile: the id of a Link Profile, or a name or a TOML file's path in quotes.

file_format: 1
