# SPDX-License-Identifier: GPL-3.0-or-later
"""The signal model of Simon et al. (2012), eqs. 1 to 5, with QPSK on every carrier."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

CFO = 0.35  # subcarrier spacings
VEHICULAR_A_DELAYS = 1.25 * np.array([0, 0.31, 0.71, 1.09, 1.73, 2.51])  # samples at 1.25 MS/s
VEHICULAR_A_DB = np.array([0, -1, -9, -10, -15, -20])
RAYS = 24


def _gaussian(rng: np.random.Generator, *shape: int) -> Array:
    return rng.standard_normal((*shape, 2)) @ np.array([1, 1j]) / np.sqrt(2)


@dataclass(frozen=True)
class Block:
    """Some OFDM symbols, and the truth about them."""

    symbols: Array  # [symbol, carrier]
    gains: Array  # [symbol, sample, path]
    samples: Array  # [symbol, sample]


@dataclass(frozen=True)
class Setting:
    """The paper's defaults. `doppler` is f_d T, and the prefix is an eighth of `fft_len`."""

    ebn0_db: float = 20
    doppler: float = 0.1
    continuous_phase: bool = False
    fft_len: int = 128
    delays: Array = field(default_factory=lambda: VEHICULAR_A_DELAYS)
    powers_db: Array = field(default_factory=lambda: VEHICULAR_A_DB)

    @property
    def statistics(self) -> dict[str, Any]:
        """The keywords that tell an estimator or a bound about this channel."""
        powers = 10 ** (self.powers_db / 10)
        return {
            "cp_len": self.fft_len // 8,
            "delays": self.delays,
            "powers": powers / powers.sum(),
            "doppler": self.doppler,
            "noise_var": 10 ** (-self.ebn0_db / 10) / 2,
        }

    @property
    def carriers(self) -> Array:
        return np.arange(self.fft_len) - self.fft_len // 2

    @property
    def steering(self) -> Array:
        """Eq. 11, [carrier, path]."""
        return np.exp(-2j * np.pi * np.outer(self.carriers, self.delays) / self.fft_len)

    def rotation(self, cfo: float, n_symbols: int) -> Array:
        """What an offset multiplies the samples by, [symbol, sample]."""
        starts = np.arange(n_symbols)[:, None] * (9 / 8 if self.continuous_phase else 0)
        return np.exp(2j * np.pi * cfo * (starts + np.arange(self.fft_len) / self.fft_len))

    def propagate(self, symbols: Array, gains: Array, cfo: float) -> Array:
        """The samples without noise."""
        spectra = np.fft.ifftshift(symbols[:, :, None] * self.steering, axes=1)
        paths = np.fft.ifft(spectra, axis=1, norm="ortho")
        return np.sum(gains * paths, axis=2) * self.rotation(cfo, len(symbols))

    def draw_symbols(self, rng: np.random.Generator, n_symbols: int) -> Array:
        return np.exp(0.5j * np.pi * (rng.integers(4, size=(n_symbols, self.fft_len)) + 0.5))

    def draw(self, rng: np.random.Generator, n_symbols: int, cfo: float = CFO) -> Block:
        """Random symbols through a channel of their own."""
        statistics, n_paths = self.statistics, len(self.delays)
        turns = 2j * np.pi * self.doppler * np.cos(rng.uniform(0, np.pi, (n_paths, RAYS, 1)))
        rays = _gaussian(rng, n_paths, RAYS, 1) * np.exp(turns * np.arange(n_symbols))
        within = np.exp(turns * np.arange(self.fft_len) / (self.fft_len * 9 / 8))
        gains = np.moveaxis(rays.swapaxes(1, 2) @ within, 0, 2)
        gains = gains * np.sqrt(statistics["powers"] / RAYS)
        symbols = self.draw_symbols(rng, n_symbols)
        noise = np.sqrt(statistics["noise_var"]) * _gaussian(rng, *symbols.shape)
        return Block(symbols, gains, self.propagate(symbols, gains, cfo) + noise)
