# SPDX-License-Identifier: GPL-3.0-or-later
id: chanest_packet_encoder
label: Packet Encoder
category: '[chanest]/Link Stages'

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: "'ksp'"
- id: mcs
  label: Modulation and rate
  dtype: string
  default: qpsk-1/2
  options: [bpsk-1/2, bpsk-3/4, qpsk-1/2, qpsk-3/4, 16qam-1/2, 16qam-3/4, 64qam-1/2, 64qam-3/4,
    bpsk-ldpc-1/3, bpsk-ldpc-1/2, qpsk-ldpc-1/3, qpsk-ldpc-1/2, qpsk-ldpc-2/3, qpsk-ldpc-3/4,
    qpsk-ldpc-5/6, 16qam-ldpc-1/2, 16qam-ldpc-2/3, 16qam-ldpc-3/4, 16qam-ldpc-5/6, 64qam-ldpc-2/3,
    64qam-ldpc-3/4, 64qam-ldpc-5/6, 256qam-ldpc-2/3, 256qam-ldpc-3/4]
- id: max_in_flight
  label: Packets in flight (0 for any)
  dtype: int
  default: '0'
  hide: part

inputs:
- id: pdus
  domain: message
  optional: true

outputs:
- label: carriers
  dtype: complex
  vlen: ${ chanest.load_profile(profile).n_data }

asserts:
- ${ max_in_flight >= 0 }

templates:
  imports: from gnuradio import chanest
  make: chanest.packet_encoder(chanest.load_profile(${profile}), ${mcs}, ${max_in_flight})
  callbacks:
  - set_mcs(${mcs})

documentation: |-
  Turns PDUs of 1 to 65,535 bytes into the data carriers of header and payload symbols: CRC-32,
  scrambling, the K=7 convolutional code, interleaving and mapping. Connect it to the profile's
  framer.

  The header tells the receiver the length and the modulation, so both can change from packet to
  packet.

  Packets in flight: if above 0, only this many wait behind the burst that is going out, and more
  are dropped. That bounds the delay of live traffic.

  Profile: the id of a Link Profile, or a name or a TOML file's path in quotes.

file_format: 1
