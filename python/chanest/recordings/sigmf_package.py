# SPDX-License-Identifier: GPL-3.0-or-later
"""The optional package `sigmf`, or an error that says how to get it."""

from ..errors import InputError

try:
    import sigmf
except ImportError as error:
    raise InputError(f"SigMF needs a Python package: pip install sigmf ({error})") from None

__all__ = ["sigmf"]
