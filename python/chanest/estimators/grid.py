# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver for any cyclic-prefix OFDM grid."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._chanest import _kernels
from ..arguments import as_array, as_count
from .grid_adapter import BITS, Band, Estimator, EstimatorAdapter
from .mobile_model import as_offset

MIN_FFT_LEN = 4
MAX_FFT_LEN = 1 << 15
#: Over all antennas. Each takes about 130 bytes while the call runs.
MAX_CELLS = 1 << 25
#: Of a pilot, beside data of unit energy. Single precision holds no wider range.
PILOT_RANGE = (1e-3, 1e3)


@dataclass(frozen=True)
class ReceivedGrid:
    """What `receive_grid` found. Carriers run from -N/2 to N/2 - 1.

    Attributes:
        symbols: [symbol, carrier] the sent values plus noise of variance 1 / sinr.
        sinr: [symbol, carrier] linear, with the interference and the estimate's error counted.
            It is 0 where a cell was lost, and on carriers that are never used.
        soft_bits: Log-likelihood ratios, positive for 1: those of each data cell in turn, symbol
            by symbol and by rising carrier. The mapping is that of IEEE 802.11.
        response: [antenna, symbol, carrier] the channel's mean over each symbol, on the scale of
            the samples with a unitary DFT, once `cfo` is removed.
        error_var: [antenna, symbol, carrier] its expected squared error.
        noise_var: Of one sample; the mean of `antenna_noise_var`.
        antenna_noise_var: [antenna]
        cfo: The carrier offset that was removed, in carrier spacings, with its phase zero at the
            first sample. It includes the fading's own mean shift.
        doppler: The maximum Doppler of the Jakes fading that changes as fast as `response`, in
            cycles a symbol. A frame that holds few fades gives a rough figure.
        passes: Of the loop.
    """

    symbols: NDArray[np.complex64]
    sinr: NDArray[np.float32]
    soft_bits: NDArray[np.float32]
    response: NDArray[np.complex128]
    error_var: NDArray[np.float64]
    noise_var: float
    antenna_noise_var: NDArray[np.float64]
    cfo: float
    doppler: float
    passes: int


def _as_known(value: ArrayLike) -> NDArray[np.complex64]:
    with np.errstate(over="ignore"):
        known = as_array("known", value, np.complex64, 2, finite=False)
    if len(known) == 0 or not MIN_FFT_LEN <= known.shape[1] <= MAX_FFT_LEN:
        raise ValueError(
            f"known must be [symbol, carrier], with a symbol or more of {MIN_FFT_LEN} to "
            f"{MAX_FFT_LEN} carriers, not of shape {known.shape}"
        )
    largest = np.fmax.reduce(abs(known), axis=None, initial=0)
    if largest == 0:
        raise ValueError("known has no known cell: give each pilot's value, and NaN for data")
    if not PILOT_RANGE[0] <= largest <= PILOT_RANGE[1]:
        raise ValueError(
            f"known holds a largest pilot of {largest:g}: beside data of unit energy it must be "
            f"from {PILOT_RANGE[0]:g} to {PILOT_RANGE[1]:g}"
        )
    return known


def _as_cp_lens(value: ArrayLike, n_symbols: int, fft_len: int) -> NDArray[np.int64]:
    lengths = as_array("cp_len", np.atleast_1d(value), np.int64, 1)
    if lengths.size not in (1, n_symbols):
        raise ValueError(f"cp_len has {lengths.size} lengths, but known has {n_symbols} symbols")
    if not 0 <= lengths.min() <= lengths.max() <= fft_len:
        raise ValueError(f"cp_len must be from 0 to the {fft_len} carriers of known")
    return np.broadcast_to(lengths, n_symbols)


def _as_bits(value: ArrayLike, is_data: NDArray[np.bool_]) -> NDArray[np.int8]:
    given = as_array("bits", np.atleast_2d(value), np.float32, 2, finite=False)
    try:
        bits = np.broadcast_to(given, is_data.shape)
    except ValueError:
        raise ValueError(
            f"bits has shape {np.shape(value)}, but known has {is_data.shape}"
        ) from None
    valid = np.isin(given, BITS)
    if (wrong := bits[is_data & ~valid]).size:
        raise ValueError(f"bits must be 1, 2, 4, 6 or 8 for each data cell, not {wrong[0]:g}")
    return np.where(valid, given, 0).astype(np.int8)


def _as_streams(value: ArrayLike, n_samples: int) -> NDArray[Any]:
    """[antenna, sample], in the caller's precision."""
    single = getattr(value, "dtype", None) == np.complex64
    streams = as_array(
        "samples", np.atleast_2d(value), np.complex64 if single else complex, 2, finite=False
    )
    if not 1 <= len(streams) <= _kernels.MAX_ANTENNAS:
        raise ValueError(
            f"samples must be [n] or [antenna, n] with 1 to {_kernels.MAX_ANTENNAS} antennas, "
            f"not of shape {streams.shape}"
        )
    if streams.shape[1] < n_samples:
        raise ValueError(
            f"samples is too short: it has {streams.shape[1]}, and the symbols of known with "
            f"their prefixes take {n_samples}"
        )
    return streams[:, :n_samples]


