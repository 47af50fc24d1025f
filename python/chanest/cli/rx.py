# SPDX-License-Identifier: GPL-3.0-or-later
"""`chanest rx`"""

import argparse
import logging
import re
import sys

from .. import gnuradio_log
from ..errors import DataError, InputError
from ..files import is_stdout
from ..profiles import BUILT_IN, load_profile
from ..radios.address import zmq_endpoint
from ..recognition import Reception
from ..transfer import DEFAULT_MAX_SIZE, MAX_FILE_BYTES
from ..transfer.delivery import Delivery
from ..transfer.stream_ends import is_udp
from ..units import counted
from ._ending import Ending
from ._link_options import add_link_options, link_search, link_settings
from ._options import add_antennas, add_input_options, check_outputs, integer, is_live, profile_file
from ._progress import Progress
from ._radio_options import (
    ADDRESS_HELP,
    add_radio_options,
    open_samples,
)
from ._rx_books import ReceptionBooks
from ._rx_outputs import Measurements, add_measurement_options, measurement_files

log = logging.getLogger(__name__)

_BURSTS_BEFORE_ADVICE = 20


def _file_id(text: str) -> bytes:
    if not re.fullmatch(r"[0-9a-fA-F]{10}", text):
        raise argparse.ArgumentTypeError("must be the ten hexadecimal digits that tx printed")
    return bytes.fromhex(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help=ADDRESS_HELP)
    parser.add_argument(
        "output",
        metavar="OUTPUT",
        help="the file to write, - for stdout, or for a stream udp://HOST:PORT",
    )
    add_input_options(parser)
    add_link_options(parser, "found, up to a fifth of the link's rate", recognises=True)
    add_antennas(
        parser, "combine this many channels of a radio or a recording (default: its own, else 1)"
    )
    parser.add_argument(
        "--until-whole",
        action="store_true",
        help="stop as soon as the whole file has arrived, or the stream has ended",
    )
    parser.add_argument(
        "--file-id",
        type=_file_id,
        metavar="ID",
        help="receive the file with this id (default: the first that is seen)",
    )
    parser.add_argument(
        "--max-size",
        type=integer(1, MAX_FILE_BYTES),
        default=DEFAULT_MAX_SIZE,
        metavar="BYTES",
        help="ignore packets that claim a larger file (default: 1Gi)",
    )
    add_measurement_options(parser)
    add_radio_options(parser)


@gnuradio_log.diverted()
def run(args: argparse.Namespace, ending: Ending) -> None:
    if is_udp(args.input):
        raise InputError(f"{args.input}: samples travel by ZeroMQ, as in tcp://127.0.0.1:5555")
    if is_udp(args.output) and args.file_id:
        raise InputError(f"{args.output} takes a stream, and --file-id asks for a file")
    outputs = [args.output, *measurement_files(args)]
    telemetry = args.telemetry and zmq_endpoint(args.telemetry)
    check_outputs([args.input, profile_file(args.profile)], [*outputs, args.annotations, telemetry])
    loaded = load_profile(BUILT_IN[0] if args.profile is None else args.profile)
    samples = open_samples(args, loaded.sample_rate, args.antennas or "own")
    if not samples.is_complex:
        raise InputError(f"{samples.name} is real audio, and the link needs IQ")
    samples.sample_rate = samples.sample_rate or loaded.sample_rate
    profile, conversion = link_settings(args, loaded, samples.sample_rate, args.input)
    search = link_search(args, loaded, conversion)

    with (
        Measurements(args, samples, profile, search, ending) as measurements,
        Delivery(args.output, args.max_size, args.file_id, only_one=args.until_whole) as delivery,
    ):
        ending.on_signal(samples.finish)
        reception = Reception(samples, search, channel_estimates=measurements.needs_estimates)
        books = ending.books = ReceptionBooks(
            samples,
            reception,
            delivery,
            is_open_ended=is_live(args.input, sys.stdin),
            summary_to_stderr=any(map(is_stdout, outputs)),
        )
        _receive(args, books, measurements)
        ending.on_signal(lambda: None)  # a later signal is not why the input has ended
        delivery.finish()
        if samples.finishing and not books.is_open_ended:
            return  # a plot or annotations of part of a recording would pass for the whole
        measurements.save(0 if args.until_whole else reception.source.n_read)

    if delivery.has_started and delivery.n_ignored:
        ignored = counted(delivery.n_ignored, "packet")
        log.warning("ignored %s: %s", ignored, delivery.ignored_because)
    try:
        reception.source.check()
    except (DataError, InputError) as error:
        if books.shortfall():
            raise (DataError(str(error)) if delivery.has_started else error) from None
        log.warning("%s", error)


def _receive(args: argparse.Namespace, books: ReceptionBooks, measurements: Measurements) -> None:
    """Run to the end of the input."""
    samples, reception, delivery = books.samples, books.reception, books.delivery
    with reception.running() as batches, Progress(samples.n_samples, "S") as bar:
        for batch in batches:
            bursts = [burst for burst, _ in batch]
            books.tally.add(bursts)
            for burst, packet in batch:
                burst["file_offset"] = None if packet is None else delivery.add(packet)
            delivery.flush(books.is_open_ended)
            if bursts:
                measurements.add(bursts)
            if args.until_whole and delivery.is_complete:
                break
            # A live input has no end at which to explain itself.
            is_stuck = not delivery.has_started and books.tally.n_bursts >= _BURSTS_BEFORE_ADVICE
            if is_stuck and not books.has_advised and books.is_open_ended:
                log.warning("%s", books.why_nothing())
                books.has_advised = True
            bar.show(reception.source.n_read, books.progress())
