# SPDX-License-Identifier: GPL-3.0-or-later
"""`chanest tx`"""

import argparse
import contextlib
import logging
import math
import sys
import threading

from .. import gnuradio_log
from ..errors import DataError, InputError
from ..files import is_stdout, is_stream
from ..link import MODES, link_tx
from ..profiles import load_profile
from ..radios import is_address
from ..transfer import DEFAULT_MAX_SIZE, MAX_PACKET_SIZE, open_outgoing
from ..transfer.erasure_code import MAX_REDUNDANCY
from ..transfer.live import LiveTransmission
from ..transfer.stream_encoder import StreamEncoder
from ..transfer.stream_ends import is_udp, open_stream_input
from ..transfer.stream_sender import StreamSender
from ..transfer.transmission import Transmission
from ._ending import Ending
from ._link_options import add_link_options
from ._options import add_format, check_outputs, integer, is_live, number, positive, profile_file
from ._progress import Progress
from ._radio_options import ADDRESS_HELP, add_radio_options
from ._tx_books import FileBooks, StreamBooks
from ._tx_output import SampleOutput

log = logging.getLogger(__name__)

_DESCRIPTION = "Bursts from chanest tx, {}"


def _repeat(text: str) -> int | None:
    return None if text.lower() == "forever" else integer(1)(text)


def _redundancy(text: str) -> float:
    if text.lower() == "forever":
        return math.inf
    if not text.endswith("%") or not 0 <= (share := number(text[:-1]) / 100) <= MAX_REDUNDANCY:
        raise argparse.ArgumentTypeError(
            f"must be from 0% to {MAX_REDUNDANCY:.0%}, with the % sign, or 'forever', not {text}"
        )
    return share


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input",
        metavar="INPUT",
        help="the file to send, - for standard input, or with --stream udp://HOST:PORT",
    )
    parser.add_argument("output", metavar="OUTPUT", help=ADDRESS_HELP)
    parser.add_argument(
        "--packet-size",
        type=integer(1, MAX_PACKET_SIZE),
        default=200,
        metavar="BYTES",
        help="bytes of the file in each packet (default: 200)",
    )
    parser.add_argument(
        "--gap",
        type=integer(0, 10_000_000),
        default=400,
        metavar="SAMPLES",
        help="zeros after each burst, at the link's rate (default: 400)",
    )
    parser.add_argument(
        "--mcs",
        type=str.lower,
        default="qpsk-1/2",
        help=f"the modulation and code: {', '.join(MODES)}. LDPC needs less signal (default: "
        "qpsk-1/2, which release 1.0.0 also receives)",
    )
    parser.add_argument(
        "--repeat",
        type=_repeat,
        default=1,
        metavar="N",
        help="send the file N times, or 'forever' (default: 1)",
    )
    parser.add_argument(
        "--redundancy",
        type=_redundancy,
        default=0.0,
        metavar="N%",
        help="add so many repair packets, which stand in for any that are lost, or 'forever'",
    )
    parser.add_argument(
        "--stream", action="store_true", help="send what arrives from a pipe or UDP, as it arrives"
    )
    parser.add_argument(
        "--rate",
        type=positive,
        metavar="HZ",
        help="sample rate (default: 1.25M, or the next that a radio has)",
    )
    add_link_options(parser, offset_default="0")
    add_format(parser)
    add_radio_options(parser)


@gnuradio_log.diverted()
def run(args: argparse.Namespace, ending: Ending) -> None:
    _check(args)
    loaded = load_profile(args.profile)
    try:
        loaded.burst_len(1, args.mcs)
    except ValueError as error:
        raise InputError(str(error)) from None
    output = SampleOutput(args, loaded)
    (_send_stream if args.stream else _send_file)(args, output, ending)


def _check(args: argparse.Namespace) -> None:
    is_endless = args.redundancy == math.inf
    if args.stream and (is_endless or args.repeat != 1):
        raise InputError("a stream goes out once; protect it with --redundancy 25% or the like")
    if is_endless and args.repeat not in (1, None):
        raise InputError("--redundancy forever never ends, so --repeat has nothing to count")
    if (is_endless or args.repeat is None) and not (
        is_address(args.output) or is_stream(args.output)
    ):
        option = "--redundancy" if is_endless else "--repeat"
        raise InputError(f"{option} forever would fill the disk; it is for radios and pipes")
    if is_udp(args.input) and not args.stream:
        raise InputError(f"{args.input} has no end, and so needs --stream")
    if is_udp(args.output):
        raise InputError(f"{args.output}: samples travel by ZeroMQ, as in tcp://127.0.0.1:5555")
    if is_address(args.output) and args.format not in (None, "cf32"):
        raise InputError(f"{args.output} takes cf32; --format is for recordings and pipes")
    if is_stdout(args.output) and sys.stdout.isatty():
        raise InputError("standard output is a terminal; pipe the samples into a program")
    check_outputs([args.input, profile_file(args.profile)], [args.output], args.format)


def _send_file(args: argparse.Namespace, output: SampleOutput, ending: Ending) -> None:
    repeat = None if args.redundancy == math.inf else args.repeat
    redundancy = min(args.redundancy, MAX_REDUNDANCY)
    with open_outgoing(args.input, args.packet_size, redundancy=redundancy) as outgoing:
        if outgoing.size > DEFAULT_MAX_SIZE:
            log.warning("the receiver will need --max-size %d", outgoing.size)
        link = link_tx(output.profile, args.mcs, args.gap)
        transmission = Transmission(outgoing, link, args.mcs, args.gap, repeat)
        books = ending.books = FileBooks(output, outgoing, transmission)
        ending.on_signal(transmission.cancelled.set)
        with (
            # An endless transmission also ends well when the pipe's reader has had enough.
            contextlib.suppress(*[BrokenPipeError] * (repeat is None)),
            Progress(transmission.n_samples, "S") as bar,
            output.open(transmission.cancelled, _DESCRIPTION.format(args.mcs)) as sink,
        ):
            transmission.run(output.conversion, sink, bar.show)
            if ending.is_signalled:
                if repeat is not None:
                    raise KeyboardInterrupt
            elif transmission.n_sent != transmission.n_samples:
                raise DataError(f"{args.output} stopped taking samples")
        books.is_done = True


def _send_stream(args: argparse.Namespace, output: SampleOutput, ending: Ending) -> None:
    """A signal ends a live input in order, as the end of a pipe does. A file it cuts short."""
    encoder, cancelled = StreamEncoder(args.packet_size, args.redundancy), threading.Event()
    real_time = not output.is_recording and is_live(args.output, sys.stdout)
    settings = output.profile, args.gap, output.conversion
    description = _DESCRIPTION.format(args.mcs)
    with open_stream_input(args.input, args.packet_size) as source:
        books = StreamBooks(output, source, encoder, is_live=is_live(args.input, sys.stdin))
        ending.books = books
        ending.on_signal(cancelled.set)
        try:
            with (
                Progress(None, "B") as bar,
                output.open(cancelled, description, real_time=real_time) as sink,
                LiveTransmission(*settings, sink, cancelled, real_time=real_time) as transmission,
            ):
                books.sending, sender = transmission, StreamSender(encoder, transmission, args.mcs)
                ending.on_signal(sender.end if books.is_open_ended else sender.cut)
                if cancelled.is_set():
                    raise KeyboardInterrupt
                if not sender.run(source, bar.show):
                    raise DataError(f"{args.output} stopped taking samples")
        except BrokenPipeError:
            if not (ending.is_signalled and books.is_open_ended):  # Ctrl-C ends the reader too
                raise
        books.is_done = True
