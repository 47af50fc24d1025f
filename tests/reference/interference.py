# SPDX-License-Identifier: GPL-3.0-or-later
"""What other transmitters and a radio's own faults do to samples, in plain NumPy.

Each function returns `count` samples at 1.25 MS/s, with a power of 1 while it is on.
"""

import numpy as np

from .channel import RATE, noise


def _modulate(rng, frequency_hz, centre_hz):
    centre_hz = rng.uniform(-350e3, 350e3) if centre_hz is None else centre_hz
    return np.exp(2j * np.pi * (rng.uniform() + np.cumsum(frequency_hz + centre_hz) / RATE))


def _steps(values, length, count):
    return np.repeat(values(count // length + 1), length)[:count]


def tone(rng, count, centre_hz=None):
    return _modulate(rng, np.zeros(count), centre_hz)


def tones(rng, count, n_tones):
    return sum(tone(rng, count) for _ in range(n_tones)) / np.sqrt(n_tones)


def keyed(rng, count, centre_hz=None, symbol_len=250):
    return tone(rng, count, centre_hz) * _steps(
        lambda n: rng.integers(2, size=n), symbol_len, count
    )


def fsk(rng, count, centre_hz=None, symbol_len=125):
    shifts = _steps(lambda n: rng.choice([-20e3, 20e3], n), symbol_len, count)
    return _modulate(rng, shifts, centre_hz)


def chirps(rng, count, centre_hz=None, symbol_len=1280):
    """As LoRa sends them, 125 kHz wide."""
    turns = np.arange(count) / symbol_len + _steps(rng.random, symbol_len, count)
    return _modulate(rng, 125e3 * (turns % 1 - 0.5), centre_hz)


def hopping(rng, count, dwell=2000):
    return _modulate(rng, _steps(lambda n: rng.uniform(-500e3, 500e3, n), dwell, count), 0)


def impulses(rng, count, starts, length):
    samples = np.zeros(count, complex)
    for start in starts:
        samples[start : start + length] = noise(rng, length)
    return samples


def recorded(path, count, first=0):
    """A cu8 file, repeated. Its floor, the lower quartile of its power in blocks of 64, is 1."""
    samples = (np.fromfile(path, np.uint8) - 127.5).view(complex)
    floor = np.quantile(np.mean(abs(samples.reshape(-1, 64)) ** 2, axis=1), 0.25)
    return np.resize(np.roll(samples, -first), count) / np.sqrt(floor)
