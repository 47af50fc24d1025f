# SPDX-License-Identifier: GPL-3.0-or-later
id: chanest_profile
label: Link Profile
category: '[chanest]'
flags: [show_id]

parameters:
- id: source
  label: Name or TOML file
  dtype: string
  default: ksp
  options: [ksp, mobile]
- id: sample_rate
  label: Sample rate
  dtype: real
  default: 1.25e6

value: ${ chanest.load_profile(source, sample_rate=sample_rate) }

asserts:
- ${ sample_rate > 0 }

templates:
  imports: from gnuradio import chanest
  var_make: self.${id} = ${id} = chanest.load_profile(${source}, sample_rate=${sample_rate})

documentation: |-
  A variable that holds a waveform's parameters. Give its id to every block of the link, so that
  the two ends cannot drift apart.

  'ksp' suits channels that hold still over one OFDM symbol, and 'mobile' those that do not. Any
  other text is the path of a TOML file.

  The sample rate only scales what the receiver reports in hertz and seconds.

file_format: 1
