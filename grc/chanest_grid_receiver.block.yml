# SPDX-License-Identifier: GPL-3.0-or-later
id: chanest_grid_receiver
label: OFDM Grid Receiver
category: '[chanest]/Other OFDM'
flags: [python]

parameters:
- id: fft_len
  label: FFT length
  dtype: int
  default: '64'
- id: cp_len
  label: Prefix lengths
  dtype: int_vector
  default: '16'
- id: occupied_carriers
  label: Occupied carriers
  dtype: raw
  default: '([k for k in range(-26, 27) if k % 4 != 2 and k != 0],)'
- id: pilot_carriers
  label: Pilot carriers
  dtype: raw
  default: (list(range(-26, 27, 4)),)
- id: pilot_symbols
  label: Pilot symbols
  dtype: raw
  default: ((1, -1) * 7,)
- id: sync_words
  label: Sync words
  dtype: raw
  default: ()
- id: bits
  label: Modulation
  dtype: int
  default: '2'
  options: ['1', '2', '4', '6', '8']
  option_labels: [BPSK, QPSK, 16-QAM, 64-QAM, 256-QAM]
- id: len_tag_key
  label: Length tag key
  dtype: string
  default: frame_len
- id: n_antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: part
- id: estimator
  label: Estimator
  dtype: enum
  default: auto
  options: [auto, kalman, polynomial, linear]
  option_labels: [Automatic, Kalman, Polynomial, Linear]
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ n_antennas }

outputs:
- label: out
  domain: stream
  dtype: complex
- label: sinr
  domain: stream
  dtype: float
  optional: true
- label: soft bits
  domain: stream
  dtype: float
  vlen: ${ bits }
  optional: true

asserts:
- ${ 4 <= fft_len <= 32768 }
- ${ 1 <= n_antennas <= 8 }
- ${ bits in (1, 2, 4, 6, 8) }
- ${ len(cp_len) > 0 and all(0 <= length <= fft_len for length in cp_len) }
- ${ all(len(word) == fft_len for word in sync_words) }

templates:
  imports: from gnuradio import chanest
  make: |-
    chanest.grid_receiver(
        ${fft_len}, ${cp_len}, ${occupied_carriers}, ${pilot_carriers}, ${pilot_symbols},
        ${sync_words}, ${bits}, ${len_tag_key}, ${n_antennas}, '${estimator}')

documentation: |-
  Receives frames of any cyclic-prefix OFDM grid. It estimates the delays, Doppler, carrier offset and noise itself, cancels the interference between carriers, and combines the antennas.

  The input is samples. A length tag starts each frame at its first prefix, as the OFDM Cyclic Prefixer writes it. Paths must lie within the prefix, and the offset within 0.3 carrier spacings.

  Give the carriers, pilots and sync words as the transmitter's OFDM Carrier Allocator has them, on the scale at which the data has unit energy. Several prefix lengths repeat in turn.

  It outputs the data cells in the allocator's order, their SINR as a linear ratio, and their soft bits, positive for 1, in the mapping of IEEE 802.11. Connect sinr if you connect the soft bits.

file_format: 1
