# SPDX-License-Identifier: GPL-3.0-or-later
"""What Soapy drivers do that GNU Radio cannot ask them about. It comes from their sources."""

from collections.abc import Iterable
from dataclasses import dataclass

from .address import device_argument


@dataclass(frozen=True)
class Quirks:
    #: Whether `readStream` tells of dropped samples.
    reports_overflows: bool = True
    #: Whether setting the rate also sets the analogue filter.
    sets_bandwidth: bool = False
    #: Whether its time stamps count samples.
    gives_time: bool = True
    is_half_duplex: bool = False
    #: The driver loses or repeats samples below this rate, although it offers such rates.
    lowest_rate: float = 0.0
    #: An antenna that only this driver has, for when the arguments do not name the driver.
    antenna: str | None = None


_BY_DRIVER = {
    # At 1 MS/s a buffer outlasts GNU Radio's timeout. Release 0.3.3 then reports the timeout, and
    # not the samples that it has moved.
    "hackrf": Quirks(sets_bandwidth=True, is_half_duplex=True, lowest_rate=2e6),
    "lime": Quirks(reports_overflows=False, sets_bandwidth=True, antenna="LNAH"),
    "plutosdr": Quirks(reports_overflows=False, antenna="A_BALANCED"),
    "rtlsdr": Quirks(sets_bandwidth=True, gives_time=False),  # its stamps count bytes
}


def quirks_of(arguments: str, antennas: Iterable[str] = ()) -> Quirks:
    """Of the Soapy driver that `arguments` name. UHD takes such arguments too."""
    names = set(antennas)
    guessed = next((quirks for quirks in _BY_DRIVER.values() if quirks.antenna in names), Quirks())
    return _BY_DRIVER.get(device_argument(arguments, "driver"), guessed)


def share_half_duplex_radio(first: str, second: str) -> bool:
    """Whether two addresses are one radio that cannot send and receive at once."""
    arguments = [address.partition(":")[2] for address in (first, second)]
    which = {(device_argument(a, "serial"), device_argument(a, "hackrf")) for a in arguments}
    return len(which) == 1 and all(quirks_of(each).is_half_duplex for each in arguments)
