# SPDX-License-Identifier: GPL-3.0-or-later
id: chanest_ofdm_equalizer_polynomial
label: Polynomial OFDM Equalizer Object
category: '[chanest]/Other OFDM'
flags: [show_id, python]

parameters:
- id: fft_len
  label: FFT length
  dtype: int
  default: '64'
- id: constellation
  label: Constellation
  dtype: raw
  default: digital.constellation_qpsk()
- id: occupied_carriers
  label: Occupied carriers
  dtype: raw
  default: '([k for k in range(-26, 27) if k not in (-21, -7, 0, 7, 21)],)'
- id: pilot_carriers
  label: Pilot carriers
  dtype: raw
  default: ((-21, -7, 7, 21),)
- id: pilot_symbols
  label: Pilot symbols
  dtype: raw
  default: ((1, 1, 1, -1),)
- id: symbols_skipped
  label: Symbols skipped
  dtype: int
  default: '0'
- id: input_is_shifted
  label: Input is shifted
  dtype: bool
  default: 'True'
  hide: part

value: ${ chanest.ofdm_equalizer_polynomial(fft_len, constellation.base(), occupied_carriers,
  pilot_carriers, pilot_symbols, symbols_skipped, input_is_shifted) }

asserts:
- ${ 1 <= fft_len <= 65536 }
- ${ symbols_skipped >= 0 }

templates:
  imports: from gnuradio import chanest, digital
  var_make: |-
    self.${id} = ${id} = chanest.ofdm_equalizer_polynomial(
        ${fft_len}, ${constellation}.base(), ${occupied_carriers}, ${pilot_carriers},
        ${pilot_symbols}, ${symbols_skipped}, ${input_is_shifted})

documentation: |-
  An equalizer for the stock OFDM Frame Equalizer, in place of digital.ofdm_equalizer_simpledfe. Enter this block's id, followed by .base(), as that block's Equalizer.

  It fits polynomials in time and frequency to the whole frame, and needs no channel statistics. It writes soft symbols, not decisions.

  Give the carriers and pilots exactly as the transmitter's OFDM Carrier Allocator has them. Symbols skipped is the number of header symbols before a payload. Use one object for each OFDM Frame Equalizer.

file_format: 1
