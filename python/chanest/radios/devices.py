# SPDX-License-Identifier: GPL-3.0-or-later
"""Opening and tuning GNU Radio's UHD and Soapy blocks."""

import os
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..units import format_si
from .address import Tuning

#: A radio that moves no samples for this long has gone.
SILENCE_LIMIT_S = 3.0
_RATE_TOLERANCE = 10e-6  # well inside the clock offset that the link tracks


@dataclass
class _Limits:
    frequency: tuple[float, float]
    gain_db: tuple[float, float]
    antennas: list[str]


class _Uhd:
    def __init__(self, arguments: str, transmit: bool) -> None:
        os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")
        from gnuradio import uhd

        stream = uhd.stream_args(cpu_format="fc32", channels=[0])
        # With no length tag named, the sink obeys tx_sob and tx_eob.
        self.block = (uhd.usrp_sink if transmit else uhd.usrp_source)(arguments, stream)

    def limits(self) -> _Limits:
        frequency, gain = self.block.get_freq_range(0), self.block.get_gain_range(0)
        antennas = list(self.block.get_antennas(0))
        return _Limits((frequency.start(), frequency.stop()), (gain.start(), gain.stop()), antennas)

    def set_rate(self, sample_rate: float) -> float:
        self.block.set_samp_rate(sample_rate)
        return float(self.block.get_samp_rate())

    def tune(self, frequency: float, gain_db: float, antenna: str | None) -> None:
        self.block.set_gain(gain_db, 0)
        if antenna:
            self.block.set_antenna(antenna, 0)
        self.block.set_center_freq(frequency, 0)


class _Soapy:
    def __init__(self, arguments: str, transmit: bool) -> None:
        from gnuradio import soapy

        if arguments and "=" not in arguments:
            arguments = f"driver={arguments.lower()}"
        make = soapy.sink if transmit else soapy.source
        self.block = make(arguments, "fc32", 1, "", "", [""], [""])

    def limits(self) -> _Limits:
        bands, gain = self.block.get_frequency_range(0), self.block.get_gain_range(0)
        low = min((band.minimum() for band in bands), default=0.0)
        high = max((band.maximum() for band in bands), default=float("inf"))
        antennas = list(self.block.list_antennas(0))
        return _Limits((low, high), (gain.minimum(), gain.maximum()), antennas)

    def set_rate(self, sample_rate: float) -> float:
        self.block.set_sample_rate(0, sample_rate)
        return float(self.block.get_sample_rate(0))

    def tune(self, frequency: float, gain_db: float, antenna: str | None) -> None:
        if self.block.has_gain_mode(0):
            self.block.set_gain_mode(0, False)  # an AGC would change the gain within a burst
        self.block.set_gain(0, gain_db)
        if antenna:
            self.block.set_antenna(0, antenna)
        self.block.set_frequency(0, frequency)


def _configure(device: _Uhd | _Soapy, tuning: Tuning, frequency: float, transmit: bool) -> None:
    limits = device.limits()
    if not limits.frequency[0] <= frequency <= limits.frequency[1]:
        low, high, asked = (format_si(f, "Hz") for f in (*limits.frequency, frequency))
        raise InputError(f"it tunes from {low} to {high}, not to {asked}")
    lowest, highest = limits.gain_db
    gain_db = tuning.gain_db
    if gain_db is None:
        gain_db = lowest if transmit else (lowest + highest) / 2
    if not lowest <= gain_db <= highest:
        raise InputError(f"its gain goes from {lowest:g} to {highest:g} dB, not to {gain_db:g}")
    antenna = tuning.antenna and {a.lower(): a for a in limits.antennas}.get(tuning.antenna.lower())
    if tuning.antenna and not antenna:
        choices = ", ".join(limits.antennas) or "none to choose"
        raise InputError(f"it has no antenna {tuning.antenna!r}, but {choices}")
    actual = device.set_rate(tuning.sample_rate)
    if abs(actual / tuning.sample_rate - 1) > _RATE_TOLERANCE:
        raise InputError(
            f"unsupported sample rate: asked for {format_si(tuning.sample_rate, 'S/s')}, it chose "
            f"{format_si(actual, 'S/s')}; give a --rate that it has, with --link-rate"
        )
    device.tune(frequency, gain_db, antenna)


def open_device(address: str, tuning: Tuning, *, transmit: bool) -> Any:
    """The tuned source or sink block for `uhd:ARGS` or `soapy:ARGS`. Nothing streams yet."""
    driver, _, arguments = address.partition(":")
    if tuning.frequency is None:
        raise InputError(f"{address} needs a frequency: give --freq")
    if transmit and not arguments.strip(" ,"):
        raise InputError("to transmit, name the device, as in uhd:type=b200 or soapy:driver=hackrf")
    try:
        device = (_Uhd if driver.lower() == "uhd" else _Soapy)(arguments, transmit)
    except ImportError:
        raise InputError(f"this GNU Radio was built without gr-{driver.lower()}") from None
    except (RuntimeError, LookupError, ValueError) as error:
        raise InputError(f"{address}: no such device can be opened ({_line(error)})") from None
    try:
        _configure(device, tuning, tuning.frequency, transmit)
    except (RuntimeError, LookupError, ValueError) as error:
        raise InputError(f"{address}: {_line(error)}") from None
    # An unplugged radio makes the block log one error a call, thousands a second.
    device.block.set_log_level("critical")
    return device.block


def _line(error: Exception) -> str:
    return " ".join(str(error).split())