def _typical_levels(streams: NDArray[Any]) -> NDArray[np.float64]:
    """A size of each antenna's samples that neither silence nor a few wild ones mislead."""
    sizes = abs(streams[:, :: 1 + streams.shape[1] // 1024]).astype(np.float64)
    heard = [row[(row > 0) & np.isfinite(row)] for row in sizes]
    return np.array([np.median(row) if row.size else 1.0 for row in heard])


def receive_grid(
    samples: ArrayLike,
    *,
    cp_len: ArrayLike,
    known: ArrayLike,
    bits: ArrayLike,
    estimator: str | Estimator = "auto",
    cfo: float | None = None,
    max_passes: int = _kernels.DEFAULT_PASSES,
) -> ReceivedGrid:
    """Equalize any cyclic-prefix OFDM frame, told nothing of delays, Doppler, offset or noise.

    The first pass estimates the channel from the pilots. Further passes cancel the interference
    between carriers and use soft decisions as pilots, until they gain nothing.

    Args:
        samples: [n] or [antenna, n], at any level, from the first symbol's prefix on. Paths lie
            within the prefix. Up to 0.3 carrier spacings of offset may be left. NaN and infinity
            erase the symbols that they hit, and samples after the last symbol are ignored.
        cp_len: One length of prefix, or one for each symbol.
        known: [symbol, carrier] on carriers -N/2 ... N/2 - 1: a pilot's value, 0 for an empty
            cell, NaN for data.
        bits: Of a data cell, as one number or an array that broadcasts to `known`: 1, 2, 4, 6 or
            8, for BPSK and square QAM of unit energy.
        estimator: "auto", "kalman", "polynomial", "linear", or an `Estimator` of your own.
        cfo: The offset to remove, in carrier spacings. None estimates it.
        max_passes: From 1 to 64.
    """
    pilots = _as_known(known)
    n_symbols, fft_len = pilots.shape
    cp_lens = _as_cp_lens(cp_len, n_symbols, fft_len)
    streams = _as_streams(samples, int(cp_lens.sum()) + pilots.size)
    if len(streams) * pilots.size > MAX_CELLS:
        raise ValueError(
            f"known has {pilots.size:,} cells on each of {len(streams)} antennas, and the limit is "
            f"{MAX_CELLS:,} in all: receive the stream in shorter frames"
        )
    band = Band(fft_len, np.flatnonzero((pilots != 0).any(axis=0)))
    level = _typical_levels(streams)
    own = None if isinstance(estimator, str) else EstimatorAdapter(estimator, band, level)
    with np.errstate(all="ignore"):  # what is not finite, or overflows, is erased
        scaled = (streams / level[:, None].astype(streams.real.dtype)).astype(np.complex64)
    found = _kernels.receive_grid(
        band.grid(cp_lens, pilots, _as_bits(bits, np.isnan(pilots))),
        scaled,
        own or estimator,
        None if cfo is None else as_offset("cfo", cfo, fft_len) / fft_len,
        as_count("max_passes", max_passes, 1, 64),
    )
    gain = band.gain(level, found["timing_shift"])
    noise_var = found["noise_var"] * level**2
    return ReceivedGrid(
        symbols=band.widen(found["symbols"][0]),
        sinr=band.widen(found["sinr"][0]),
        soft_bits=found["soft_bits"],
        response=own.response if own else band.widen(found["response"], gain),
        error_var=own.error_var if own else band.widen(found["error_var"], abs(gain) ** 2),
        noise_var=float(noise_var.mean()),
        antenna_noise_var=noise_var,
        cfo=found["frequency"] * fft_len,
        doppler=found["doppler"],
        passes=found["passes"],
    )


def soft_bits(symbols: ArrayLike, sinr: ArrayLike, bits: int) -> NDArray[np.float32]:
    """Max-log likelihood ratios, positive for 1, along a new last axis of length `bits`.

    The mapping is that of IEEE 802.11: Gray-coded, with the first half of the bits on the real axis
    and a leading 1 for its positive side.

    Args:
        symbols: Equalized BPSK or square QAM of unit energy, of any shape.
        sinr: Linear, of a shape that broadcasts to that. Zero is an erasure.
        bits: 1, 2, 4, 6 or 8.
    """
    cells = as_array("symbols", np.ravel(symbols), np.complex64, 1)
    try:
        spread = np.broadcast_to(sinr, np.shape(symbols))
    except ValueError:
        raise ValueError(
            f"sinr has shape {np.shape(sinr)}, but symbols has {np.shape(symbols)}"
        ) from None
    if bits not in BITS:
        raise ValueError(f"bits must be 1, 2, 4, 6 or 8, not {bits!r}")
    ratios = _kernels.soft_bits(cells, as_array("sinr", spread.ravel(), np.float32, 1), int(bits))
    return np.reshape(ratios, (*np.shape(symbols), int(bits)))
