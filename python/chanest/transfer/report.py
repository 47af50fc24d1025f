# SPDX-License-Identifier: GPL-3.0-or-later
"""What is said about each burst: JSON lines, and the totals."""

import json
import math
import os
from collections import Counter
from collections.abc import Sequence
from typing import Any, BinaryIO

from ..files import PathLike, naming, open_output

Burst = dict[str, Any]

_EXACT_FIELDS = ("rx_time", "rx_freq")  # seven digits are too few for these


def _number(value: float) -> str:
    return f"{value:.7g}" if math.isfinite(value) else "null"


def _column(key: str, values: tuple[Any, ...]) -> tuple[str, Sequence[Any]]:
    """A printf conversion, and the arguments with which it writes `values` as JSON."""
    if key in _EXACT_FIELDS:
        return "%s", ["null" if value is None else json.dumps(value) for value in values]
    if isinstance(values[0], list):
        return "%s", [f"[{', '.join(map(_number, value))}]" for value in values]
    if not isinstance(values[0], float):
        # No JSON string holds a bare newline.
        return "%s", json.dumps(values, separators=("\n", ":"))[1:-1].split("\n")
    if math.isfinite(sum(values)):
        return "%.7g", values
    return "%s", [_number(value) for value in values]


def json_lines(bursts: list[Burst]) -> bytes:
    """A line of strict JSON for each burst, with null for what is not finite.

    All must have the same fields in the same order. Working by column, and with seven
    digits, takes a third of the time of `json.dumps`.
    """
    values = zip(*map(dict.values, bursts), strict=True)
    conversions, columns = zip(*map(_column, bursts[0], values), strict=True)
    fields = (f'"{key}": {how}' for key, how in zip(bursts[0], conversions, strict=True))
    template = f"{{{', '.join(fields)}}}\n"
    return "".join([template % row for row in zip(*columns, strict=True)]).encode()


class ReportFile:
    """A file of JSON lines. One that exists is left alone until there is a burst to report."""

    def __init__(self, path: PathLike) -> None:
        self._path = path
        self._file: BinaryIO | None = None

    def write(self, lines: bytes) -> None:
        with naming(self._path):
            self._file = self._file or open_output(self._path)
            self._file.write(lines)
            self._file.flush()

    def close(self) -> None:
        if self._file is None and not os.path.exists(self._path):
            self.write(b"")
        if self._file is not None:
            with naming(self._path):
                self._file.close()


class Tally:
    """Counts of the bursts so far."""

    def __init__(self) -> None:
        self.n_bursts = 0
        self.n_bad_headers = 0
        self._causes: Counter[str] = Counter()

    def add(self, bursts: list[Burst]) -> None:
        self.n_bursts += len(bursts)
        for burst in bursts:
            if not burst["crc_ok"]:
                self.n_bad_headers += not burst["header_ok"]
                self._causes[burst["cause"]] += 1

    @property
    def n_damaged(self) -> int:
        return self._causes.total()

    @property
    def usual_cause(self) -> str:
        """Why most of the damaged bursts failed, in the receiver's words."""
        return self._causes.most_common(1)[0][0] if self._causes else ""
