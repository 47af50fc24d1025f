# SPDX-License-Identifier: GPL-3.0-or-later
id: chanest_burst_sync
label: Burst Sync
category: '[chanest]/Link Stages'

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
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: ${ 'part' if antennas == 1 else 'none' }

inputs:
- label: in
  dtype: complex
  multiplicity: ${ antennas }

outputs:
- label: symbols
  dtype: complex
  vlen: ${ chanest.load_profile(profile).symbol_len }

asserts:
- ${ 1 <= antennas <= 4 }

templates:
  imports: from gnuradio import chanest
  make: chanest.burst_sync(chanest.load_profile(${profile}), ${wide_search}, antennas=${antennas})

documentation: |-
  Finds bursts at any level, and gives their symbols in step, on frequency and at unit level. It
  removes NaN, DC and tones, decodes the header, and resamples long bursts to the transmitter's
  clock. Each burst's first symbol carries a 'burst' tag with what was measured.

  Wide offset search: find carrier offsets of up to a quarter of the sample rate with the
  conjugate-cyclic estimator. It runs only when the last burst's offset does not fit.

  Antennas: 1 to 4 channels of one radio. A burst then holds each antenna's symbols in turn, and the
  blocks that follow combine them with no setting of their own.

  Profile: the id of a Link Profile, or a name or a TOML file's path in quotes.

file_format: 1
