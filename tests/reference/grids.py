# SPDX-License-Identifier: GPL-3.0-or-later
"""Other standards' grids over a fading channel, and what a told-everything receiver makes of them.

It shares no code with the module. The score is the bits that a data cell holds for a decoder that
trusts the SINR.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import j0, logsumexp

# Delays in microseconds, and powers in dB.
ETU = ([0, 0.05, 0.12, 0.2, 0.23, 0.5, 1.6, 2.3], [-1, -1, -1, 0, 0, 0, -3, -5])
TU = ([0, 0.2, 0.5, 1.6, 2.3, 5], [-3, 0, -2, -6, -8, -10])
HIGHWAY = ([0, 0.2, 0.43, 0.7], [0, -2, -5, -7])
SINC_REACH = 24


@dataclass
class Grid:
    rate: float
    paths: tuple
    cp_len: np.ndarray
    pilots: np.ndarray  # [symbol, carrier]: a pilot's amplitude, 0 if empty, NaN for data

    @property
    def fft_len(self):
        return self.pilots.shape[1]


def blank(n_symbols, fft_len, carriers):
    pilots = np.zeros((n_symbols, fft_len))
    pilots[:, np.add(carriers, fft_len // 2)] = np.nan
    return pilots, np.add(carriers, fft_len // 2)


def lte(n_symbols=70):
    pilots, used = blank(n_symbols, 128, [k for k in range(-36, 37) if k])
    pilots[0::7, used[0::6]] = pilots[4::7, used[3::6]] = 1
    return Grid(1.92e6, ETU, np.resize([10] + 6 * [9], n_symbols), pilots)


def dvbt(n_symbols=16, fft_len=2048):
    edge = 852 * fft_len // 2048
    pilots, used = blank(n_symbols, fft_len, range(-edge, edge + 1))
    for phase in range(4):
        pilots[phase::4, used[3 * phase :: 12]] = 4 / 3
    return Grid(64e6 / 7, TU, np.full(n_symbols, fft_len // 8), pilots)


def wifi(n_symbols=70):
    pilots, used = blank(n_symbols, 64, [k for k in range(-26, 27) if k])
    pilots[:2, used] = pilots[:, np.add([-21, -7, 7, 21], 32)] = 1
    return Grid(10e6, HIGHWAY, np.full(n_symbols, 16), pilots)


def lattice(carrier_step, symbol_step, delays, n_symbols=41):
    """53 of 64 carriers and a prefix of 16, with paths of equal power at `delays` samples."""
    pilots, used = blank(n_symbols, 64, range(-26, 27))
    pilots[::symbol_step, used[::carrier_step]] = 1
    return Grid(1e6, (delays, [0] * len(delays)), np.full(n_symbols, 16), pilots)


def with_random_pilots(rng, grid, share=0.06):
    used = grid.pilots != 0
    pilots = np.where(used, np.where(rng.random(used.shape) < share, 1, np.nan), 0)
    return Grid(grid.rate, grid.paths, grid.cp_len, pilots)


def levels_of(bits):
    count = 2 ** max(bits // 2, 1)
    return (2 * np.arange(count) + 1 - count) * np.sqrt(3 / min(bits, 2) / (count**2 - 1))


def random_symbols(rng, bits, shape):
    parts = rng.choice(levels_of(bits), (2, *shape))
    return parts[0] + 1j * parts[1] * (bits > 1)


def modulate(cells, cp_len):
    symbols = np.fft.ifft(np.fft.ifftshift(cells, axes=1), norm="ortho")
    return np.concatenate([np.r_[s[len(s) - n :], s] for s, n in zip(symbols, cp_len, strict=True)])


def jakes(rng, doppler, n_samples, n_rays=48):
    """`doppler` is in cycles a sample."""
    knots = np.linspace(0, n_samples, int(200 * doppler * n_samples) + 2)
    shifts = doppler * np.cos(rng.uniform(0, np.pi, n_rays))
    gain = np.exp(2j * np.pi * (np.outer(knots, shifts) + rng.random(n_rays))).sum(1)
    return np.interp(np.arange(n_samples), knots, gain / np.sqrt(n_rays))


def delayed(samples, delay):
    whole = int(np.floor(delay))
    offsets = np.arange(-SINC_REACH, SINC_REACH + 1) - (delay - whole)
    taps = np.sinc(offsets) * np.cos(np.pi * offsets / (2 * SINC_REACH + 2)) ** 2
    return np.convolve(np.r_[np.zeros(whole), samples], taps)[SINC_REACH:][: len(samples)]


@dataclass
class Frame:
    """One frame through one channel. `response` is each symbol's mean, without the offset."""

    rng: np.random.Generator
    grid: Grid
    bits: int
    snr_db: float
    doppler: float
    n_antennas: int = 1
    cfo: float | None = None
    samples: np.ndarray = field(init=False)

    def __post_init__(self):
        rng, grid, n = self.rng, self.grid, self.grid.fft_len
        self.known = grid.pilots * random_symbols(rng, 2, grid.pilots.shape)
        self.is_data = np.isnan(self.known)
        self.sent = np.where(
            self.is_data, random_symbols(rng, self.bits, self.known.shape), self.known
        )
        stream = modulate(self.sent, grid.cp_len)
        self.windows = (np.cumsum(grid.cp_len + n) - n)[:, None] + np.arange(n)
        self.period = len(stream) / len(self.known)
        self.delays = np.multiply(grid.paths[0], 1e-6 * grid.rate) + rng.uniform(0.5, 1.5)
        self.powers = 10 ** (np.array(grid.paths[1]) / 10)
        self.powers /= self.powers.sum()
        self.steering = np.exp(-2j * np.pi * np.outer(self.delays, np.arange(n) - n // 2) / n)
        self.noise_var = 10 ** (-self.snr_db / 10)
        self.cfo = rng.uniform(-0.05, 0.05) if self.cfo is None else self.cfo

        shape = (self.n_antennas, len(stream))
        self.noise = np.sqrt(self.noise_var / 2) * rng.normal(size=(*shape, 2)) @ [1, 1j]
        self.centred = self.noise.copy()
        self.response = np.zeros((self.n_antennas, *self.known.shape), complex)
        for delay, power, steering in zip(self.delays, self.powers, self.steering, strict=True):
            echo = delayed(stream, delay)
            for antenna in range(self.n_antennas):
                gain = np.sqrt(power) * jakes(rng, self.doppler / self.period, len(stream))
                self.centred[antenna] += gain * echo
                self.response[antenna] += np.outer(gain[self.windows].mean(1), steering)
        self.samples = self.centred * np.exp(2j * np.pi * self.cfo * np.arange(len(stream)) / n)

    @property
    def arguments(self):
        return {"cp_len": self.grid.cp_len, "known": self.known, "bits": self.bits}

    def cells(self, samples):
        return np.fft.fftshift(np.fft.fft(samples[:, self.windows], norm="ortho"), axes=2)

    def score(self, symbols, sinr, factors=(0.5, 0.7, 0.85, 1, 1.2, 1.5)):
        return information(
            symbols[self.is_data], sinr[self.is_data], self.sent[self.is_data], self.bits, factors
        )

    def one_tap(self, cells, response, noise_var):
        sinr = (abs(response) ** 2 / noise_var).sum(0)
        return self.score((cells * response.conj() / noise_var).sum(0) / sinr, sinr)

    def limit(self):
        """With the channel known, and no interference between carriers."""
        cells = self.response * self.sent + self.cells(self.noise)
        return self.one_tap(cells, self.response, self.noise_var)

    def wiener(self):
        """The best linear estimate from the pilots, told the true statistics and offset."""
        n = self.grid.fft_len
        leakage = (np.pi * self.doppler * n / self.period) ** 2 / 6
        times = self.windows[:, 0] / self.period
        strength, in_time = np.linalg.eigh(j0(2 * np.pi * self.doppler * (times[:, None] - times)))
        in_time = (in_time * np.sqrt(abs(strength)))[:, strength > 1e-7]
        across = np.sqrt((1 - leakage) * self.powers)[:, None] * self.steering
        symbol, carrier = np.nonzero(abs(self.known) > 0)
        model = np.einsum(
            "pq,lp,p->pql", in_time[symbol], across[:, carrier], self.known[symbol, carrier]
        )
        model = model.reshape(len(symbol), -1)
        noise_var = self.noise_var + leakage
        error = np.linalg.inv(model.conj().T @ model / noise_var + np.eye(model.shape[1]))
        cells = self.cells(self.centred)
        weights = cells[:, symbol, carrier] @ model.conj() @ error.T / noise_var
        response = in_time @ weights.reshape(len(cells), -1, len(across)) @ across
        blocks = error.reshape(2 * (in_time.shape[1], len(across)))
        by_symbol = np.einsum("kq,qlrm,kr->klm", in_time, blocks, in_time, optimize=True)
        error_var = np.einsum("ln,klm,mn->kn", across, by_symbol, across.conj(), optimize=True).real
        return self.one_tap(cells, response, noise_var + error_var)


def information(symbols, sinr, sent, bits, factors=(1,)):
    """Bits a cell, at the best of some factors on the SINR."""
    parts = [np.real, np.imag][: min(bits, 2)]
    excess = [
        sinr[:, None]
        * ((p(symbols) - p(sent))[:, None] ** 2 - (p(symbols)[:, None] - levels_of(bits)) ** 2)
        for p in parts
    ]
    return max(
        bits - sum(logsumexp(s * e, axis=1).mean() for e in excess) / np.log(2) for s in factors
    )
