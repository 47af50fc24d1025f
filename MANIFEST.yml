title: gr-chanest
version: 1.1.0
brief: Channel and carrier estimators for OFDM links that move
tags:
  - sdr
  - ofdm
  - channel estimation
  - synchronization
  - doppler
author:
  - The gr-chanest developers
copyright_owner:
  - The gr-chanest developers
license: GPL-3.0-or-later
gr_supported_version:
  - '3.10'
description: |-
  An OFDM link that survives fast fading and carrier offsets, and the published estimators that it
  is made of, as blocks and as NumPy calls. It also has a receiver for any grid of pilots, a
  replacement for `digital.ofdm_rx`, a channel simulator, and a command line for files, streams
  and IP.
file_format: 1
