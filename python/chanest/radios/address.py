# SPDX-License-Identifier: GPL-3.0-or-later
"""Telling radios and sockets from file names, and what a radio is to be set to."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import InputError
from ..files import PathLike


@dataclass(frozen=True)
class Gain:
    #: By default the lowest for transmitting, and mid-range for receiving.
    overall_db: float | None = None
    #: By the driver's names, in upper case. They are set after the overall gain.
    stages_db: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Tuning:
    sample_rate: float
    #: In hertz. A radio is never opened without it.
    frequency: float | None = None
    gain: Gain = field(default_factory=Gain)
    antenna: str | None = None
    #: If given, a radio that lacks `sample_rate` takes another, no lower than this.
    lowest_rate: float | None = None
    #: How many of the radio's channels to use, from the first. All are set alike.
    channels: int = 1


def is_device(name: PathLike) -> bool:
    return str(name).lower().startswith(("uhd:", "soapy:"))


def is_socket(name: PathLike) -> bool:
    return bool(re.match(r"zmq:|(sub:)?(tcp|ipc)://", str(name), re.IGNORECASE))


def is_address(name: PathLike) -> bool:
    return is_device(name) or is_socket(name)


def spelled_out(arguments: str) -> str:
    """Soapy's `hackrf,serial=1` is short for `driver=hackrf,serial=1`."""
    first, comma, rest = arguments.partition(",")
    return f"driver={first.lower()}{comma}{rest}" if first and "=" not in first else arguments


def device_argument(arguments: str, name: str) -> str:
    """The value of one of a radio's arguments, in lower case; empty if it is not given."""
    pairs = (pair.partition("=") for pair in spelled_out(arguments).lower().split(","))
    return next((value.strip() for key, _, value in pairs if key.strip() == name), "")


def ipc_path(address: PathLike) -> Path | None:
    """The file of an `ipc://` address. Linux's abstract ones, with an @, have none."""
    match = re.fullmatch(r"(?:zmq:(?://)?|sub:)?ipc://([^@].*)", str(address), re.IGNORECASE)
    return Path(match[1]) if match else None


def zmq_endpoint(address: str) -> str:
    """ZeroMQ's form of `PORT`, `HOST:PORT` or a full address. No host means loopback."""
    address = re.sub(r"^(zmq:(//)?|sub:)", "", address, flags=re.IGNORECASE)
    if address.lower().startswith("ipc://") and address[6:]:
        return f"ipc://{address[6:]}"
    match = re.fullmatch(r"(?:tcp://)?(?:([^/]*):)?(\d{1,5})", address, re.IGNORECASE | re.ASCII)
    if not match or not 0 < int(match[2]) < 65536:
        raise InputError(f"{address!r} is not a ZeroMQ address such as tcp://127.0.0.1:5555")
    host = "127.0.0.1" if (match[1] or "").lower() in ("", "localhost") else match[1]
    return f"tcp://{host}:{match[2]}"
