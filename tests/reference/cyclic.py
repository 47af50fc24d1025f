# SPDX-License-Identifier: GPL-3.0-or-later
"""Ciblat et al. (2002), written out term by term."""

import numpy as np


def criterion(y, alphas, max_lag):
    """Eq. 9 at the cyclic frequencies `alphas`, with zeros outside the block."""
    n = np.arange(len(y))
    padded = np.pad(y, max_lag)
    products = np.array([padded[max_lag + n + lag] * y for lag in range(-max_lag, max_lag + 1)])
    correlations = products @ np.exp(-2j * np.pi * np.outer(n, alphas)) / len(y)
    return np.sum(np.abs(correlations) ** 2, axis=0)


def _response(taps, f):
    return np.exp(-2j * np.pi * np.outer(f, np.arange(len(taps)))) @ taps


def gamma_eq16(taps, noise_var, points=1024):
    f = np.arange(points) / points
    ahead, behind = np.abs(_response(taps, f)) ** 2, np.abs(_response(taps, -f)) ** 2
    line = np.mean(ahead * behind)
    return 3 * noise_var / np.pi**2 * (2 * np.mean(ahead**2 * behind) / line**2 + noise_var / line)


def gamma_eq13(taps, noise_var, max_lag, kurtosis=-2, points=1024):
    """Eq. 13 with the matrices of Lemma 2, for a carrier at zero."""
    f = np.arange(points) / points
    ahead, behind = _response(taps, f), _response(taps, -f)
    d = np.exp(2j * np.pi * np.outer(np.arange(-max_lag, max_lag + 1), f))
    r = d @ (ahead * behind) / points
    spectra = (np.abs(ahead) ** 2 + noise_var) * (np.abs(behind) ** 2 + noise_var)
    both = (d + d.conj()).T / points
    plain = d * spectra @ both + kurtosis * np.outer(r, r.conj())
    conjugate = d * (ahead * behind) ** 2 @ both + kurtosis * np.outer(r, r)
    g = np.block([[plain, -conjugate], [-conjugate.conj(), plain.conj()]])
    stacked = np.concatenate([r, r.conj()])
    return 3 / np.pi**2 * (stacked.conj() @ g @ stacked).real / np.linalg.norm(stacked) ** 4
