# SPDX-License-Identifier: GPL-3.0-or-later
"""How samples are stored as bytes."""

import re
from dataclasses import dataclass

import numpy as np

from ..errors import InputError

RTL_SDR_ZERO = 127.4


@dataclass(frozen=True)
class Encoding:
    """One number format. Integers are scaled so that their full range is ±1."""

    is_complex: bool
    kind: str  # NumPy's letter: "f", "i" or "u"
    width: int  # bytes in one real number
    big_endian: bool = False
    zero: float | None = None  # of an unsigned type; mid-range unless given
    bits: int | None = None  # of an integer that leaves its high bits unused

    @classmethod
    def from_datatype(cls, datatype: str) -> "Encoding":
        """From a SigMF datatype such as `ci16_le`."""
        match = re.fullmatch(r"([cr])(f32|f64|[iu](?:8|16|32))(_le|_be)?", datatype.strip().lower())
        if not match:
            raise InputError(f"{datatype!r} is not a SigMF datatype such as cf32_le or ci16_le")
        return cls(match[1] == "c", match[2][0], int(match[2][1:]) // 8, match[3] == "_be")

    @property
    def datatype(self) -> str:
        """SigMF's name for this encoding."""
        order = "" if self.width == 1 else "_be" if self.big_endian else "_le"
        return f"{'c' if self.is_complex else 'r'}{self.kind}{8 * self.width}{order}"

    @property
    def sample_bytes(self) -> int:
        return self.width * (2 if self.is_complex else 1)

    @property
    def _dtype(self) -> np.dtype:
        return np.dtype(f"{'>' if self.big_endian else '<'}{self.kind}{self.width}")

    @property
    def is_native(self) -> bool:
        """True if the bytes are this machine's float32 already."""
        return self.kind == "f" and self._dtype == np.float32

    @property
    def _full_scale(self) -> int:
        return 1 << ((self.bits or 8 * self.width) - 1)

    @property
    def _zero(self) -> float:
        if self.kind != "u":
            return 0.0
        return float(self._full_scale) if self.zero is None else self.zero

    def decode(self, raw: np.ndarray, out: np.ndarray) -> None:
        """Turn contiguous uint8 `raw` into the float32 numbers `out`."""
        if self.width == 3:
            padded = np.zeros((len(out), 4), np.uint8)
            padded[:, 1:] = raw.reshape(-1, 3)[:, :: -1 if self.big_endian else 1]
            out[:] = padded.view("<i4")[:, 0] >> 8
        else:
            with np.errstate(over="ignore", invalid="ignore"):
                out[:] = raw.view(self._dtype)
        if self.kind == "u":
            out -= np.float32(self._zero)
        if self.kind != "f":
            out *= np.float32(1 / self._full_scale)

    def encode(self, values: np.ndarray) -> tuple[np.ndarray, int]:
        """The float32 `values` in this encoding, and how many of them were beyond ±1 and cut."""
        if self.kind == "f":
            return values.astype(self._dtype, copy=False), 0
        clipped = int(np.count_nonzero(np.abs(values) > 1))
        wide = np.nan_to_num(np.clip(values, -1, 1)).astype("f8" if self.width > 2 else "f4")
        limits = np.iinfo(self._dtype)
        levels = np.clip(np.rint(wide * self._full_scale + self._zero), limits.min, limits.max)
        return levels.astype(self._dtype), clipped
