# SPDX-License-Identifier: GPL-3.0-or-later
"""`front_end` on NumPy arrays."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _chanest
from .arguments import as_array


def clean_stream(
    pieces: Iterable[ArrayLike],
    bandwidth: float = 0.8,
    *,
    remove_dc: bool = True,
    remove_narrowband: bool = True,
    remove_impulses: bool = True,
) -> Iterator[NDArray[np.complex64]]:
    """Pass a stream through the front end; the result equals the block's, bit for bit.

    As many samples come out as went in, though in other pieces. `bandwidth` is the share of the
    sample rate that the wanted signal fills.
    """
    cleaner = _chanest._kernels.stream_cleaner(
        bandwidth, remove_dc, remove_narrowband, remove_impulses
    )
    for piece in pieces:
        yield cleaner.push(as_array("each piece", piece, np.complex64, 1, finite=False), False)
    yield cleaner.push(np.zeros(0, np.complex64), True)
