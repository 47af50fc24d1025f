# SPDX-License-Identifier: GPL-3.0-or-later
id: chanest_ksp_em_estimator
label: KSP EM Estimator
category: '[chanest]'

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: chanest.profile('ksp')
- id: iterations
  label: Most iterations
  dtype: int
  default: '10'

inputs:
- label: symbols
  dtype: complex
  vlen: ${ profile.symbol_len }

outputs:
- label: carriers
  dtype: complex
  vlen: ${ profile.n_occupied }
- label: estimate
  dtype: complex
  vlen: ${ profile.n_occupied }
- label: error_var
  dtype: float
  vlen: ${ profile.n_occupied }

asserts:
- ${ profile.waveform == 'ksp' }
- ${ 0 <= iterations <= 100 }

templates:
  imports: from gnuradio import chanest
  make: chanest.ksp_em_estimator(${profile}, ${iterations})

documentation: |-
  Estimates each symbol's channel from its pilots, then by expectation-maximisation on its soft
  data (Van Welden and Steendam, 2010). Connect it between Burst Sync and the Polynomial
  Equalizer.

  Most iterations: a symbol stops earlier once iterating no longer helps. Zero uses the pilots
  alone.

file_format: 1
