# SPDX-License-Identifier: GPL-3.0-or-later
id: chanest_radio_to_link
label: Radio to Link Rate
category: '[chanest]/Channel and Front End'

parameters:
- id: sample_rate
  label: Radio's rate
  dtype: real
  default: 2.4e6
- id: link_rate
  label: Link's rate
  dtype: real
  default: 1.25e6
- id: offset_hz
  label: Offset (Hz)
  dtype: raw
  default: None

inputs:
- label: in
  dtype: complex

outputs:
- label: out
  dtype: complex

asserts:
- ${ 0 < link_rate <= sample_rate <= 256 * link_rate }
- ${ abs(offset_hz or 0) <= sample_rate / 2 }

templates:
  imports: from gnuradio.chanest import companion
  make: companion.radio_to_link(${sample_rate}, ${link_rate}, ${offset_hz})

documentation: |-
  Lets a receiving radio run at another rate than the link, as 'chanest rx --link-rate' does.

  Offset: how far the signal is above the radio's centre. The receiver then reports what is left.
  With None, anything within a fifth of the link's rate is passed, at the price of a little more
  noise.

file_format: 1
