# SPDX-License-Identifier: GPL-3.0-or-later
"""Synthetic downlinks, and the things beside them on the air. Each has unit mean power."""

import numpy as np
from scipy import ndimage, signal


def noise(rng, count):
    return rng.standard_normal(2 * count, np.float32).view(np.complex64) * np.float32(0.5**0.5)


def noise_for(rng, count, rate, baud, esn0_db):
    return noise(rng, count) * np.float32(np.sqrt(rate / baud / 10 ** (esn0_db / 10)))


def _hold(symbols, count, rate, baud):
    return symbols[(np.arange(count) * (baud / rate)).astype(int)]


def _signs(rng, count, rate, baud):
    return rng.choice([-1.0, 1.0], int(count * baud / rate) + 2)


def bpsk(rng, count, rate, baud, pulse="rrc", roll_off=0.35):
    """Real baseband with "rrc", "square" or "manchester" pulses."""
    if pulse == "square":
        return _hold(_signs(rng, count, rate, baud), count, rate, baud)
    if pulse == "manchester":
        return _hold(np.kron(_signs(rng, count, rate, baud), [1, -1]), count, rate, 2 * baud)
    n_symbols = round(count * baud / rate)
    bins = np.arange(count // 2 + 1)
    edge = np.clip((bins / n_symbols - (1 - roll_off) / 2) / roll_off, 0, 1)
    spectrum = np.fft.fft(rng.choice([-1.0, 1.0], n_symbols))[bins % n_symbols]
    shaped = np.fft.irfft(spectrum * np.cos(np.pi / 2 * edge), count)
    return shaped / shaped.std()


def qpsk(rng, count, rate, baud, pulse="rrc", offset=False):
    i, q = (bpsk(rng, count, rate, baud, pulse) for _ in range(2))
    return (i + 1j * np.roll(q, round(offset * rate / baud / 2))) / np.sqrt(2)


def fsk(rng, count, rate, baud, index, bt=None, bits=None):
    """Continuous-phase FSK. An index of 0.5 is MSK, or GMSK with `bt`; 0.83 is Bell 202."""
    signs = _signs(rng, count, rate, baud)
    steps = _hold(signs if bits is None else np.resize(bits, len(signs)), count, rate, baud)
    if bt:
        steps = ndimage.gaussian_filter1d(steps, 0.1325 / bt * rate / baud)
    return np.exp(1j * np.pi * index * baud / rate * np.cumsum(steps))


def keyed(rng, count, rate, elements_per_s):
    """A carrier switched on and off, as in Morse code or OOK."""
    return (
        1 + _hold(_signs(rng, count, rate, elements_per_s), count, rate, elements_per_s)
    ) / 2**0.5


def on_carrier(baseband, rate, carrier_hz):
    """`carrier_hz` is one frequency, or one for each sample."""
    cycles = np.cumsum(np.broadcast_to(carrier_hz, baseband.shape) / rate)
    return baseband * np.exp(2j * np.pi * (cycles + 0.123))


def as_audio(iq, rate, passband_hz=None):
    """What an upper-sideband receiver gives, through its filter if it has one."""
    spectrum = np.fft.fft(iq)
    spectrum[len(iq) // 2 :] = 0
    audio = np.fft.ifft(spectrum).real
    if passband_hz:
        sections = signal.ellip(6, 1, 60, passband_hz, "bandpass", fs=rate, output="sos")
        audio = signal.sosfilt(sections, audio)
    return audio.astype(np.float32)
