# SPDX-License-Identifier: GPL-3.0-or-later
id: chanest_underflow_counter
label: Underflow Counter
category: '[chanest]/Instrumentation'
flags: [show_id]

parameters: []

inputs:
- id: async_msgs
  domain: message

templates:
  imports: from gnuradio.chanest import companion
  make: companion.underflow_counter()

documentation: |-
  Counts how often a USRP sink ran out of samples within a burst. Connect it to the sink's port
  async_msgs. A Timer Probe on summary() gives a line for a label.

file_format: 1
