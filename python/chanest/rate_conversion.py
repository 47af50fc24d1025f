# SPDX-License-Identifier: GPL-3.0-or-later
"""Between a radio's sample rate and the link's, with the signal anywhere in the radio's band."""

import copy
from fractions import Fraction
from typing import Any

import numpy as np

from ._chanest import _kernels
from .errors import InputError
from .units import format_si

MAX_RATE_RATIO = 256

# Band edges, in link rates.
_SIGNAL_EDGE = 0.45
_TRANSMIT_CUTOFF = 0.51
_NARROW_CUTOFF = 0.52  # the filter has then fallen by 0.59, from where a neighbour aliases in
#: How far off centre a signal may be with no offset given. What lies beyond 0.5 then wraps into
#: the part of the link's band that the signal has left empty, so the link sees a carrier offset.
MAX_UNKNOWN_OFFSET = 0.21
_MAX_TRANSITION = 0.2
_ATTENUATION_DB = 60
_HEADROOM = 0.7  # interpolation finds peaks between the link's samples


def rate_to_fit(link_rate: float, offset_hz: float | None) -> float:
    """The lowest sample rate whose band holds a link at this offset."""
    return max(link_rate, 2 * (abs(offset_hz or 0) + _SIGNAL_EDGE * link_rate))


def _nearest_ratio(ratio: float) -> Fraction:
    """The simplest fraction within 1 ppm; at worst 31 ppm off, which the link tracks."""
    for limit in (64, 1024, 16384):
        fraction = Fraction(ratio).limit_denominator(limit)
        if abs(fraction / ratio - 1) < 1e-6:
            break
    return fraction


class RateConversion:
    """The blocks between a link at `link_rate` and a radio or recording at `sample_rate`.

    `offset_hz` is where the signal lies in the radio's band. For receiving it may be None: then
    anything within 0.21 link rates of the centre is passed, at the price of more noise and of
    neighbours that alias into the signal, until `passing` narrows that.
    """

    #: No zeros need follow a stream, since the blocks give up its last samples when it ends.
    receive_padding = transmit_padding = 0

    def __init__(self, sample_rate: float, link_rate: float, offset_hz: float | None) -> None:
        rate, link = format_si(sample_rate, "S/s"), format_si(link_rate, "S/s")
        if not 1 <= sample_rate / link_rate <= MAX_RATE_RATIO:
            raise InputError(
                f"the rate must be 1 to {MAX_RATE_RATIO} times the link's, not {rate} for {link}"
            )
        room = sample_rate / 2 - (_SIGNAL_EDGE * link_rate if sample_rate > link_rate else 0)
        if abs(offset_hz or 0) > room:
            raise InputError(
                f"at {rate}, a link of {link} fits up to {format_si(room, 'Hz')} off centre"
            )
        self.sample_rate, self.link_rate, self.offset_hz = sample_rate, link_rate, offset_hz
        #: The radio's samples for each of the link's.
        self.ratio = _nearest_ratio(sample_rate / link_rate)
        reach_hz = MAX_UNKNOWN_OFFSET * link_rate if offset_hz is None else 0.0
        #: The lowest and highest carrier that the receiving filter passes whole, from `offset_hz`.
        self.carriers_hz = (-reach_hz, reach_hz)

    def passing(self, low_hz: float, high_hz: float) -> "RateConversion":
        """A copy whose receiving filter is only as wide as carriers in this range need."""
        narrowed = copy.copy(self)
        narrowed.carriers_hz = (low_hz, high_hz)
        return narrowed

    @property
    def seeks_carrier(self) -> bool:
        """Whether there is a receiving filter whose place no offset has fixed."""
        return self.offset_hz is None and self.ratio != 1

    @property
    def is_identity(self) -> bool:
        return self.ratio == 1 and not self.offset_hz

    @property
    def wraps(self) -> bool:
        """Whether the offset pushes part of the signal round the edge of the radio's band."""
        return rate_to_fit(self.link_rate, self.offset_hz) > self.sample_rate

    def radio_sample(self, link_sample: float) -> int:
        """The radio's sample that comes out of `receive_blocks` as `link_sample`."""
        return round(link_sample * float(self.ratio))

    def receive_blocks(self) -> list[Any]:
        """The chain from the radio to the link; it may be empty. Tags hold on both sides of it.

        Its last block is the resampler, if there is one, whose `set_taps` takes other
        `receive_taps` as it runs.
        """
        chain = []
        if self.offset_hz:
            # The shift would turn the radio's DC, which is easy to remove, into a tone.
            chain.append(_kernels.frequency_shifter(self.sample_rate, -self.offset_hz, True))
        if self.ratio != 1:
            chain.append(_resampler(self.sample_rate, 1 / self.ratio, self.receive_taps()))
        return chain

    def transmit_blocks(self) -> list[Any]:
        """The chain from the link to the radio; it may be empty. Tags hold on both sides of it."""
        chain = []
        if self.ratio != 1:
            chain.append(_resampler(self.link_rate, self.ratio, self._transmit_taps()))
        if self.offset_hz:
            chain.append(_kernels.frequency_shifter(self.sample_rate, self.offset_hz, False))
        return chain

    def receive_taps(self) -> np.ndarray:
        """The resampler's filter for `carriers_hz`. Its length does not depend on them."""
        low, high = (carrier / self.link_rate for carrier in self.carriers_hz)
        nyquist = float(self.ratio) / 2
        low, high = max(low - _NARROW_CUTOFF, -nyquist), min(high + _NARROW_CUTOFF, nyquist)
        taps = self._low_pass((high - low) / 2, min(_NARROW_CUTOFF, nyquist))
        taps *= self.ratio.denominator
        if low == -high:
            return taps  # real ones are faster
        time = (np.arange(len(taps)) - len(taps) // 2) / self.ratio.numerator
        return taps * np.exp(1j * np.pi * (low + high) * time)

    def _transmit_taps(self) -> np.ndarray:
        cutoff = min(_TRANSMIT_CUTOFF, float(self.ratio) / 2)
        return _HEADROOM * self.ratio.numerator * self._low_pass(cutoff, cutoff)

    def _low_pass(self, cutoff: float, tightest_cutoff: float) -> np.ndarray:
        """A filter of odd length and unit gain, at the rate that both rates divide.

        It is steep enough to leave the signal flat if it were cut at `tightest_cutoff`.
        """
        if self.ratio == 1:
            return np.ones(1)
        from gnuradio.fft import window
        from gnuradio.filter import firdes

        transition = min(2 * (tightest_cutoff - _SIGNAL_EDGE), _MAX_TRANSITION)
        beta = 0.1102 * (_ATTENUATION_DB - 8.7)  # Kaiser's rule
        length_db = (_ATTENUATION_DB - 8) * 22 / 14.36  # his length, in terms of firdes's
        return np.array(
            firdes.low_pass_2(
                1, self.ratio.numerator, cutoff, transition, length_db, window.WIN_KAISER, beta
            )
        )


def _resampler(input_rate: float, ratio: Fraction, taps: np.ndarray) -> Any:
    return _kernels.tagged_resampler(input_rate, *ratio.as_integer_ratio(), taps.tolist())
