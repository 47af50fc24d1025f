# SPDX-License-Identifier: GPL-3.0-or-later
"""What recorders put into a file's name: its format, frequency and rate."""

import re
from pathlib import Path
from typing import NamedTuple

from ..files import PathLike
from ..units import parse_number

_NUMBER = r"(?<![a-z\d])(?<!\d[.,])\d{1,12}(?:\.\d{1,9})?"
_URH_NUMBER = r"\d{1,3}(?:[_,]\d{1,9})?"
_END = r"(?![a-z\d])"
#: Each has the groups that it knows; the first to give a value wins.
_PATTERNS = [
    re.compile(pattern, re.IGNORECASE | re.ASCII)
    for pattern in (
        # gqrx_20260101_120000_433920000_2000000_fc.raw
        r"\d{6}_\d{6}_(?P<frequency>\d{1,12})_(?P<rate>\d{1,12})_(?P<gqrx>fc)" + _END,
        # SatDump's 2026-01-01_12-00-00_2400000SPS_137900000Hz.s16, perhaps with milliseconds
        r"(?P<satdump>\d{4}-\d\d-\d\d_\d\d-\d\d-\d\d)(?:-\d{3,4})?"
        r"_(?P<rate>\d{1,12})SPS_(?P<frequency>\d{1,12})Hz" + _END,
        # Universal Radio Hacker's RTL-SDR-20260101_120000-433_92MHz-2_4MSps-1MHz.complex16s.
        # Its decimal point is "_", so it comes before the patterns that would start after that.
        # It has the time before, or the bandwidth after, which rec-3_915MHz-1Msps has not.
        r"(?:(?<=_\d{6})|(?=-[\w,]+Hz-[\w,]+sps-[\w,]+Hz))"
        rf"-(?P<frequency>{_URH_NUMBER}[kMG]Hz)-(?P<rate>{_URH_NUMBER}[kM]sps){_END}",
        # rtl_433's g001_433.92M_250k.cu8. Alone, such a number could be anything.
        rf"(?P<frequency>{_NUMBER}M(?:Hz)?)[-_](?P<rate>{_NUMBER}(?:k|[kM]?sps)){_END}",
        rf"(?P<rate>{_NUMBER}k)[-_](?P<frequency>{_NUMBER}M){_END}",
        # SDRSharp_20260101_120000Z_433920000Hz_IQ.wav, HDSDR_20260101_120000Z_7100kHz_RF.wav
        rf"(?P<frequency>{_NUMBER}[kMG]?Hz){_END}",
        rf"(?P<rate>{_NUMBER}[kM]?sps){_END}",
    )
]
#: What an extension means in a name that has this program's group. Elsewhere it means audio, or
#: nothing.
_FORMATS = {
    "gqrx": {".raw": "cf32"},
    "satdump": {".f32": "cf32", ".s32": "cs32", ".s16": "cs16", ".u8": "cu8"},
}
_LOWEST_FREQUENCY_HZ = 100e3  # less is more likely a tone, a Doppler shift or an offset
_LOWEST_RATE = 1e3  # less is more likely samples a symbol


class Named(NamedTuple):
    format: str | None
    frequency: float | None
    sample_rate: float | None


def read_name(path: PathLike) -> Named:
    """What the name of the file at `path` says; None for what it does not."""
    found = [m.groupdict() for pattern in _PATTERNS for m in pattern.finditer(Path(path).name)]

    def first(group: str, lowest: float) -> float | None:
        texts = (groups[group] for groups in found if group in groups)
        values = (parse_number(re.sub("[_,]", ".", text)) for text in texts)
        return next((value for value in values if value >= lowest), None)

    formats = next((_FORMATS[key] for groups in found for key in groups if key in _FORMATS), {})
    return Named(
        formats.get(Path(path).suffix.lower()),
        first("frequency", _LOWEST_FREQUENCY_HZ),
        first("rate", _LOWEST_RATE),
    )
