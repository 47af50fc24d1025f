# SPDX-License-Identifier: GPL-3.0-or-later
"""Finding out how an input is to be decoded: its profile, rate, side of the spectrum and place."""

from .reception import Reception
from .search import Search

__all__ = ["Reception", "Search"]
