# SPDX-License-Identifier: GPL-3.0-or-later
"""Between a radio's sample rate and the link's, with the signal anywhere in the radio's band."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from .errors import InputError
from .units import format_si

MAX_RATE_RATIO = 256

# Band edges, in link rates.
_SIGNAL_EDGE = 0.45
_TRANSMIT_CUTOFF = 0.51
_NARROW_CUTOFF = 0.55
# Passes a signal that is 0.21 off centre. What lies beyond 0.5 then wraps into the part of the
# link's band that the signal has left empty, so the link sees an ordinary carrier offset.
_WIDE_CUTOFF = 0.76
_MAX_TRANSITION = 0.2
_ATTENUATION_DB = 60
_HEADROOM = 0.7  # interpolation finds peaks between the link's samples
_DC_BLOCK = 8192


def _nearest_ratio(ratio: float) -> Fraction:
    """The simplest fraction within 1 ppm; at worst 31 ppm off, which the link tracks."""
    for limit in (64, 1024, 16384):
        fraction = Fraction(ratio).limit_denominator(limit)
        if abs(fraction / ratio - 1) < 1e-6:
            break
    return fraction


class _RemoveDc(gr.sync_block):
    """Subtracts the mean of each 8,192 samples. Zeros and non-finite samples are left out."""

    def __init__(self) -> None:
        super().__init__("remove_dc", in_sig=[np.complex64], out_sig=[np.complex64])
        self.set_output_multiple(_DC_BLOCK)

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        rows, out = (items[0].reshape(-1, _DC_BLOCK) for items in (input_items, output_items))
        with np.errstate(all="ignore"):
            means = rows.mean(axis=1)
            np.subtract(rows, means[:, None], out=out)
            for row in np.flatnonzero(~np.isfinite(means) | (rows[:, -1] == 0)):
                good = np.isfinite(rows[row]) & (rows[row] != 0)
                out[row] = rows[row] - good * (rows[row][good].sum() / max(good.sum(), 1))
        return rows.size


class RateConversion:
    """The blocks between a link at `link_rate` and a radio or recording at `sample_rate`.

    `offset_hz` is where the signal lies in the radio's band. For receiving it may be None: then
    anything within 0.21 link rates of the centre is passed, at the price of more noise.
    """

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
        self._receive_taps = self._low_pass(_WIDE_CUTOFF if offset_hz is None else _NARROW_CUTOFF)

    @property
    def is_identity(self) -> bool:
        return self.ratio == 1 and not self.offset_hz

    @property
    def wraps(self) -> bool:
        """Whether the offset pushes part of the signal round the edge of the radio's band."""
        return abs(self.offset_hz or 0) + _SIGNAL_EDGE * self.link_rate > self.sample_rate / 2

    @property
    def receive_padding(self) -> int:
        """The zeros that push a recording's last samples through `receive_blocks`."""
        filter_span = len(self._receive_taps) // self.ratio.denominator
        return 0 if self.is_identity else _DC_BLOCK + 2 * filter_span

    @property
    def transmit_padding(self) -> int:
        """The zeros, at the link's rate, that push the last burst through `transmit_blocks`."""
        filter_span = len(self._low_pass(_TRANSMIT_CUTOFF)) // self.ratio.numerator
        return 0 if self.ratio == 1 else 2 * filter_span

    def radio_sample(self, link_sample: float) -> int:
        """The radio's sample that comes out of `receive_blocks` as `link_sample`."""
        return round(link_sample * float(self.ratio))

    def receive_blocks(self) -> list[Any]:
        """The chain from the radio to the link; it may be empty. Keep it while it runs."""
        chain = []
        if self.offset_hz:
            # The shift would turn the radio's DC, which is easy to remove, into a tone.
            chain += [_RemoveDc(), self._shift(-self.offset_hz)]
        if self.ratio != 1:
            chain += _resampler(1 / self.ratio, self._receive_taps)
        return chain

    def transmit_blocks(self) -> list[Any]:
        """The chain from the link to the radio; it may be empty. Resampling drops tags."""
        chain = []
        if self.ratio != 1:
            chain += _resampler(self.ratio, _HEADROOM * self._low_pass(_TRANSMIT_CUTOFF))
        if self.offset_hz:
            chain.append(self._shift(self.offset_hz))
        return chain

    def _shift(self, frequency: float) -> Any:
        return blocks.rotator_cc(2 * math.pi * frequency / self.sample_rate)

    def _low_pass(self, cutoff: float) -> np.ndarray:
        """A filter of odd length and unit gain, at the rate that both rates divide."""
        if self.ratio == 1:
            return np.ones(1)
        from gnuradio.fft import window
        from gnuradio.filter import firdes

        cutoff = min(cutoff, float(self.ratio) / 2)
        transition = min(2 * (cutoff - _SIGNAL_EDGE), _MAX_TRANSITION)
        beta = 0.1102 * (_ATTENUATION_DB - 8.7)  # Kaiser's rule
        length_db = (_ATTENUATION_DB - 8) * 22 / 14.36  # his length, in terms of firdes's
        return np.array(
            firdes.low_pass_2(
                1, self.ratio.numerator, cutoff, transition, length_db, window.WIN_KAISER, beta
            )
        )


def _resampler(ratio: Fraction, taps: np.ndarray) -> list[Any]:
    """Blocks that resample without delay, so that sample numbers only scale."""
    from gnuradio.filter import rational_resampler_ccf

    # GNU Radio's resampler starts with a full window, which would swallow the first samples.
    window = math.ceil(len(taps) / ratio.numerator)
    lead_in = blocks.delay(
        gr.sizeof_gr_complex, round(window - 1 - len(taps) // 2 / ratio.numerator)
    )
    # It also passes some tags on too late to be seen, so it gets none.
    lead_in.set_tag_propagation_policy(gr.TPP_DONT)
    scaled = (taps * ratio.numerator).tolist()
    return [lead_in, rational_resampler_ccf(ratio.numerator, ratio.denominator, scaled)]
