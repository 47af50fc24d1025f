# SPDX-License-Identifier: GPL-3.0-or-later
"""`chanest rx`"""

import argparse
import logging
import re
import sys
from typing import TextIO

from ..errors import DataError, InputError
from ..files import is_stdout
from ..profiles import BUILT_IN, load_profile
from ..radios.receiver import Receiver
from ..recognition import Reception
from ..recordings import SampleInput
from ..transfer import DEFAULT_MAX_SIZE, MAX_FILE_BYTES, Assembler
from ..transfer.delivery import Delivery
from ..transfer.report import Tally
from ..transfer.stream_decoder import StreamDecoder
from ..transfer.stream_ends import is_udp
from ..units import counted
from ._link_options import add_link_options, link_search, link_settings
from ._options import add_antennas, add_input_options, check_outputs, integer, profile_file
from ._progress import Progress
from ._radio_options import (
    ADDRESS_HELP,
    add_radio_options,
    clean_stdout,
    on_interrupt,
    open_samples,
)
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


@clean_stdout()
def run(args: argparse.Namespace) -> int:
    if is_udp(args.input):
        raise InputError(f"{args.input}: samples travel by ZeroMQ, as in tcp://127.0.0.1:5555")
    if is_udp(args.output) and args.file_id:
        raise InputError(f"{args.output} takes a stream, and --file-id asks for a file")
    outputs = [args.output, *measurement_files(args)]
    check_outputs([args.input, profile_file(args.profile)], [*outputs, args.annotations])
    loaded = load_profile(BUILT_IN[0] if args.profile is None else args.profile)
    samples = open_samples(args, loaded.sample_rate, args.antennas or "own")
    if not samples.is_complex:
        raise InputError(f"{samples.name} is real audio, and the link needs IQ")
    samples.sample_rate = samples.sample_rate or loaded.sample_rate
    profile, conversion = link_settings(args, loaded, samples.sample_rate, args.input)
    search = link_search(args, loaded, conversion)

    tally = Tally()
    with (
        on_interrupt(samples.finish) as interrupted,
        Measurements(args, samples, profile, search) as measurements,
        Delivery(args.output, args.max_size, args.file_id) as delivery,
    ):
        reception = Reception(samples, search, channel_estimates=measurements.needs_estimates)
        advised = _receive(args, samples, reception, delivery, measurements, tally)
        is_intact = delivery.finish()
        measurements.save(0 if args.until_whole else reception.source.n_read)

    out = sys.stderr if any(map(is_stdout, outputs)) else sys.stdout
    if delivery.has_started:
        _summarise(out, samples, delivery, tally)
    try:
        reception.source.check()
    except (DataError, InputError) as error:
        if not is_intact:
            raise (DataError(str(error)) if delivery.has_started else error) from None
        log.warning("%s", error)
    if not delivery.has_started:
        if not reception.source.n_read and not interrupted.is_set():
            raise InputError(f"{samples.name} is empty")
        raise DataError(
            "nothing was received" if advised else _why_nothing(reception, delivery, tally)
        )
    if delivery.stream:
        _judge_stream(delivery.stream, interrupted.is_set())
    else:
        _judge_file(args, delivery.file, is_intact)
    return 0


def _judge_stream(stream: StreamDecoder, interrupted: bool) -> None:
    if stream.n_lost:
        raise DataError(f"the stream has gaps: it lacks {counted(stream.n_lost, 'packet')}")
    if not stream.ended and not interrupted:
        raise DataError("the samples ended before the stream did")


def _judge_file(args: argparse.Namespace, assembler: Assembler, is_intact: bool) -> None:
    if not assembler.is_whole:
        lacking = assembler.size - assembler.received
        raise DataError(
            f"{args.output} is incomplete: {lacking:,} of {assembler.size:,} bytes are missing"
        )
    if not is_intact:
        raise DataError(
            f"{args.output} does not match its id: the file changed, or packets were forged"
        )


def _receive(
    args: argparse.Namespace,
    samples: SampleInput,
    reception: Reception,
    delivery: Delivery,
    measurements: Measurements,
    tally: Tally,
) -> bool:
    """Run to the end of the input. Returns whether the user was told why nothing arrives."""
    advised = False
    with reception.running() as batches, Progress(samples.n_samples, "S") as bar:
        for batch in batches:
            for burst, packet in batch:
                burst["file_offset"] = None if packet is None else delivery.add(packet)
            delivery.flush(reception.source.is_live)
            if bursts := [burst for burst, _ in batch]:
                tally.add(bursts)
                measurements.add(bursts)
            if args.until_whole and delivery.is_complete:
                break
            # A live input has no end at which to explain itself.
            is_stuck = not delivery.has_started and tally.n_bursts >= _BURSTS_BEFORE_ADVICE
            if is_stuck and not advised and samples.n_samples is None:
                log.warning("%s", _why_nothing(reception, delivery, tally))
                advised = True
            bar.show(reception.source.n_read, f"{tally.n_bursts:,} bursts, {_progress(delivery)}")
    return advised


def _progress(delivery: Delivery) -> str:
    if delivery.stream:
        return f"{delivery.stream.size:,} bytes, {delivery.stream.n_lost:,} packets lost"
    return f"{delivery.file.received / max(delivery.file.size, 1):.0%} of file"


def _why_nothing(reception: Reception, delivery: Delivery, tally: Tally) -> str:
    if delivery.n_ignored:
        return f"no packet was accepted: {delivery.ignored_because}"
    search = reception.search
    if not tally.n_bursts:
        why = search.sample_fault or search.why_no_bursts()
        return f"no bursts found in {reception.source.name}: {why}"
    found = f"{counted(tally.n_bursts, 'burst')} found, but none could be decoded"
    if search.sample_fault:
        return f"{found}: {search.sample_fault}"
    if not search.found and 2 * tally.n_bad_headers > tally.n_bursts:
        return f"{found}: {search.why_no_headers()}"
    return f"{found}: {tally.usual_cause}" if tally.usual_cause else found


def _summarise(out: TextIO, samples: SampleInput, delivery: Delivery, tally: Tally) -> None:
    file, stream = delivery.file, delivery.stream
    what = f"{file.received:,} of {file.size:,} bytes"
    if stream:
        what = f"a stream of {counted(stream.size, 'byte')}"
    line = f"received {what} from {counted(tally.n_bursts, 'burst')}"
    line += f", {tally.n_damaged:,} of them damaged"
    if stream:
        line += f"; {counted(stream.n_repaired, 'packet')} repaired, {stream.n_lost:,} lost"
    if isinstance(samples, Receiver):
        line += f"; {counted(samples.n_overflows, 'overflow')}"
        line += f", {samples.n_lost_samples:,} samples lost" if samples.n_lost_samples else ""
    print(line, file=out)
    for start, end in file.missing():
        print(f"missing bytes {start}-{end - 1}", file=out)
    if delivery.n_ignored:
        log.warning(
            "ignored %s: %s", counted(delivery.n_ignored, "packet"), delivery.ignored_because
        )
