# SPDX-License-Identifier: GPL-3.0-or-later
"""Finding packets, their timing and their carrier offset. Nothing here depends on the level.

Only the long training is used. A squelch or a settling gain often spoils the short one.
"""

from dataclasses import dataclass

import numpy as np
from gnuradio.chanest._chanest import _kernels

from .standard import (
    CP_LEN,
    FFT_LEN,
    LONG_TRAINING,
    LONG_TRAINING_START,
    SYMBOL_LEN,
)

#: With its lag, this fits inside the long training and its prefix.
_WINDOW = 80
#: A squared correlation coefficient. The long training reaches it at an SNR of -1 dB.
_THRESHOLD = 0.2
#: The FFT window is looked for this far to either side of a repetition.
_REACH = 64
#: A repetition after 64 samples leaves the offset open by whole carriers. These are tried.
_CARRIER_SHIFTS = np.arange(-2, 3)

_LONG_SYMBOL = np.fft.ifft(LONG_TRAINING) / np.linalg.norm(np.fft.ifft(LONG_TRAINING))
#: Weighs the paths that a prefix would cover, and prefers them in its middle.
_PREFIX_FIT = 1 - 0.2 * np.linspace(-1, 1, CP_LEN + 1) ** 2


@dataclass(frozen=True)
class Lock:
    """Where a packet is, and how far off its carrier."""

    window: int  #: the first sample of the first long training symbol's FFT window
    cfo: float  #: in cycles a sample
    is_cut: bool  #: the first long training symbol is incomplete, and the second must stand in

    @property
    def start(self) -> int:
        """The packet's first sample."""
        return self.window + CP_LEN // 2 - LONG_TRAINING_START

    def spectra(self, samples: np.ndarray, n_symbols: int) -> np.ndarray:
        """The carriers of both long training symbols, then of `n_symbols` from SIGNAL on."""
        first = FFT_LEN if self.is_cut else 0
        starts = np.r_[first, FFT_LEN, 2 * FFT_LEN + CP_LEN + SYMBOL_LEN * np.arange(n_symbols)]
        time = starts[:, None] + np.arange(FFT_LEN)
        return np.fft.fft(samples[self.window + time] * np.exp(-2j * np.pi * self.cfo * time))


def repetitions(samples: np.ndarray) -> list[int]:
    """Places where the samples repeat after 64, as the long training does."""
    return _kernels.find_repetitions(samples, FFT_LEN, _WINDOW, _THRESHOLD)


def _fractional_cfo(samples: np.ndarray, first: int) -> float:
    """The offset in cycles a sample, modulo a carrier, that two symbols from `first` show."""
    pair = samples[first : first + 2 * FFT_LEN].reshape(2, FFT_LEN)
    return float(np.angle(np.vdot(*(pair - pair.mean(1, keepdims=True))))) / (2 * np.pi * FFT_LEN)


def lock_on(samples: np.ndarray, position: int) -> Lock | None:
    """Test a repetition against the long training symbol, and place the FFT windows."""
    part = samples[position - _REACH : position + _REACH + CP_LEN + 2 * FFT_LEN]
    energy = np.convolve(abs(part) ** 2, np.ones(FFT_LEN), "valid") + 1e-300
    offsets = _fractional_cfo(samples, position) + _CARRIER_SHIFTS / FFT_LEN
    covered = []
    for cfo in offsets:
        template = _LONG_SYMBOL * np.exp(2j * np.pi * cfo * np.arange(FFT_LEN))
        response = abs(np.correlate(part, template)) / np.sqrt(energy)
        paths = response[:-FFT_LEN] * response[FFT_LEN:]  # each shows twice, 64 samples apart
        covered.append(np.convolve(paths, _PREFIX_FIT, "valid"))
    best, window = divmod(int(np.argmax(covered)), len(covered[0]))
    if covered[best][window] < 0.55:
        return None

    fraction = _fractional_cfo(part, window)
    whole = round((offsets[best] - fraction) * FFT_LEN)
    # After a squelch that opened late, the two symbols differ far more at first than at the end.
    one, two = part[window : window + 2 * FFT_LEN].reshape(2, FFT_LEN)
    misfit = abs(one * np.exp(2j * np.pi * fraction * FFT_LEN) - two) ** 2
    is_cut = bool(misfit[:32].mean() > 8 * misfit[-16:].mean())
    return Lock(position - _REACH + window, fraction + whole / FFT_LEN, is_cut)
