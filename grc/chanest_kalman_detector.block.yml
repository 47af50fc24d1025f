# SPDX-License-Identifier: GPL-3.0-or-later
id: chanest_kalman_detector
label: Kalman Detector
category: '[chanest]/Estimators'

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: "'mobile'"
- id: one_tap
  label: Method
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Kalman, One tap (baseline)]
- id: max_passes
  label: Most passes
  dtype: int
  default: '6'
  hide: ${ 'all' if one_tap else 'none' }

inputs:
- label: symbols
  dtype: complex
  vlen: ${ chanest.load_profile(profile).n_occupied }

outputs:
- label: symbols
  dtype: complex
  vlen: ${ chanest.load_profile(profile).n_data }
- label: sinr
  dtype: float
  vlen: ${ chanest.load_profile(profile).n_data }
- label: response
  dtype: complex
  vlen: ${ chanest.load_profile(profile).n_occupied }
  optional: true

asserts:
- ${ chanest.load_profile(profile).waveform == 'cp' }
- ${ 1 <= max_passes <= 64 }

templates:
  imports: from gnuradio import chanest
  make: chanest.kalman_detector(chanest.load_profile(${profile}), ${max_passes}, ${one_tap})

documentation: |-
  Tracks a fast channel with a Kalman smoother and cancels its inter-carrier interference. It goes
  between BEM EM Estimator and Packet Decoder.

  For each payload symbol it gives the equalized data carriers, their SINR and, optionally, the
  channel's response at the symbol's centre.

  Most passes: the first uses pilots alone. Each further one uses soft decisions and the decoder's
  output. A burst whose CRC holds gets no more.

  One tap: the textbook receiver, for comparison. It joins each symbol's pilots by straight lines
  and cancels nothing.

file_format: 1
