# SPDX-License-Identifier: GPL-3.0-or-later
"""Options for the subcommands that take a radio or a socket in the place of a recording."""

import argparse
from dataclasses import replace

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
