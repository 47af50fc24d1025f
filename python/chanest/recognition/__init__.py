# SPDX-License-Identifier: GPL-3.0-or-later
"""Finding out how an input is to be decoded: its profile, rate, side of the spectrum and place."""

from .backlog import Backlog
from .decoder import Batch, Decoder, Reading
from .search import Search

__all__ = ["Backlog", "Batch", "Decoder", "Reading", "Search"]
