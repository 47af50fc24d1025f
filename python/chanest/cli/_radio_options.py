# SPDX-License-Identifier: GPL-3.0-or-later
"""Options for the subcommands that take a radio or a socket in the place of a recording."""

import argparse
import contextlib
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace

from gnuradio import gr

from ..errors import InputError
from ..radios import Gain, Tuning, is_address, is_device, open_receiver
from ..rate_conversion import rate_to_fit
from ..recordings import Antennas, SampleInput
from ._options import DEFAULT_SAMPLE_RATE, decibels, open_input, positive

ADDRESS_HELP = "a recording, - for a pipe, uhd:ARGS, soapy:ARGS or tcp://HOST:PORT"


def _gain(text: str) -> Gain:
    """`30`, `LNA=24,VGA=20`, or both, as in `30,AMP=14`."""
    parts = [part.rpartition("=") for part in text.split(",")]
    values = {name.strip().upper(): decibels(value) for name, _, value in parts}
    if len(values) < len(parts):
        raise argparse.ArgumentTypeError(f"{text!r} gives one gain twice; a decimal point is '.'")
    return Gain(values.pop("", None), values)


def add_radio_options(parser: argparse.ArgumentParser) -> None:
    """Add --freq, --gain and --antenna, which `tuning` and `open_samples` read."""
    group = parser.add_argument_group("radios")
    group.add_argument(
        *("--freq", "--frequency"),
        type=positive,
        metavar="HZ",
        help="the frequency to tune to, such as 433.92M; a radio needs it",
    )
    group.add_argument(
        "--gain",
        type=_gain,
        metavar="DB",
        help="in all, or by stage as in LNA=24,VGA=20,AMP=14 "
        "(default: mid-range to receive, the lowest to transmit, and AMP off)",
    )
    group.add_argument("--antenna", metavar="NAME", help="such as TX/RX or RX2")


def tuning(args: argparse.Namespace, address: str, default_rate: float) -> Tuning:
    """What the options ask of `address`. With no --rate, a radio may choose any that will do."""
    if not is_device(address) and (args.gain is not None or args.antenna):
        raise InputError(f"--gain and --antenna are for uhd: and soapy: radios, not for {address}")
    rate, lowest = args.rate or default_rate, None
    if is_device(address) and not args.rate:
        link_rate = getattr(args, "link_rate", None) or default_rate
        lowest = rate_to_fit(link_rate, getattr(args, "offset", None))
        rate = max(rate, lowest)
    return Tuning(rate, args.freq, args.gain or Gain(), args.antenna, lowest)


def open_samples(
    args: argparse.Namespace, default_rate: float = DEFAULT_SAMPLE_RATE, antennas: Antennas = None
) -> SampleInput:
    """`open_input`, but `args.input` may also be a radio or a socket, run at `default_rate`."""
    settings = tuning(args, args.input, default_rate)
    if is_address(args.input):
        if args.channel not in (None, 0, "iq"):
            raise InputError("--channel is for recordings; a radio's first channels are used")
        channels = antennas if isinstance(antennas, int) else 1
        return open_receiver(args.input, replace(settings, channels=channels), args.format)
    return open_input(args, antennas)


@contextlib.contextmanager
def clean_stdout() -> Iterator[None]:
    """Keep GNU Radio's log and the drivers' chatter out of stdout, where samples may be going.

    What they write to descriptor 1 goes to stderr, and `sys.stdout` still reaches the real one.
    """
    if "GR_CONF_LOG_LOG_LEVEL" not in os.environ:
        gr.logging().set_default_level(gr.log_levels.warn)
    if sys.__stdout__ is None or sys.stdout is not sys.__stdout__:
        yield
        return
    sys.__stdout__.flush()
    with open(os.dup(1), "w") as real, contextlib.redirect_stdout(real):
        os.dup2(2, 1)
        try:
            yield
        finally:
            os.dup2(real.fileno(), 1)


@contextlib.contextmanager
def on_interrupt(wind_down: Callable[[], object]) -> Iterator[threading.Event]:
    """Ctrl-C, SIGTERM or a hang-up calls `wind_down` and sets the event. A second one raises."""
    interrupted = threading.Event()

    def handle(*_: object) -> None:
        if interrupted.is_set():
            raise KeyboardInterrupt
        interrupted.set()
        wind_down()

    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for kind in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                if kind != signal.SIGHUP or signal.getsignal(kind) != signal.SIG_IGN:  # nohup
                    stack.callback(signal.signal, kind, signal.signal(kind, handle))
        yield interrupted
