# SPDX-License-Identifier: GPL-3.0-or-later
"""What is said about each burst: JSON lines, and the totals."""

import json
import math
import os
from collections import Counter
from typing import Any, BinaryIO

from ..files import PathLike, naming, open_output

Burst = dict[str, Any]


def _finite(burst: Burst) -> Burst:
    return {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in burst.items()
    }


def json_lines(bursts: list[Burst]) -> bytes:
    """One line of strict JSON for each flat dictionary; what is not finite becomes null."""
    # One call for all is faster than one each. No string can hold a bare newline, so that can
    # separate both the objects and their fields, and then be put right before each key.
    separators = ("\n", ": ")
    try:
        text = json.dumps(bursts, separators=separators, allow_nan=False, check_circular=False)
    except ValueError:
        text = json.dumps([_finite(burst) for burst in bursts], separators=separators)
    return text[1:-1].replace('\n"', ', "').encode() + b"\n"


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
