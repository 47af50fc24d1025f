# SPDX-License-Identifier: GPL-3.0-or-later
"""The LDPC code of 3GPP TS 38.212, on arrays."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._chanest import _kernels

__all__ = ["Decoded", "decode", "encode"]


@dataclass(frozen=True)
class Decoded:
    """What `decode` found. Each field keeps the leading axes of its input."""

    bits: NDArray[np.uint8]
    #: Every parity check holds, and each block's CRC if there are several blocks. A short word may
    #: still converge to another than was sent, so give the message a CRC of its own.
    converged: NDArray[np.bool_]
    #: Of the code block that took the most
    iterations: NDArray[np.int32]
    #: What the code adds to each ratio, or None. It is +-100 in a block that converged.
    extrinsic: NDArray[np.float32] | None


def encode(
    bits: ArrayLike, n_coded: int, *, bits_per_symbol: int = 1, base_graph: int | None = None
) -> NDArray[np.uint8]:
    """Encode each message on the last axis of `bits` into `n_coded` bits.

    These are sections 5.2.2, 5.3.2, 5.4.2 and 5.5 of the standard, at redundancy version 0. The
    message is its transport block, and should already end in a CRC.

    Args:
        bits: Zeros and ones.
        n_coded: Up to 2**24. Past the graph's lowest rate, bits are repeated.
        bits_per_symbol: The standard's Qm, which sets its bit interleaver.
        base_graph: 1 or 2. The default is the standard's choice for this length and rate.
    """
    bits = np.asarray(bits)
    if not np.isin(bits, (0, 1)).all():
        raise ValueError("bits must be zeros and ones")
    coded = _kernels.encode_ldpc(_as_rows(bits, "bits"), n_coded, bits_per_symbol, base_graph)
    return np.reshape(coded, (*bits.shape[:-1], n_coded))


def decode(
    llr: ArrayLike,
    n_bits: int,
    *,
    bits_per_symbol: int = 1,
    base_graph: int | None = None,
    max_iterations: int = 50,
    soft_output: bool = False,
) -> Decoded:
    """Decode each word on the last axis of `llr`, by layered belief propagation.

    It stops early once a word converges or makes no more progress.

    Args:
        llr: Log-likelihood ratios, positive for 1. Their scale matters. NaN is an erasure.
        n_bits: The message's length.
        bits_per_symbol: As for `encode`.
        base_graph: Likewise.
        max_iterations: For each code block.
        soft_output: Also give the extrinsic ratios.
    """
    llr = np.asarray(llr)
    if np.iscomplexobj(llr):
        raise ValueError("llr must be real")
    bits, converged, iterations, extrinsic = _kernels.decode_ldpc(
        _as_rows(llr, "llr"), n_bits, bits_per_symbol, base_graph, max_iterations, soft_output
    )
    leading = llr.shape[:-1]
    return Decoded(
        bits.reshape(*leading, n_bits),
        converged.reshape(leading),
        iterations.reshape(leading),
        extrinsic.reshape(llr.shape) if soft_output else None,
    )


def _as_rows(values: NDArray[Any], name: str) -> NDArray[Any]:
    if values.ndim == 0:
        raise ValueError(f"{name} must have at least one axis")
    return values.reshape(math.prod(values.shape[:-1]), values.shape[-1])
