# SPDX-License-Identifier: GPL-3.0-or-later
id: chanest_file_receiver
label: File Receiver
category: '[chanest]/Link'
flags: [show_id]

parameters:
- id: path
  label: File
  dtype: file_save
- id: max_size
  label: Largest size (bytes)
  dtype: int
  default: 2**30
  hide: part

inputs:
- id: pdus
  domain: message

asserts:
- ${ max_size >= 1 }

templates:
  imports: from gnuradio.chanest import companion
  make: companion.file_receiver(${path}, ${max_size})

documentation: |-
  Puts together the file that File Sender or 'chanest tx' sends, and checks its hash. Each packet
  goes to its place at once, and repeats or repair packets fill the gaps. Only the first file that
  is seen is received.

  File: replaced when the first packet arrives, unless a File Sender is sending that very file.
  With none, the file is checked and not kept.

  A Timer Probe on summary() gives a line of text for a label.

file_format: 1
