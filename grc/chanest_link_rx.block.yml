# SPDX-License-Identifier: GPL-3.0-or-later
id: chanest_link_rx
label: Link Receiver
category: '[chanest]'

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: chanest.profile('ksp')
- id: wide_search
  label: Wide offset search
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']

inputs:
- label: in
  dtype: complex

outputs:
- id: pdus
  domain: message
  optional: true
- id: bursts
  domain: message
  optional: true

templates:
  imports: from gnuradio import chanest
  make: chanest.link_rx(${profile}, wide_search=${wide_search})

documentation: |-
  Turns samples into packets: the profile's whole receiver in one block. It needs no setting for
  the level, the modulation, the channel or the carrier offset.

  The port 'pdus' gives each packet whose CRC holds, with its SNR, carrier offset, Doppler and
  delay spread as metadata. The port 'bursts' gives those measurements for every burst, with the
  likely cause of a failure.

file_format: 1
