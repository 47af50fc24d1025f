# SPDX-License-Identifier: GPL-3.0-or-later
"""`chanest tx`"""

import argparse
import contextlib
import logging
import sys
from collections.abc import Iterator

from ..errors import DataError, InputError
from ..files import is_stdout, is_stream
from ..link import link_tx
from ..profiles import load_profile
from ..radios import is_address, is_device, is_socket
from ..radios.transmitter import Transmitter
from ..rate_conversion import RateConversion
from ..recordings import RecordingSink, Writer, create_recording
from ..recordings.encoding import Encoding
from ..transfer import DEFAULT_MAX_SIZE, MAX_PACKET_SIZE, open_outgoing
from ..transfer.transmission import Transmission
from ..units import counted, format_si
from ._link_options import add_link_options, link_settings
from ._options import add_format, check_outputs, integer, positive, profile_file
from ._progress import Progress
from ._radio_options import ADDRESS_HELP, add_radio_options, clean_stdout, on_interrupt, tuning

log = logging.getLogger(__name__)


def _repeat(text: str) -> int | None:
    return None if text.lower() == "forever" else integer(1)(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help="the file to send, or - for standard input")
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
        help="bpsk, qpsk, 16qam or 64qam, then -1/2 or -3/4 (default: qpsk-1/2)",
    )
    parser.add_argument(
        "--repeat",
        type=_repeat,
        default=1,
        metavar="N",
        help="send the file N times, or 'forever' (default: 1)",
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


@clean_stdout()
def run(args: argparse.Namespace) -> int:
    to_file = not is_address(args.output) and not is_stream(args.output)
    if to_file and args.repeat is None:
        raise InputError("--repeat forever would fill the disk; it is for radios and pipes")
    if is_address(args.output) and args.format not in (None, "cf32"):
        raise InputError(f"{args.output} takes cf32; --format is for recordings and pipes")
    if is_stdout(args.output) and sys.stdout.isatty():
        raise InputError("standard output is a terminal; pipe the samples into a program")
    check_outputs([args.input, profile_file(args.profile)], [args.output], args.format)
    loaded = load_profile(args.profile)
    settings = tuning(args, args.output, loaded.sample_rate)
    radio = Transmitter(args.output, settings) if is_device(args.output) else None
    profile, conversion = link_settings(args, loaded, (radio or settings).sample_rate, args.output)
    if conversion.wraps:
        log.warning(
            "at this --offset the signal wraps round the edge of the band, where a radio would "
            "cut it in two; give a --rate above the --link-rate"
        )
    try:
        link = link_tx(profile, args.mcs, args.gap)
    except ValueError as error:
        raise InputError(str(error)) from None

    with open_outgoing(args.input, args.packet_size) as outgoing:
        if outgoing.size > DEFAULT_MAX_SIZE:
            log.warning("the receiver will need --max-size %d", outgoing.size)
        transmission = Transmission(outgoing, link, args.mcs, args.gap, args.repeat)
        # An endless transmission also ends well when the pipe's reader has had enough.
        endings = [BrokenPipeError] if args.repeat is None else []
        with on_interrupt(transmission.cancelled.set), contextlib.suppress(*endings):
            _send(args, transmission, conversion, radio)

    copies = transmission.n_sent / transmission.samples_per_copy
    underflows = radio.n_underflows if radio else None
    print(
        f"sent {counted(outgoing.size, 'byte')} in {counted(outgoing.n_packets, 'packet')}"
        + ("" if copies == 1 else f", {round(copies, 1):g} times")
        + f": {transmission.n_sent / conversion.link_rate:.3f} s"
        + f" at {format_si(conversion.sample_rate, 'S/s')}"
        + ("" if underflows is None else f", {counted(underflows, 'underflow')}")
        + f", file id {outgoing.file_id.hex()}",
        file=sys.stderr if is_stdout(args.output) else sys.stdout,
    )
    return 0


def _send(
    args: argparse.Namespace,
    transmission: Transmission,
    conversion: RateConversion,
    radio: Transmitter | None,
) -> None:
    with contextlib.ExitStack() as stack:
        bar = stack.enter_context(Progress(transmission.n_samples, "S"))
        if radio:
            transmission.run(conversion, radio, bar.show)
        else:
            sink = RecordingSink(stack.enter_context(_writer(args, transmission, conversion)))
            transmission.run(conversion, sink, bar.show)
            sink.check()
        if transmission.cancelled.is_set():
            if args.repeat is not None:
                raise KeyboardInterrupt
        elif transmission.n_sent != transmission.n_samples:
            raise DataError(f"{args.output} stopped taking samples")


@contextlib.contextmanager
def _writer(
    args: argparse.Namespace, transmission: Transmission, conversion: RateConversion
) -> Iterator[Writer]:
    if is_socket(args.output):
        from ..radios.sockets import SocketOutput

        with SocketOutput(args.output, transmission.cancelled) as socket:
            yield Writer(socket, Encoding(True, "f", 4))
        return
    with create_recording(
        args.output,
        args.format,
        sample_rate=conversion.sample_rate,
        frequency=args.freq,
        description=f"Bursts from chanest tx, {args.mcs}",
    ) as writer:
        yield writer
