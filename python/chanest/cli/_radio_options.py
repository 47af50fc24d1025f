# SPDX-License-Identifier: GPL-3.0-or-later
"""Options for the subcommands that take a radio or a socket in the place of a recording."""

import argparse
import contextlib
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator

from gnuradio import gr

from ..errors import InputError
from ..radios import Tuning, is_address, is_device, open_receiver
from ..recordings import SampleInput
from ._options import DEFAULT_SAMPLE_RATE, decibels, open_input, positive

ADDRESS_HELP = "a recording, - for a pipe, uhd:ARGS, soapy:ARGS or tcp://HOST:PORT"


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
        type=decibels,
        metavar="DB",
        help="default: mid-range to receive, and the lowest to transmit",
    )
    group.add_argument("--antenna", metavar="NAME", help="such as TX/RX or RX2")


def tuning(args: argparse.Namespace, address: str, sample_rate: float) -> Tuning:
    if not is_device(address) and (args.gain is not None or args.antenna):
        raise InputError(f"--gain and --antenna are for uhd: and soapy: radios, not for {address}")
    return Tuning(sample_rate, args.freq, args.gain, args.antenna)


def open_samples(
    args: argparse.Namespace, default_rate: float = DEFAULT_SAMPLE_RATE
) -> SampleInput:
    """`open_input`, but `args.input` may also be a radio or a socket, run at `default_rate`."""
    settings = tuning(args, args.input, args.rate or default_rate)
    if is_address(args.input):
        if args.channel not in (None, 0, "iq"):
            raise InputError("--channel is for recordings; a radio's first channel is used")
        return open_receiver(args.input, settings, args.format)
    recording = open_input(args)
    recording.frequency = args.freq or recording.frequency
    return recording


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
