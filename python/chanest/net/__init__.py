# SPDX-License-Identifier: GPL-3.0-or-later
"""IP between two full-duplex stations. `station` is the protocol, and does no I/O of its own."""
