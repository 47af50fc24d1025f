# SPDX-License-Identifier: GPL-3.0-or-later
id: chanest_overflow_counter
label: Overflow Counter
category: '[chanest]/Instrumentation'
flags: [show_id]

parameters: []

inputs:
- dtype: complex

templates:
  imports: from gnuradio.chanest import companion
  make: companion.overflow_counter()

documentation: |-
  Counts how often a USRP or Soapy source dropped samples that were not read in time. Connect it
  to the source's output, beside the receiver. A Timer Probe on summary() gives a line for a label.

file_format: 1
