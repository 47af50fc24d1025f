# SPDX-License-Identifier: GPL-3.0-or-later
id: chanest_packet_decoder
label: Packet Decoder
category: '[chanest]'

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: chanest.profile('ksp')

inputs:
- label: symbols
  dtype: complex
  vlen: ${ profile.n_data }
- label: sinr
  dtype: float
  vlen: ${ profile.n_data }

outputs:
- id: pdus
  domain: message
  optional: true
- id: bursts
  domain: message
  optional: true

templates:
  imports: from gnuradio import chanest
  make: chanest.packet_decoder(${profile})

documentation: |-
  Turns equalized payload symbols and their SINR into packets by soft Viterbi decoding.

  The port 'pdus' gives each packet whose CRC holds, with its SNR, carrier offset, Doppler and
  delay spread as metadata. The port 'bursts' gives those measurements for every burst, with the
  likely cause of a failure.

file_format: 1
