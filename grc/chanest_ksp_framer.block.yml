# SPDX-License-Identifier: GPL-3.0-or-later
id: chanest_ksp_framer
label: KSP Framer
category: '[chanest]/Link Stages'

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: "'ksp'"
- id: gap
  label: Gap (samples)
  dtype: int
  default: '400'

inputs:
- label: carriers
  dtype: complex
  vlen: ${ chanest.load_profile(profile).n_data }

outputs:
- label: out
  dtype: complex

asserts:
- ${ chanest.load_profile(profile).waveform == 'ksp' }
- ${ 0 <= gap <= 10000000 }

templates:
  imports: from gnuradio import chanest
  make: chanest.ksp_framer(chanest.load_profile(${profile}), ${gap})

documentation: |-
  Builds bursts of known-symbol-padding OFDM: a preamble, then symbols with pilots and a known
  sequence in each guard. Their RMS is 0.25 and their peaks stay within 1.

  Gap: zeros after each burst. A receiver needs 256 samples after a burst to give it out at once.

  Each burst with its gap is tagged tx_sob, packet_len and tx_eob, as a USRP sink expects.

  Profile: the id of a Link Profile, or a name or a TOML file's path in quotes.

file_format: 1
