# SPDX-License-Identifier: GPL-3.0-or-later
"""Radios and sockets, in the place of a recording.

An address is `uhd:ARGS`, `soapy:ARGS`, or ZeroMQ's `tcp://HOST:PORT` or `ipc://PATH`. The
drivers and pyzmq are imported only when one is opened.
"""

from ..errors import InputError
from ..recordings import SampleInput
from .address import Gain, Tuning, is_address, is_device, is_socket

__all__ = ["Gain", "Tuning", "is_address", "is_device", "is_socket", "open_receiver"]


def open_receiver(address: str, tuning: Tuning, format: str | None = None) -> SampleInput:
    """The samples of a radio or a socket, to read with `chunks` or through `RecordingSource`."""
    if format not in (None, "cf32", "fc32"):
        raise InputError(f"{address} delivers cf32; --format is for recordings and pipes")
    if is_device(address):
        from .receiver import Receiver

        return Receiver(address, tuning)
    if tuning.channels > 1:
        raise InputError(f"{address} carries one antenna; pipe interleaved samples in instead")
    from .sockets import SocketInput

    return SocketInput(address, tuning.sample_rate, tuning.frequency)
