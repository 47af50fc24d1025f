# SPDX-License-Identifier: GPL-3.0-or-later
id: chanest_polynomial_equalizer
label: Polynomial Equalizer
category: '[chanest]/Estimators'
flags: [python]

parameters:
- id: mode
  label: Mode
  dtype: enum
  default: link
  options: [link, general]
  option_labels: [ksp link, Any OFDM grid]
- id: profile
  label: Profile
  dtype: raw
  default: "'ksp'"
  hide: ${ 'none' if mode == 'link' else 'all' }
- id: smooth
  label: Smooth
  dtype: bool
  default: 'True'
  hide: ${ 'none' if mode == 'link' else 'all' }
- id: fft_len
  label: FFT length
  dtype: int
  default: '64'
  hide: ${ 'all' if mode == 'link' else 'none' }
- id: constellation
  label: Constellation
  dtype: raw
  default: digital.constellation_qpsk()
  hide: ${ 'all' if mode == 'link' else 'none' }
- id: occupied_carriers
  label: Occupied carriers
  dtype: raw
  default: '([k for k in range(-26, 27) if k not in (-21, -7, 0, 7, 21)],)'
  hide: ${ 'all' if mode == 'link' else 'none' }
- id: pilot_carriers
  label: Pilot carriers
  dtype: raw
  default: ((-21, -7, 7, 21),)
  hide: ${ 'all' if mode == 'link' else 'none' }
- id: pilot_symbols
  label: Pilot symbols
  dtype: raw
  default: ((1, 1, 1, -1),)
  hide: ${ 'all' if mode == 'link' else 'none' }
- id: len_tag_key
  label: Length tag key
  dtype: string
  default: frame_len
  hide: ${ 'all' if mode == 'link' else 'none' }
- id: sync_words
  label: Sync words
  dtype: raw
  default: ()
  hide: ${ 'all' if mode == 'link' else 'part' }
- id: symbols_skipped
  label: Symbols skipped
  dtype: int
  default: '0'
  hide: ${ 'all' if mode == 'link' else 'part' }
- id: input_is_shifted
  label: Input is shifted
  dtype: bool
  default: 'True'
  hide: ${ 'all' if mode == 'link' else 'part' }

inputs:
- label: in
  domain: stream
  dtype: complex
  vlen: ${ chanest.load_profile(profile).n_occupied if mode == 'link' else fft_len }
- label: estimate
  domain: stream
  dtype: complex
  vlen: ${ chanest.load_profile(profile).n_occupied }
  hide: ${ mode != 'link' }
- label: variance
  domain: stream
  dtype: float
  vlen: ${ chanest.load_profile(profile).n_occupied }
  hide: ${ mode != 'link' }

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ chanest.load_profile(profile).n_data if mode == 'link' else fft_len }
- label: sinr
  domain: stream
  dtype: float
  vlen: ${ chanest.load_profile(profile).n_data if mode == 'link' else fft_len }
  optional: ${ mode != 'link' }
- label: channel
  domain: stream
  dtype: complex
  vlen: ${ chanest.load_profile(profile).n_occupied if mode == 'link' else fft_len }
  optional: true

asserts:
- ${ 1 <= fft_len <= 65536 }
- ${ symbols_skipped >= 0 }
- ${ all(len(word) == fft_len for word in sync_words) }

templates:
  imports: from gnuradio import chanest, digital
  make: |-
    % if str(mode) == 'link':
    chanest.polynomial_equalizer(chanest.load_profile(${profile}), ${smooth})
    % else:
    chanest.polynomial_equalizer(
        ${fft_len}, ${constellation}.base(), ${occupied_carriers}, ${pilot_carriers},
        ${pilot_symbols}, ${len_tag_key}, ${sync_words}, ${symbols_skipped}, ${input_is_shifted})
    % endif

documentation: |-
  Equalizes OFDM bursts with Wang and Liu's time-frequency polynomial fit, which needs no channel statistics. It outputs the equalized carriers, their SINR as a linear ratio, and the channel estimate. Connect sinr if you connect channel.

  In the ksp link it sits between KSP EM Estimator and Packet Decoder, and smooths the estimates across symbols and carriers. While a packet's CRC fails, it goes on with that block's EM, aided by the decoder.

  For any OFDM grid it takes frames after the FFT as a tagged stream. Give the carriers, pilots and sync words exactly as the transmitter's OFDM Carrier Allocator has them. Without sync words it starts from the ofdm_sync_chan_taps tag, and without that from the pilots.

file_format: 1
