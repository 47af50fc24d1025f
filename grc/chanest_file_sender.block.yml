# SPDX-License-Identifier: GPL-3.0-or-later
id: chanest_file_sender
label: File Sender
category: '[chanest]/Link'
flags: [show_id]

parameters:
- id: path
  label: File
  dtype: file_open
- id: packet_size
  label: Packet size (bytes)
  dtype: int
  default: '200'
- id: repeat
  label: Times (0 for ever)
  dtype: int
  default: '0'
- id: redundancy
  label: Redundancy (0.3 for 30%)
  dtype: real
  default: '0'

inputs:
- label: sent
  dtype: complex

outputs:
- id: pdus
  domain: message

asserts:
- ${ 1 <= packet_size <= 65519 }
- ${ repeat >= 0 }
- ${ 0 <= redundancy <= 3 }

templates:
  imports: from gnuradio.chanest import companion
  make: companion.file_sender(${path}, ${packet_size}, ${repeat}, ${redundancy})

documentation: |-
  Cuts a file into the packets that File Receiver and 'chanest rx' put together. With no file, it
  sends 60,000 bytes of test data.

  Redundancy: repair packets after each copy, of which any stands in for any that was lost. They
  need the Python package raptorq, at both ends.

  Connect 'sent' to the output of the Link Transmitter or the framer. Each burst that ends there
  releases another packet, so no queue grows, however large the file or slow the radio.

  A Timer Probe on summary() gives a line of text for a label.

file_format: 1
