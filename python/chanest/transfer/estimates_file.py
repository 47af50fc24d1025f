# SPDX-License-Identifier: GPL-3.0-or-later
"""Channel estimates as a NumPy file, with a record for each payload symbol."""

import os
import struct
from typing import BinaryIO

import numpy as np

from .._chanest import profile
from ..errors import InputError
from ..files import PathLike, is_stream, naming
from ..profiles import symbol_middles
from .report import Burst

#: The fields of the report that each record repeats, and their types.
_BURST_FIELDS = {
    "sample": "<i8",
    "crc_ok": "?",
    "snr_db": "<f4",
    "level_db": "<f4",
    "cfo_hz": "<f8",
}
#: The header keeps this length whatever the count, so that it can be written again in place.
_HEADER_BYTES = 256


def _record_type(fft_len: int) -> np.dtype:
    return np.dtype([*_BURST_FIELDS.items(), ("time_s", "<f8"), ("channel", "<c8", (fft_len,))])


def _header(record: np.dtype, count: int) -> bytes:
    """As in version 1.0 of `numpy.lib.format`."""
    start = np.lib.format.magic(1, 0)
    length = _HEADER_BYTES - len(start) - 2
    text = repr({"descr": record.descr, "fortran_order": False, "shape": (count,)})
    return start + struct.pack("<H", length) + text.encode().ljust(length - 1) + b"\n"


class EstimatesFile:
    """A .npy file that grows, and opens at any time.

    One that exists is left alone until there is an estimate. Without any, a new one is made for
    `fft_len` carriers and has no records.
    """

    def __init__(self, path: PathLike, fft_len: int) -> None:
        if is_stream(path):
            raise InputError(f"channel estimates need a file, and {path} is a pipe or a device")
        self._path, self._record, self._count = path, _record_type(fft_len), 0
        self._file: BinaryIO | None = None

    def add(self, bursts: list[Burst], link: profile, sample_rate: float) -> None:
        """Take bursts of the profile `link`, from an input at `sample_rate`."""
        for burst in bursts:
            if "channel" in burst:
                self._record = _record_type(link.fft_len)
                self._append(self._records(burst, link, sample_rate))

    def close(self) -> None:
        if self._file is None and not os.path.exists(self._path):
            self._append(np.empty(0, self._record))
        if self._file is not None:
            with naming(self._path):
                self._file.close()

    def _records(self, burst: Burst, link: profile, sample_rate: float) -> np.ndarray:
        records = np.empty(len(burst["channel"]), self._record)
        for name in (*_BURST_FIELDS, "channel"):
            records[name] = burst[name]
        burst_len = round(burst["n_samples"] * link.sample_rate / sample_rate)
        middles = symbol_middles(link, burst_len, len(records))
        records["time_s"] = burst["sample"] / sample_rate + middles / link.sample_rate
        return records

    def _append(self, records: np.ndarray) -> None:
        with naming(self._path):
            if self._file is None:
                self._file = open(self._path, "wb")  # noqa: SIM115
                self._file.write(_header(self._record, 0))
            self._file.write(records.tobytes())
            self._file.flush()  # first, so that the header never counts what a full disk lacks
            self._count += len(records)
            os.pwrite(self._file.fileno(), _header(self._record, self._count), 0)
