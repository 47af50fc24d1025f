# SPDX-License-Identifier: GPL-3.0-or-later
"""Van Welden and Steendam's equations with dense matrices, and their simulation."""

import numpy as np

from .channel import noise


def points(name):
    side = {"bpsk": 2, "qpsk": 2, "16qam": 4, "64qam": 8}[name]
    levels = np.arange(1 - side, side, 2.0)
    grid = levels if name == "bpsk" else (levels[:, None] + 1j * levels).ravel()
    return grid / np.sqrt(np.mean(abs(grid) ** 2))


def shifts(s, n_taps):
    """The matrix whose product with the taps is their circular convolution with `s`."""
    return np.stack([np.roll(s, tap) for tap in range(n_taps)], axis=1)


def simulate(rng, esn0_db, constellation="bpsk", n=1024, guard_len=7, n_pilots=33, n_taps=8):
    """One symbol of eqs. 1 and 2. Returns ksp_em's arguments and keywords, and the taps."""
    taps = noise(rng, n_taps, 1 / n_taps)
    guard = rng.choice([-1.0, 1.0], guard_len)
    carriers = np.arange(n_pilots) * (n // n_pilots)
    symbols = rng.choice(points(constellation), n)
    symbols[carriers] = rng.choice([-1.0, 1.0], n_pilots)
    s = np.sqrt(n / (n + guard_len)) * np.r_[np.fft.ifft(symbols, norm="ortho"), guard]
    noise_var = 10 ** (-esn0_db / 10)
    r = shifts(s, n_taps) @ taps + noise(rng, len(s), noise_var)
    keywords = {"n_taps": n_taps, "noise_var": noise_var, "constellation": constellation}
    return (r, guard, carriers, symbols[carriers]), keywords, taps


def em(r, guard, carriers, pilots, *, n_taps, noise_var, constellation, iterations, overlap_add):
    """Eq. 17, then eqs. 28 to 34.

    With `overlap_add` the E-step separates the carriers as section II's detector does.
    Otherwise it uses eqs. 29 and 30, with the diagonal approximation.
    """
    nu = len(guard)
    n = len(r) - nu
    scale = np.sqrt(n / (n + nu))
    dft = np.fft.fft(np.eye(n), norm="ortho")
    data = np.setdiff1d(np.arange(n), carriers)
    b = scale * shifts(np.r_[dft.conj().T[:, carriers] @ pilots, guard], n_taps)
    waves = scale * np.vstack([dft.conj().T[:, data], np.zeros((nu, len(data)))])
    a = np.stack([shifts(wave, n_taps) for wave in waves.T])  # A is the sum of a_d[m] a[m]

    fold = dft @ np.hstack([np.eye(n), np.eye(n, nu)])  # eq. 11
    weighted = (fold[carriers] @ b).conj().T @ np.linalg.inv(
        fold[carriers] @ fold[carriers].conj().T
    )
    h = np.linalg.solve(weighted @ fold[carriers] @ b, weighted @ fold[carriers] @ r)

    alphabet = points(constellation)
    for _ in range(iterations):
        gain = scale * np.fft.fft(h, n)[data]
        if overlap_add:
            mean = fold[data] @ (r - b @ h) / gain
            variance = noise_var * (1 + nu / n) / abs(gain) ** 2
        else:
            mean = (a @ h).conj() @ (r - b @ h) / abs(gain) ** 2
            variance = noise_var / abs(gain) ** 2
        log_p = -(abs(alphabet - mean[:, None]) ** 2) / variance[:, None]
        p = np.exp(log_p - log_p.max(axis=1, keepdims=True))
        p /= p.sum(axis=1, keepdims=True)
        first, second = p @ alphabet, p @ abs(alphabet) ** 2
        c = b + np.tensordot(first, a, 1)
        scatter = (np.sqrt(abs(second - abs(first) ** 2))[:, None, None] * a).reshape(-1, n_taps)
        spread = scatter.conj().T @ scatter
        h = np.linalg.solve(c.conj().T @ c + spread, c.conj().T @ r)
    return h
