# SPDX-License-Identifier: GPL-3.0-or-later
"""Which parts of an input's band are worth searching for the link."""

import math

import numpy as np

from ..rate_conversion import MAX_UNKNOWN_OFFSET, RateConversion

_BINS_PER_LINK_RATE = 64  # a bin is a few carriers wide, much less than the filter's transition
_N_SPECTRA = 256  # averaged, which leaves each bin within a few percent
_N_CENTRES = 15  # 0.03 link rates apart, within the slack that the filter gives a carrier
#: In link rates: how far from its centre the filter still lets a strong neighbour through.
_FILTER_REACH = 0.6
#: Moving the filter off a lone signal lowers the power by less than this; more is a neighbour.
_NEIGHBOUR_RATIO = 1.5
#: A band that has this much more power than its mirror image holds more than noise.
_SIGNAL_RATIO = 1.1


def _band_powers(
    samples: np.ndarray, conversion: RateConversion, centres_hz: np.ndarray
) -> np.ndarray:
    """The share of the power that the receiving filter would pass at each centre."""
    size = _BINS_PER_LINK_RATE * math.ceil(conversion.ratio)
    rows = samples[: len(samples) // size * size].reshape(-1, size, math.prod(samples.shape[1:]))
    rows = rows[:: max(len(rows) // _N_SPECTRA, 1)]
    rows = np.where(np.isfinite(rows), rows, 0).astype(complex)
    rows -= rows.mean(axis=1, keepdims=True)
    power = np.sum(np.abs(np.fft.fft(rows * np.hanning(size)[:, None], axis=1)) ** 2, axis=0)
    power = np.sum(power / np.maximum(power.sum(axis=0), 1e-300), axis=1)  # antennas count alike
    distance_hz = np.fft.fftfreq(size, 1 / conversion.sample_rate) - centres_hz[:, None]
    return np.sum(power * (np.abs(distance_hz) < _FILTER_REACH * conversion.link_rate), axis=1)


def bands_to_search(samples: np.ndarray, conversion: RateConversion) -> list[RateConversion]:
    """With no offset given: the middle of the band, and the quietest part if that has a neighbour.

    A signal that lies off a filter's centre loses its outer carriers, but its header is still
    read, and that tells where the filter belongs.
    """
    if not conversion.seeks_carrier:
        return [conversion]
    centres = np.linspace(-1, 1, _N_CENTRES) * MAX_UNKNOWN_OFFSET * conversion.link_rate
    powers = _band_powers(samples, conversion, centres)
    chosen = [0.0]
    if powers[_N_CENTRES // 2] > _NEIGHBOUR_RATIO * powers.min():
        chosen.append(centres[powers.argmin()])
    return [conversion.passing(centre, centre) for centre in chosen]


def mirror_image(
    samples: np.ndarray, conversion: RateConversion, always: bool
) -> RateConversion | None:
    """With an offset given: where mirroring would have put the signal, if something is there."""
    if not (offset_hz := conversion.offset_hz):
        return None
    named, image = _band_powers(samples, conversion, np.array([offset_hz, -offset_hz]))
    if always or image > _SIGNAL_RATIO * named:
        return RateConversion(conversion.sample_rate, conversion.link_rate, -offset_hz)
    return None
