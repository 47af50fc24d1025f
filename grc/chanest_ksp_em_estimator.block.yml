# SPDX-License-Identifier: GPL-3.0-or-later
id: chanest_ksp_em_estimator
label: KSP EM Estimator
category: '[chanest]/Estimators'

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: "'ksp'"
- id: iterations
  label: Most iterations
  dtype: int
  default: '10'
- id: quick
  label: Quick estimate first
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part

inputs:
- label: symbols
  dtype: complex
  vlen: ${ chanest.load_profile(profile).symbol_len }

outputs:
- label: carriers
  dtype: complex
  vlen: ${ chanest.load_profile(profile).n_occupied }
- label: estimate
  dtype: complex
  vlen: ${ chanest.load_profile(profile).n_occupied }
- label: error_var
  dtype: float
  vlen: ${ chanest.load_profile(profile).n_occupied }

asserts:
- ${ chanest.load_profile(profile).waveform == 'ksp' }
- ${ 0 <= iterations <= 100 }

templates:
  imports: from gnuradio import chanest
  make: chanest.ksp_em_estimator(chanest.load_profile(${profile}), ${iterations}, ${quick})

documentation: |-
  Estimates each symbol's channel from its pilots, then by expectation-maximisation on its soft
  data (Van Welden and Steendam, 2010). Connect it between Burst Sync and the Polynomial
  Equalizer.

  Most iterations: a symbol stops earlier once iterating no longer helps. Zero uses the pilots
  alone.

  Quick estimate first: gives each burst the cheapest estimate with which its packet decodes, from
  a Wiener filter on its pilots to EM with the help of the decoder.

  Profile: the id of a Link Profile, or a name or a TOML file's path in quotes.

file_format: 1
