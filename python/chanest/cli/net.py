# SPDX-License-Identifier: GPL-3.0-or-later
"""`chanest net`: IP between two stations."""

import argparse
import contextlib
import ipaddress
import select
import sys
import threading
import time

from .. import gnuradio_log
from ..decoding import Reading
from ..errors import InputError
from ..files import naming
from ..net.loop import StationLoop
from ..net.station import Station
from ..net.status import Status
from ..net.tun import Interface, Tun
from ..profiles import load_profile
from ..radios import is_address, is_device
from ..radios.quirks import share_half_duplex_radio
from ..transfer.live import LiveTransmission
from ..transfer.pace import SHORT_MARGIN_S
from ._ending import Books, Ending
from ._link_options import add_link_options, link_settings
from ._options import check_outputs, positive, profile_file
from ._radio_options import _gain, open_samples
from ._tx_output import SampleOutput

_GAP = 32  # zeros after a burst, which outlast its echoes; the samples never pause anyway
_ADDRESS_HELP = "uhd:ARGS, soapy:ARGS, tcp://HOST:PORT or ipc://PATH"


def _interface(text: str) -> Interface:
    with contextlib.suppress(ValueError):
        address = ipaddress.ip_interface(text)
        if address.network.num_addresses > 1:
            return address
    raise argparse.ArgumentTypeError(
        f"{text!r} is not an address with a prefix that has room for two, such as 10.77.0.1/24"
    )


def _samples_address(text: str) -> str:
    if not is_address(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not one of {_ADDRESS_HELP}")
    return text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The link is neither private nor authenticated: run WireGuard over it."
    parser.add_argument(
        "--address",
        type=_interface,
        required=True,
        metavar="IP/PREFIX",
        help="this station's, such as 10.77.0.1/24",
    )
    parser.add_argument("--rate", type=positive, metavar="HZ", help="sample rate (default: 1.25M)")
    add_link_options(parser, offset_default="0")
    for side, title in (("tx", "transmitter"), ("rx", "receiver")):
        group = parser.add_argument_group(title)
        group.add_argument(
            f"--{side}", type=_samples_address, required=True, metavar="ADDRESS", help=_ADDRESS_HELP
        )
        for name, kind, metavar in (("freq", positive, "HZ"), ("gain", _gain, "DB")):
            group.add_argument(
                f"--{side}-{name}", type=kind, metavar=metavar, help=f"as --{name} of {side}"
            )
        group.add_argument(f"--{side}-antenna", metavar="NAME", help=f"as --antenna of {side}")


def _one_side(args: argparse.Namespace, side: str) -> argparse.Namespace:
    """The options as the command `tx` or `rx` would have them."""
    address = getattr(args, side)
    radio = {name: getattr(args, f"{side}_{name}") for name in ("freq", "gain", "antenna")}
    if is_device(address) and radio["freq"] is None:
        raise InputError(f"{address} needs a frequency: give --{side}-freq")
    if not is_device(address) and any(value is not None for value in radio.values()):
        raise InputError(f"--{side}-freq, -gain and -antenna are for radios, not for {address}")
    return argparse.Namespace(
        **vars(args), **radio, input=address, output=address, format=None, channel=None
    )


@gnuradio_log.diverted()
def run(args: argparse.Namespace, ending: Ending) -> None:
    tx_args, rx_args = _one_side(args, "tx"), _one_side(args, "rx")
    if args.tx_freq is not None and args.tx_freq == args.rx_freq:
        raise InputError("both stations send all the time, so --tx-freq and --rx-freq must differ")
    if is_device(args.tx) and is_device(args.rx) and share_half_duplex_radio(args.tx, args.rx):
        raise InputError(
            f"{args.tx} is half duplex, and net sends and receives at once; "
            "it needs a full-duplex radio, or two radios, each named by its serial="
        )
    check_outputs([profile_file(args.profile)], [args.tx])
    loaded, stopped = load_profile(args.profile), threading.Event()
    with contextlib.ExitStack() as stack:
        tun = stack.enter_context(contextlib.closing(Tun(args.address)))
        samples = open_samples(rx_args, loaded.sample_rate)
        rx_rate = samples.sample_rate or loaded.sample_rate
        reading = Reading(*link_settings(rx_args, loaded, rx_rate, args.rx))
        output = SampleOutput(tx_args, loaded)
        # The far end outlives this one, and needs no word of its end.
        sink = stack.enter_context(output.open(stopped, real_time=True, marks_end=False))
        transmission = LiveTransmission(
            output.profile,
            _GAP,
            output.conversion,
            sink,
            stopped,
            real_time=True,
            margin_s=SHORT_MARGIN_S,
        )
        station = Station(transmission.air_time_s)
        status, console = Status(station, time.monotonic()), _Console(ending)
        ending.on_signal(stopped.set)
        ending.books = _StationBooks(status, console)
        console.show(f"{tun.name} has the address {args.address}")
        StationLoop(station, tun, stopped).run(
            transmission, samples, reading, lambda now: console.show(status.line(now))
        )


class _Console:
    """The status lines. The link does not depend on anyone's reading them."""

    def __init__(self, ending: Ending) -> None:
        self._ending, self._has_failed = ending, False

    @property
    def has_room(self) -> bool:
        return not self._has_failed and bool(select.select([], [sys.stdout], [], 0)[1])

    def show(self, line: str | None) -> None:
        if line and self.has_room:
            with self._ending.side_output(self._drop), naming("-"):
                print(line, flush=True)

    def _drop(self) -> None:
        self._has_failed = True


class _StationBooks(Books):
    """IP promises no packet, so a signal is the end, and nothing can be short."""

    is_open_ended = True

    def __init__(self, status: Status, console: _Console) -> None:
        self._status, self._console = status, console

    def summary(self) -> list[str]:
        return [self._status.totals()] if self._console.has_room else []
