# SPDX-License-Identifier: GPL-3.0-or-later
"""The 802.11a/g receiver behind decode_80211a.py.

`standard` holds the waveform's tables, `sync` finds packets, `coding` goes between soft bits and
bytes, and `receiver` joins them around the polynomial equalizer.
"""
