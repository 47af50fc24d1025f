# SPDX-License-Identifier: GPL-3.0-or-later
"""Joint carrier offset and fast-fading channel from known symbols."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._chanest import _kernels
from ._arguments import as_count, as_nonnegative
from ._mobile_arguments import as_doppler, as_offset, as_paths, as_symbol_rows

MAX_STORED = 1 << 25  # complex numbers in the filter's matrices: 512 MB


@dataclass(frozen=True)
class BemEstimate:
    """What `bem_em` estimates.

    Attributes:
        cfo: The carrier offset, in subcarrier spacings.
        cfo_var: Its error variance, from the likelihood's curvature.
        gains: [K, N, L] path gains at every sample, smoothed, without the offset's rotation.
        filtered_gains: The same from the forward pass alone.
        error_var: [K, L] mean error variance of `gains` once the rotation is applied.
        trajectory: The offset at the start and after each EM step. For "ml", just `cfo`.
    """

    cfo: float
    cfo_var: float
    gains: NDArray[np.complex128]
    filtered_gains: NDArray[np.complex128]
    error_var: NDArray[np.float64]
    trajectory: NDArray[np.float64]


def bem_em(
    samples: ArrayLike,
    symbols: ArrayLike,
    *,
    cp_len: int,
    delays: ArrayLike,
    powers: ArrayLike,
    doppler: float,
    noise_var: float,
    n_basis: int = 3,
    method: Literal["ml", "em"] = "ml",
    continuous_phase: bool = True,
    max_cfo: float = 2.0,
    iterations: int = 100,
    initial_cfo: float = 0.0,
) -> BemEstimate:
    """Estimate the carrier offset and path gains that vary within a symbol (Simon et al., 2012).

    The model for sample q of symbol k, with s_l the symbol delayed by path l, is

        samples[k, q] = exp(2j pi cfo (k (N + cp_len) + q) / N) sum_l gains[k, q, l] s_l[k, q]

    plus white noise.

    Args:
        samples: [K, N] time samples of one stream, with the prefixes removed.
        symbols: [K, N] what was sent on carriers -N/2 ... N/2 - 1. The DFT is unitary.
        cp_len: Samples of prefix that were removed before each symbol.
        delays: [L] path delays, in samples.
        powers: [L] mean path powers, linear.
        doppler: The maximum Doppler frequency times the duration of N + cp_len samples.
        noise_var: Of one sample. Less than 1e-8 of the signal's power is raised to that.
        n_basis: Polynomial coefficients for each path and symbol, from 1 to 8.
        method: "ml" searches the likelihood. "em" is the paper's iteration, which converges to
            the same point, but takes hundreds of steps when the phase is continuous.
        continuous_phase: False restarts the offset's phase at every symbol, as the paper does.
        max_cfo: "ml" searches this many spacings each way.
        iterations: The steps that "em" takes.
        initial_cfo: Where "em" starts.
    """
    received = as_symbol_rows("samples", samples)
    sent = as_symbol_rows("symbols", symbols)
    if sent.shape != received.shape:
        raise ValueError(f"symbols has shape {sent.shape}, but samples has {received.shape}")
    if np.abs(sent).max() < 1e-12:
        raise ValueError("symbols is all zeros")
    if method not in ("ml", "em"):
        raise ValueError(f"method must be 'ml' or 'em', not {method!r}")
    n_symbols, fft_len = received.shape
    lags, levels = as_paths(delays, powers, fft_len)
    n_states = as_count("n_basis", n_basis, 1, 8) * lags.size
    if n_symbols * n_states * (fft_len + 2 * n_states) > MAX_STORED:
        raise ValueError("samples is too long for this many paths: estimate it in shorter blocks")

    trajectory, cfo_var, smoothed, filtered, error_var = _kernels.bem_em(
        received,
        sent,
        as_count("cp_len", cp_len, 0, fft_len),
        lags,
        levels,
        as_doppler(doppler),
        as_nonnegative("noise_var", noise_var),
        n_basis,
        bool(continuous_phase),
        as_nonnegative("max_cfo", as_offset("max_cfo", max_cfo, fft_len)),
        as_offset("initial_cfo", initial_cfo, fft_len) if method == "em" else None,
        as_count("iterations", iterations, 0, 100_000),
    )
    return BemEstimate(
        cfo=float(trajectory[-1]),
        cfo_var=cfo_var,
        gains=smoothed.reshape(n_symbols, fft_len, -1),
        filtered_gains=filtered.reshape(n_symbols, fft_len, -1),
        error_var=error_var.reshape(n_symbols, -1),
        trajectory=trajectory,
    )
