# SPDX-License-Identifier: GPL-3.0-or-later
id: chanest_link_tx
label: Link Transmitter
category: '[chanest]/Link'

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
- id: gap
  label: Gap (samples)
  dtype: int
  default: '400'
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
- label: out
  dtype: complex

asserts:
- ${ chanest.load_profile(profile).n_data > 0 }
- ${ 0 <= gap <= 10000000 }
- ${ max_in_flight >= 0 }

templates:
  imports: from gnuradio import chanest
  make: chanest.link_tx(${profile}, ${mcs}, ${gap}, max_in_flight=${max_in_flight})
  callbacks:
  - set_mcs(${mcs})

documentation: |-
  Turns PDUs of 1 to 65,535 bytes into bursts: Packet Encoder and the profile's framer in one
  block.

  Modulation and rate: the LDPC modes need less signal. Release 1.0.0 receives only the others.

  Gap: zeros after each burst. A receiver needs 256 samples after a burst to give it out at once.

  Packets in flight: if above 0, only this many wait behind the burst that is going out, and more
  are dropped. That bounds the delay of live traffic. Leave it at 0 behind a File Sender.

  Profile: the id of a Link Profile, or a name or a TOML file's path in quotes.

file_format: 1
