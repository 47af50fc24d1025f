# SPDX-License-Identifier: GPL-3.0-or-later
"""A plain NumPy fading channel that shares no code with the product's."""

import numpy as np
from scipy.signal import fftconvolve

RATE = 1.25e6
# Delays in microseconds, powers in dB.
VEHICULAR_A = ([0, 0.31, 0.71, 1.09, 1.73, 2.51], [0, -1, -9, -10, -15, -20])
HALF = 32  # of the interpolating filter


def noise(rng, shape, variance=1.0):
    return np.sqrt(variance / 2) * (rng.standard_normal(shape) + 1j * rng.standard_normal(shape))


def _kernel(t):
    return np.sinc(t) * np.cos(np.pi * np.clip(t / (2 * HALF), -0.5, 0.5)) ** 4


def delay(x, samples):
    """`x` delayed by a number of samples from 0 to HALF, at the same length."""
    taps = _kernel(np.arange(-HALF, 2 * HALF + 1) - samples)
    return fftconvolve(x, taps)[HALF : HALF + len(x)]


def resample(x, ppm):
    """`x` as a receiver samples it whose clock runs `ppm` fast."""
    t = np.arange(int(len(x) * (1 + ppm * 1e-6))) / (1 + ppm * 1e-6)
    whole = t.astype(int)
    phase = np.rint((t - whole) * 4096).astype(int)
    padded = np.pad(x, HALF + 1)
    y = np.zeros(len(t), complex)
    for k in range(-HALF + 1, HALF + 1):
        y += padded[whole + k + HALF + 1] * _kernel(np.arange(4097) / 4096 - k)[phase]
    return y


def jakes(rng, n, doppler):
    """A Rayleigh gain of unit power; `doppler` is in cycles a sample."""
    shifts = doppler * np.cos(rng.uniform(0, 2 * np.pi, 24))
    coarse = np.arange(0, n + 16, 16)
    gain = np.exp(2j * np.pi * np.outer(coarse, shifts)) @ noise(rng, 24, 1 / 24)
    return np.interp(np.arange(n), coarse, gain)


def random_paths(rng, longest_us=8.0):
    """Two to eight paths anywhere up to `longest_us`, the strongest anywhere among them."""
    count = rng.integers(2, 9)
    inner = rng.uniform(0, longest_us, count - 2)
    return np.sort([0, *inner, longest_us]), rng.uniform(-15, 0, count)


def propagate(rng, burst, *, paths=None, doppler_hz=0.0, cfo_hz=3400.0, ppm=0.0, gap=(300, 400)):
    """One burst after a random gap and fractional delay, through a channel of its own.

    `paths=None` is a channel of gain 1. Noise is the caller's to add.
    """
    x = np.pad(np.asarray(burst, complex), (rng.integers(*gap) - HALF, HALF))
    start = rng.uniform()
    if paths is None:
        y = delay(x, start) * np.exp(2j * np.pi * rng.uniform())
    else:
        powers = 10 ** (np.asarray(paths[1]) / 10)
        y = sum(
            np.sqrt(p) * jakes(rng, len(x), doppler_hz / RATE) * delay(x, start + us * 1e-6 * RATE)
            for us, p in zip(paths[0], powers / powers.sum(), strict=True)
        )
    if ppm:
        y = resample(y, ppm)
    return y * np.exp(2j * np.pi * cfo_hz / RATE * np.arange(len(y)))
