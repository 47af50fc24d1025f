# SPDX-License-Identifier: GPL-3.0-or-later
"""Tracking and detection on a fast-fading channel whose statistics are known."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._chanest import _kernels
from ..arguments import as_array, as_count, as_nonnegative
from .grid_adapter import Band
from .mobile_model import as_doppler, as_offset, as_paths, as_symbol_rows


@dataclass(frozen=True)
class DetectedSymbols:
    """What `kalman_detect` gives for the K - K0 symbols after the known ones.

    Attributes:
        data_carriers: [D] the carriers that are not pilots, rising.
        equalized: [K - K0, D] the sent values plus noise of variance 1 / sinr.
        sinr: [K - K0, D] linear; it counts the interference and estimation error that remain.
        response: [K - K0, N] the channel at each symbol's centre, without the offset's rotation.
    """

    data_carriers: NDArray[np.int64]
    equalized: NDArray[np.complex64]
    sinr: NDArray[np.float32]
    response: NDArray[np.complex64]


def _as_known(name: str, value: ArrayLike) -> NDArray[np.complex64]:
    known = as_array(name, value, np.complex128, 2)
    if known.size and not 1e-3 <= np.abs(known).min() <= np.abs(known).max() <= 1e3:
        raise ValueError(f"{name} must hold no zeros: each modulus must be from 1e-3 to 1e3")
    return known.astype(np.complex64)


def kalman_detect(
    samples: ArrayLike,
    known_symbols: ArrayLike,
    pilot_carriers: ArrayLike,
    pilot_symbols: ArrayLike,
    *,
    cp_len: int,
    delays: ArrayLike,
    powers: ArrayLike,
    doppler: float,
    noise_var: float,
    cfo: float = 0.0,
    constellation: str = "qpsk",
    passes: int = 4,
) -> DetectedSymbols:
    """Track the channel through uncoded OFDM symbols and detect them, as `kalman_detector` does.

    All N carriers are in use, numbered -N/2 ... N/2 - 1. It takes the signal model and the
    statistics that `bem_em` takes, but runs the blocks' estimator and loop.

    Args:
        samples: [K, N] time samples of one stream, with the prefixes removed.
        known_symbols: [K0, N] all carriers of the first symbols. K0 may be 0.
        pilot_carriers: [P] carrier numbers.
        pilot_symbols: [K - K0, P] their values in each later symbol, or [P] if these repeat.
        cp_len: Samples of prefix that were removed before each symbol.
        delays: [L] path delays, in samples.
        powers: [L] mean path powers, linear.
        doppler: The maximum Doppler frequency times the duration of N + cp_len samples.
        noise_var: Of one sample.
        cfo: The offset to remove first, in subcarrier spacings, as `bem_em` gives it.
        constellation: "bpsk", "qpsk", "16qam" or "64qam", of unit mean energy.
        passes: The first uses pilots alone. Each further one cancels interference and uses the
            soft decisions as pilots.
    """
    received = as_symbol_rows("samples", samples)
    n_symbols, fft_len = received.shape
    leading = _as_known("known_symbols", known_symbols)
    if leading.shape[1] != fft_len or len(leading) >= n_symbols:
        raise ValueError(
            f"known_symbols has shape {leading.shape}, but needs the columns and fewer than the "
            f"rows of samples, which has shape {received.shape}"
        )
    carriers = np.arange(fft_len) - fft_len // 2
    pilots = as_array("pilot_carriers", pilot_carriers, np.int64, 1)
    if not 1 <= pilots.size < fft_len or np.isin(carriers, pilots).sum() != pilots.size:
        raise ValueError(
            f"pilot_carriers must be some of the carriers {carriers[0]} to {carriers[-1]}, "
            "without repeats"
        )
    values = _as_known("pilot_symbols", np.atleast_2d(pilot_symbols))
    shape = (n_symbols - len(leading), pilots.size)
    if values.shape not in (shape, (1, pilots.size)):
        raise ValueError(f"pilot_symbols must have shape {shape}, not {values.shape}")
    if not isinstance(constellation, str):
        raise TypeError(f"constellation must be a name, not {constellation!r}")

    cp_len = as_count("cp_len", cp_len, 0, fft_len)
    times = np.arange(n_symbols)[:, None] * (fft_len + cp_len) + np.arange(fft_len)
    received = received * np.exp(-2j * np.pi * as_offset("cfo", cfo, fft_len) * times / fft_len)
    known = np.full(received.shape, np.nan, np.complex64)
    known[: len(leading)] = leading
    known[len(leading) :, pilots - carriers[0]] = values
    equalized, sinr, response = _kernels.kalman_detect(
        Band(fft_len, np.arange(fft_len)).grid(
            np.full(n_symbols, cp_len), known, _kernels.bits_per_symbol(constellation)
        ),
        np.fft.fftshift(np.fft.fft(received, norm="ortho"), axes=1),
        *as_paths(delays, powers, fft_len),
        as_doppler(doppler, 0.5),
        as_nonnegative("noise_var", noise_var),
        as_count("passes", passes, 1, 64),
    )
    is_data = np.isnan(known[-1])
    return DetectedSymbols(
        data_carriers=carriers[is_data],
        equalized=equalized[len(leading) :, is_data],
        sinr=sinr[len(leading) :, is_data],
        response=response.reshape(received.shape)[len(leading) :],
    )
