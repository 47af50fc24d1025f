# SPDX-License-Identifier: GPL-3.0-or-later
"""Opening and tuning a radio, and checking that it did as it was told."""

import logging
import sys
from collections.abc import Iterator
from typing import Any

from ..errors import InputError
from ..signals import signals_kill
from ..units import format_si
from .address import Tuning
from .drivers import Device, Soapy, Uhd, tune_usrp
from .gain import set_gain

log = logging.getLogger(__name__)

#: A radio that moves no samples for this long has gone.
SILENCE_LIMIT_S = 3.0
_RATE_TOLERANCE = 10e-6  # well inside the clock offset that the link tracks
#: A synthesizer's step is finer than both, and a good crystal is further off.
_FREQUENCY_TOLERANCE, _FREQUENCY_TOLERANCE_HZ = 1e-6, 100
_RATE_STEP = 1.1  # by which to ask for more, of a radio that rounded the rate down
_MAX_RATES_LISTED = 4
#: A frequency between these has lost its unit, and a HackRF would take it. Less asks for baseband.
_BASEBAND_HZ, _LOWEST_CARRIER_HZ = 1, 8e3
_DRIVER_ERRORS = (RuntimeError, LookupError, ValueError)


def _is_near(actual: float, asked: float) -> bool:
    return abs(actual / asked - 1) <= _RATE_TOLERANCE


def running_rate(device: Device, tuning: Tuning) -> float:
    """The rate that was asked for, unless the device runs at one that is worth resampling."""
    actual = device.sample_rate()
    return tuning.sample_rate if _is_near(actual, tuning.sample_rate) else actual


def _rates_to_try(device: Device, wanted: float) -> Iterator[float]:
    """The device's rates from `wanted` upwards, and then those below, nearest first."""
    ranges = sorted(device.rates())
    for low, high in ranges:
        rate = max(low, wanted)
        while rate <= high:
            yield rate
            rate *= _RATE_STEP
    yield from (high for _, high in reversed(ranges) if high < wanted)


def _rate_choices(device: Device, wanted: float) -> str:
    """The device's rates that are nearest to `wanted`, in words."""
    ranges = sorted(device.rates(), key=lambda r: max(r.low - wanted, wanted - r.high))
    return ", ".join(
        " to ".join(format_si(rate, "S/s") for rate in sorted({low, high}))
        for low, high in sorted(ranges[:_MAX_RATES_LISTED])
    )


def _set_rate(device: Device, tuning: Tuning) -> None:
    wanted, asked = tuning.sample_rate, format_si(tuning.sample_rate, "S/s")
    if tuning.lowest_rate is None and wanted < (floor := device.quirks.lowest_rate):
        device.set_sample_rate(floor)
        log.info("the radio's driver fails at %s, so it runs at %s", asked, format_si(floor, "S/s"))
        return
    if tuning.lowest_rate is None:
        try:
            device.set_sample_rate(wanted)
        except ValueError:
            instead = f"the nearest are {_rate_choices(device, wanted)}"
        else:
            if _is_near(device.sample_rate(), wanted):
                return
            instead = f"it chose {format_si(device.sample_rate(), 'S/s')}"
        raise InputError(
            f"Unsupported sample rate {asked}: {instead}; "
            "leave out --rate, or give one that it has, with --link-rate"
        )
    for rate in _rates_to_try(device, max(wanted, device.quirks.lowest_rate)):
        device.set_sample_rate(rate)
        actual = device.sample_rate()
        if _is_near(actual, wanted):
            return
        if actual >= tuning.lowest_rate:
            log.info(
                "the radio has no rate of %s, so it runs at %s", asked, format_si(actual, "S/s")
            )
            return
    raise InputError(
        f"it has no rate of {format_si(tuning.lowest_rate, 'S/s')} or more, but "
        f"{_rate_choices(device, wanted)}; give both ends a lower --link-rate"
    )


def _set_bandwidth(device: Device) -> None:
    """Choose the narrowest analogue filter that passes the whole sample band.

    A Pluto or a bladeRF otherwise keeps whichever the last program left.
    """
    if not device.quirks.sets_bandwidth:
        rate, ranges = device.sample_rate(), device.bandwidths()
        passing = [max(low, rate) for low, high in ranges if high >= rate]
        widest = max((high for _, high in ranges), default=0)
        device.set_bandwidth(min(passing, default=widest or rate))


