# SPDX-License-Identifier: GPL-3.0-or-later
"""The asymptotic error of the conjugate-cyclic carrier estimator (Ciblat et al., 2002)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import as_array, as_count, as_nonnegative


def cyclic_cfo_variance(
    taps: ArrayLike, noise_var: float, n_samples: int, *, max_lag: int | None = None
) -> float:
    """The asymptotic variance of `cyclic_cfo(...).frequency`, in (cycles a sample)².

    It is for real symbols of unit variance through the symbol-spaced `taps`, in white noise, and
    given that the search finds the right peak. With `max_lag=None`, or any M that spans the
    channel, this is the paper's eq. 16. A smaller M gives the general eq. 13, which adds the
    floor Φ(M). The paper's γ is for twice the carrier, so the value here is γ / (4 N³). It is
    infinite if the channel leaves nothing noncircular within the lags.
    """
    h = as_array("taps", taps, np.complex128, 1)
    as_count("the number of taps", len(h), 1, 1 << 20)
    noise_var = as_nonnegative("noise_var", noise_var)
    n_samples = as_count("n_samples", n_samples, 1, 1 << 62)

    # The integrands are trigonometric polynomials, so a mean over this grid is exact.
    size = 8 * len(h)
    response = np.fft.fft(h, size)
    mirrored = np.roll(response[::-1], 1)
    conjugate_spectrum = response * mirrored  # eq. 14
    correlation = np.fft.ifft(conjugate_spectrum)
    if max_lag is not None:
        lags = np.minimum(np.arange(size), size - np.arange(size))
        correlation[lags > as_count("max_lag", max_lag, 0, 1 << 62)] = 0
    line_power = np.sum(np.abs(correlation) ** 2)
    if line_power <= 1e-24 * np.sum(np.abs(h) ** 2) ** 2:
        return math.inf

    # Eq. 13 with Lemma 2, in which the symbols' kurtosis cancels.
    kept = np.fft.fft(correlation)
    self_noise = 2 * (conjugate_spectrum * kept.conj()).imag ** 2
    noise = noise_var * (np.abs(response) ** 2 + np.abs(mirrored) ** 2 + noise_var)
    gamma = 3 / np.pi**2 * np.mean(self_noise + noise * np.abs(kept) ** 2) / line_power**2
    return float(gamma / (4 * float(n_samples) ** 3))
