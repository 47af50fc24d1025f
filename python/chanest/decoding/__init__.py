# SPDX-License-Identifier: GPL-3.0-or-later
"""Decoding the link's bursts from a recording, a pipe or a radio, once it is known how."""

from .backlog import Backlog
from .decoder import Batch, Decoder, Reading, has_header

__all__ = ["Backlog", "Batch", "Decoder", "Reading", "has_header"]
