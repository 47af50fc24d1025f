# SPDX-License-Identifier: GPL-3.0-or-later
"""Writing samples, whatever will hold them."""

from typing import Any, Protocol

import numpy as np

from ..errors import InputError
from .encoding import Encoding


class _Writable(Protocol):
    def write(self, data: Any, /) -> object: ...


class Writer:
    """Takes the samples of a new recording. Made by `create_recording`."""

    def __init__(self, file: _Writable, encoding: Encoding) -> None:
        self.encoding = encoding
        self.n_samples = 0
        #: How many I or Q values were beyond ±1, where the format holds integers.
        self.n_clipped = 0
        self._file = file

    @property
    def dtype(self) -> type[np.generic]:
        """complex64 for IQ, float32 for real audio."""
        return np.complex64 if self.encoding.is_complex else np.float32

    def write(self, samples: np.ndarray) -> None:
        """Append samples, whose full scale is ±1. Several antennas are [sample, antenna]."""
        if np.iscomplexobj(samples) and not self.encoding.is_complex:
            raise InputError(f"{self.encoding.datatype} holds real samples, and these are IQ")
        values = np.ascontiguousarray(samples, self.dtype).reshape(-1).view(np.float32)
        encoded, clipped = self.encoding.encode(values)
        self._file.write(encoded.view(np.uint8).data)
        self.n_samples += len(samples)
        self.n_clipped += clipped
