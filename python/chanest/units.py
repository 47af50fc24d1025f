# SPDX-License-Identifier: GPL-3.0-or-later
"""Numbers as people type them: `2.4M`, `2.4e6`, `433.92MHz`, `-250k`."""

import math
import re
from decimal import Decimal

from .errors import InputError

_QUANTITY = re.compile(
    r"([+-]?(?:\d+(?:_\d{3})*\.?\d*|\.\d+)(?:e[+-]?\d{1,3})?)\s*([kmgt]i?)?(hz|sps|sa?/s|b)?",
    re.IGNORECASE | re.ASCII,
)


def _parse(text: str) -> Decimal:
    match = _QUANTITY.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-"))
    if not match:
        raise InputError(f"{text!r} is not a number such as 2400000, 2.4e6 or 2.4M")
    prefix = (match[2] or "").lower()
    power = "kmgt".index(prefix[0]) + 1 if prefix else 0
    return Decimal(match[1]) * (1024 if prefix.endswith("i") else 1000) ** power


def parse_number(text: str) -> float:
    """A finite number, with an optional k, M, G or T and an optional Hz, S/s, sps or B.

    Letter case is ignored, so `m` is mega: nobody tunes a radio in millihertz.
    """
    value = float(_parse(text))
    if not math.isfinite(value):
        raise InputError(f"{text!r} is too large")
    return value


def parse_integer(text: str) -> int:
    """A whole number, written as for `parse_number`; `Ki`, `Mi` and `Gi` count in 1,024s."""
    value = _parse(text)
    if value != value.to_integral_value():
        raise InputError(f"{text!r} is not a whole number")
    if abs(value) >= 2**63:
        raise InputError(f"{text!r} is too large")
    return int(value)


def counted(count: int, noun: str) -> str:
    """`1 burst`, `2,000 bursts`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def format_si(value: float, unit: str) -> str:
    """`format_si(2.4e6, "S/s")` is `2.4 MS/s`."""
    for scale, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= scale:
            return f"{value / scale:.9g} {prefix}{unit}"
    return f"{value:.9g} {unit}"