def _check_frequency(actual: float, asked: float) -> None:
    if not abs(actual - asked) <= max(_FREQUENCY_TOLERANCE * asked, _FREQUENCY_TOLERANCE_HZ):
        raise InputError(
            f"it failed to tune to {format_si(asked, 'Hz')}, and is on {format_si(actual, 'Hz')}"
        )


def _tune(device: Device, frequency: float) -> None:
    limits = device.frequency_range()
    if not limits.low <= frequency <= limits.high:
        low, high, asked = (format_si(each, "Hz") for each in (*limits, frequency))
        raise InputError(f"it tunes from {low} to {high}, not to {asked}")
    for actual in device.tune(frequency):
        _check_frequency(actual, frequency)


def require_usrp_settings(usrp: Any, arguments: str, frequency: float, sample_rate: float) -> None:
    """End the program with one line, unless a flowgraph's USRP block is set as it was told.

    UHD takes the nearest frequency and rate that it has, and only logs that.
    """
    try:
        _check_frequency(tune_usrp(usrp, arguments, frequency), frequency)
        if not _is_near(actual := usrp.get_samp_rate(), sample_rate):
            raise InputError(
                f"it has no rate of {format_si(sample_rate, 'S/s')}; "
                f"set both ends to one that it has, such as {format_si(actual, 'S/s')}"
            )
    except InputError as error:
        sys.exit(f"The USRP was not started: {error}.")


def _set_antenna(device: Device, antenna: str) -> None:
    names = {name.lower(): name for name in device.antennas()}
    if antenna.lower() not in names:
        choices = ", ".join(names.values()) or "none to choose"
        raise InputError(f"it has no antenna {antenna!r}, but {choices}")
    device.set_antenna(names[antenna.lower()])


def open_device(address: str, tuning: Tuning, *, transmit: bool) -> Device:
    """The tuned source or sink for `uhd:ARGS` or `soapy:ARGS`. Nothing streams yet.

    A driver may search or load firmware for seconds, and a signal then kills the process at once.
    So open a radio before any output.
    """
    with signals_kill():
        return _open_device(address, tuning, transmit)


def _open_device(address: str, tuning: Tuning, transmit: bool) -> Device:
    api, _, arguments = address.partition(":")
    if tuning.frequency is None:
        raise InputError(f"{address} needs a frequency: give --freq")
    if transmit and not arguments.strip(" ,"):
        raise InputError("to transmit, name the device, as in uhd:type=b200 or soapy:driver=hackrf")
    if transmit and _BASEBAND_HZ < tuning.frequency < _LOWEST_CARRIER_HZ:
        raise InputError(
            f"{tuning.frequency:g} Hz is too low to transmit on; "
            f"for megahertz, write {tuning.frequency:g}M"
        )
    kind = Uhd if api.lower() == "uhd" else Soapy
    try:
        device = kind(arguments, transmit, tuning.channels)
    except ImportError:
        raise InputError(f"this GNU Radio was built without gr-{api.lower()}") from None
    except _DRIVER_ERRORS as error:
        if tuning.channels > 1 and "chan" in str(error).lower():
            raise InputError(
                f"{address} has fewer than {tuning.channels} channels, which --antennas asks for"
            ) from None
        if "Unsupported number of channels" in str(error):
            raise InputError(f"{address} cannot {'transmit' if transmit else 'receive'}") from None
        raise InputError(
            f"{address}: no such device can be opened ({_line(error)}); {kind.advice(arguments)}"
        ) from None
    try:
        if tuning.antenna:
            _set_antenna(device, tuning.antenna)
        _set_rate(device, tuning)
        _set_bandwidth(device)
        _tune(device, tuning.frequency)  # after the rate, whose clock can move it
        set_gain(device, tuning.gain, transmit)
    except _DRIVER_ERRORS as error:
        raise InputError(f"{address}: {_line(error)}") from None
    # An unplugged radio makes the block log one error a call, thousands a second.
    device.block.set_log_level("critical")
    return device


def _line(error: Exception) -> str:
    return " ".join(str(error).split())
