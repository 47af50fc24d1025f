# SPDX-License-Identifier: GPL-3.0-or-later
id: chanest_bem_em_estimator
label: BEM EM Estimator
category: '[chanest]/Estimators'

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: "'mobile'"
- id: memory
  label: Learn from earlier bursts
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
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
- label: symbols
  dtype: complex
  vlen: ${ chanest.load_profile(profile).n_occupied }

asserts:
- ${ chanest.load_profile(profile).waveform == 'cp' }

templates:
  imports: from gnuradio import chanest
  make: chanest.bem_em_estimator(chanest.load_profile(${profile}), ${memory}, ${quick})

documentation: |-
  Estimates each burst's carrier offset, Doppler, delay profile and noise, after Simon, Ros, Hijazi
  and Ghogho (2012). It goes between Burst Sync and Kalman Detector, on a profile with a cyclic
  prefix.

  The input is one vector of time samples a symbol, prefix included. The output is each symbol's
  occupied carriers, with the offset removed. The estimates travel in the "burst" and
  "channel_model" tags.

  Learn from earlier bursts: lets them tip the choices on which a burst's own evidence is weak.

  Quick estimate first: skips the search for delays on a burst whose packet decodes without it.
  Memory then does not apply.

file_format: 1
