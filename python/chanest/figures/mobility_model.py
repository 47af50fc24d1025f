# SPDX-License-Identifier: GPL-3.0-or-later
"""The signal model of Simon et al. (2012), eqs. 1 to 5, with QPSK on every carrier."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..estimators import ReceivedGrid, receive_grid

Array = NDArray[Any]

CFO = 0.35  # subcarrier spacings
VEHICULAR_A_DELAYS = 1.25 * np.array([0, 0.31, 0.71, 1.09, 1.73, 2.51])  # samples at 1.25 MS/s
VEHICULAR_A_DB = np.array([0, -1, -9, -10, -15, -20])
RAYS = 24
TOLD_NOTHING = "Blocks' code, told nothing"


def _gaussian(rng: np.random.Generator, *shape: int) -> Array:
    return rng.standard_normal((*shape, 2)) @ np.array([1, 1j]) / np.sqrt(2)


@dataclass(frozen=True)
class Block:
    """Some OFDM symbols, and the truth about them."""

    symbols: Array  # [symbol, carrier]
    gains: Array  # [symbol, sample, path]
    samples: Array  # [symbol, sample]
    prefix_gains: Array  # as `gains`, during the prefixes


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

    def _paths(self, symbols: Array) -> Array:
        """One period of each symbol as each path delays it, [symbol, sample, path]."""
        spectra = np.fft.ifftshift(symbols[:, :, None] * self.steering, axes=1)
        return np.fft.ifft(spectra, axis=1, norm="ortho")

    def propagate(self, symbols: Array, gains: Array, cfo: float) -> Array:
        """The samples without noise."""
        return np.sum(gains * self._paths(symbols), axis=2) * self.rotation(cfo, len(symbols))

    def draw_symbols(self, rng: np.random.Generator, n_symbols: int) -> Array:
        return np.exp(0.5j * np.pi * (rng.integers(4, size=(n_symbols, self.fft_len)) + 0.5))

    def draw(self, rng: np.random.Generator, n_symbols: int, cfo: float = CFO) -> Block:
        """Random symbols through a channel of their own."""
        statistics, n_paths = self.statistics, len(self.delays)
        cp_len = statistics["cp_len"]
        shifts = 2j * np.pi * self.doppler * np.cos(rng.uniform(0, np.pi, (n_paths, RAYS, 1)))
        rays = _gaussian(rng, n_paths, RAYS, 1) * np.exp(shifts * np.arange(n_symbols))
        within = np.exp(shifts * np.arange(-cp_len, self.fft_len) / (self.fft_len + cp_len))
        gains = np.moveaxis(rays.swapaxes(1, 2) @ within, 0, 2)
        prefix_gains, gains = np.split(gains * np.sqrt(statistics["powers"] / RAYS), [cp_len], 1)
        symbols = self.draw_symbols(rng, n_symbols)
        noise = np.sqrt(statistics["noise_var"]) * _gaussian(rng, *symbols.shape)
        return Block(symbols, gains, self.propagate(symbols, gains, cfo) + noise, prefix_gains)

    def receive(
        self, rng: np.random.Generator, block: Block, known: Array, cfo: float = CFO
    ) -> ReceivedGrid:
        """What the blocks' receiver makes of a block with continuous phase and this offset.

        It takes a whole stream, so this adds the prefixes that the paper's model leaves out.
        """
        statistics, paths = self.statistics, self._paths(block.symbols)
        cp_len = statistics["cp_len"]
        # Until a path's delay has passed, it still carries the symbol before.
        before = np.pad(paths[:-1, :cp_len], ((1, 0), (0, 0), (0, 0)))
        arriving = np.where(np.arange(cp_len)[:, None] < self.delays, before, paths[:, -cp_len:])
        rotation = self.rotation(cfo, len(paths))[:, :cp_len] / self.rotation(cfo, 1)[0, cp_len]
        prefixes = np.sum(block.prefix_gains * arriving, axis=2) * rotation
        prefixes += np.sqrt(statistics["noise_var"]) * _gaussian(rng, *prefixes.shape)
        stream = np.hstack([prefixes, block.samples]).ravel()
        return receive_grid(stream, cp_len=cp_len, known=known, bits=2)
