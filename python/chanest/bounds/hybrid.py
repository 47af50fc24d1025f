# SPDX-License-Identifier: GPL-3.0-or-later
"""The hybrid Cramér-Rao bounds on a carrier offset and fast-fading path gains."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import as_count, as_nonnegative
from ..estimators.mobile_model import (
    as_doppler,
    as_paths,
    as_symbol_rows,
    delayed_symbols,
    phase_slopes,
)

MAX_UNKNOWNS = 4096


@dataclass(frozen=True)
class HybridBound:
    """Lower bounds on mean squared errors.

    Attributes:
        cfo: On the offset, in subcarrier spacings squared. It is far from tight, because it does
            not count that a shift of the fading spectrum looks like an offset.
        gains: On a path's gain, as the mean over samples and paths (eq. 28).
    """

    cfo: float
    gains: float


def hybrid_crb(
    symbols: ArrayLike,
    *,
    cp_len: int,
    delays: ArrayLike,
    powers: ArrayLike,
    doppler: float,
    noise_var: float,
    continuous_phase: bool = True,
) -> HybridBound:
    """Eq. 29 of Simon et al. (2012), for known `symbols` and Jakes fading.

    The arguments are those of `estimators.bem_em`. The bound assumes no basis expansion.
    """
    sent = as_symbol_rows("symbols", symbols)
    n_symbols, fft_len = sent.shape
    lags, levels = as_paths(delays, powers, fft_len)
    symbol_len = fft_len + as_count("cp_len", cp_len, 0, fft_len)
    doppler = as_doppler(doppler)
    if as_nonnegative("noise_var", noise_var) == 0:
        raise ValueError("noise_var must be above zero")

    # The prior covariance is singular, so write it as a product instead of inverting it. This many
    # rays from evenly spaced angles give J0 to rounding error over the block.
    n_rays = int(1.2 * np.pi * doppler * n_symbols) + 12
    if n_rays * lags.size > MAX_UNKNOWNS:
        raise ValueError("symbols is too long for this doppler and this many paths")
    shifts = doppler / symbol_len * np.cos(np.pi * (np.arange(n_rays) + 0.5) / n_rays)
    slopes = phase_slopes(n_symbols, fft_len, symbol_len if continuous_phase else 0)

    information = np.eye(lags.size * n_rays, dtype=complex)
    ray_products = np.zeros((n_rays, n_rays), complex)
    cfo_information = 0.0
    for k, row in enumerate(sent):
        times = k * symbol_len + np.arange(fft_len)
        rays = np.exp(2j * np.pi * np.outer(times, shifts)) / np.sqrt(n_rays)
        paths = delayed_symbols(row, lags, levels)
        observation = (paths[:, :, None] * rays[:, None, :]).reshape(fft_len, -1)
        information += observation.conj().T @ observation / noise_var  # eq. 42
        ray_products += rays.conj().T @ rays
        cfo_information += 2 * np.sum(slopes[k] ** 2 @ abs(paths) ** 2) / noise_var  # eq. 44

    errors = np.linalg.solve(information, np.kron(np.diag(levels), ray_products))
    return HybridBound(
        cfo=float(1 / cfo_information) if cfo_information else np.inf,
        gains=float(np.trace(errors).real / (sent.size * lags.size)),
    )
