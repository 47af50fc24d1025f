# SPDX-License-Identifier: GPL-3.0-or-later
"""Wang and Liu's estimator as dense least squares, and channels on a time-frequency grid."""

import numpy as np

# Delays in microseconds, and powers in dB.
TU = ([0, 0.2, 0.5, 1.6, 2.3, 5], [-3, 0, -2, -6, -8, -10])
HT = ([0, 0.1, 0.3, 0.5, 15, 17.2], [0, -1.5, -4.5, -7.5, -8, -17.7])
VEHICULAR_A = ([0, 0.31, 0.71, 1.09, 1.73, 2.51], [0, -1, -9, -10, -15, -20])
TWO_RAYS = ([-4, 4], [0, 0])


def noise(rng, shape, variance=1.0):
    return np.sqrt(variance / 2) * (rng.standard_normal(shape) + 1j * rng.standard_normal(shape))


def db(error):
    return 10 * np.log10(np.mean(np.abs(error) ** 2))


def square_qam(order):
    side = np.arange(1 - np.sqrt(order), np.sqrt(order), 2)
    points = (side[:, None] + 1j * side).ravel()
    return points / np.sqrt(np.mean(np.abs(points) ** 2))


def fading(rng, paths, doppler_hz, times_s, frequencies_hz):
    """H[time, frequency] of eq. 3 and 4, each path a sum of 16 Doppler-shifted waves."""
    delays_s, powers = np.array(paths[0]) * 1e-6, 10 ** (np.array(paths[1]) / 10)
    shifts = doppler_hz * np.cos(rng.uniform(0, np.pi, (len(powers), 16)))
    waves = np.exp(2j * np.pi * (times_s[:, None, None] * shifts + rng.random(shifts.shape)))
    gains = waves.sum(axis=2) * np.sqrt(powers / powers.sum() / 16)
    return gains @ np.exp(-2j * np.pi * np.outer(delays_s, frequencies_hz))


def window(index, half, length, causal=False):
    if causal:
        return np.arange(max(0, index - 2 * half), index + 1)
    size = min(2 * half + 1, length)
    return np.clip(index - half, 0, length - size) + np.arange(size)


def dense_fit(raw, order, half_window, causal=False, weights=None):
    """Eq. 23 and eq. 44 over sigma^2, with one pseudoinverse for each cell."""
    weights = np.ones(raw.shape) if weights is None else weights
    response, gain = np.zeros(raw.shape, complex), np.zeros(raw.shape)
    for k, i in np.ndindex(raw.shape):
        ks = window(k, half_window[1], raw.shape[0], causal)
        cs = window(i, half_window[0], raw.shape[1])
        in_time = np.vander(ks - k, min(order[1], len(ks)), increasing=True)
        in_frequency = np.vander(cs - i, min(order[0], len(cs)), increasing=True)
        root = np.sqrt(weights[np.ix_(ks, cs)].ravel())
        taps = np.linalg.pinv(np.kron(in_time, in_frequency) * root[:, None])[0]
        response[k, i] = taps @ (root * raw[np.ix_(ks, cs)].ravel())
        gain[k, i] = taps @ taps
    return response, gain
