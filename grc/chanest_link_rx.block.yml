# SPDX-License-Identifier: GPL-3.0-or-later
id: chanest_link_rx
label: Link Receiver
category: '[chanest]/Link'

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: "'ksp'"
- id: wide_search
  label: Wide offset search
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
- id: displays
  label: Display outputs
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: ${ 'part' if antennas == 1 else 'none' }
- id: channel_estimates
  label: Channel estimates
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part

inputs:
- label: in
  dtype: complex
  multiplicity: ${ antennas }

outputs:
- label: points
  dtype: complex
  hide: ${ not displays }
- label: gain
  dtype: float
  vlen: ${ chanest.load_profile(profile).n_occupied }
  hide: ${ not displays }
- id: pdus
  domain: message
  optional: true
- id: bursts
  domain: message
  optional: true

asserts:
- ${ chanest.load_profile(profile).n_data > 0 }
- ${ 1 <= antennas <= 4 }

templates:
  imports: |-
    from gnuradio import chanest
    from gnuradio.chanest import companion
  make: |-
    % if displays():
    companion.link_rx_with_displays(${profile}, wide_search=${wide_search}, antennas=${antennas},
        channel_estimates=${channel_estimates})
    % else:
    chanest.link_rx(${profile}, wide_search=${wide_search}, antennas=${antennas},
        channel_estimates=${channel_estimates})
    % endif

documentation: |-
  Turns samples into packets: the profile's whole receiver in one block. It needs no setting for
  the level, the modulation, the channel or the carrier offset.

  The port 'pdus' gives each packet whose CRC holds, with its SNR, carrier offset, Doppler and
  delay spread as metadata. The port 'bursts' gives those measurements for every burst, with the
  likely cause of a failure.

  Antennas: 1 to 4 channels of one radio, which are combined, each weighed by its own noise.

  Display outputs: 'points' gives the equalized data carriers, for a constellation sink. 'gain'
  gives the magnitude of each symbol's channel estimate, for a vector sink.

  Channel estimates: the metadata also gets 'channel', with fft_len gains for each payload symbol
  from the lowest carrier up, and 'symbols', the equalized data carriers.

  Profile: the id of a Link Profile, or a name or a TOML file's path in quotes.

file_format: 1
