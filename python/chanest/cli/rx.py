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
from ..recordings import SampleInput
from ..transfer import DEFAULT_MAX_SIZE, MAX_FILE_BYTES, Assembler
from ..transfer.reception import Reception
from ..transfer.report import Tally
from ..units import counted
from ._link_options import add_link_options, link_search, link_settings
from ._options import add_input_options, check_outputs, integer, profile_file
from ._progress import Progress
from ._radio_options import (
    ADDRESS_HELP,
    add_radio_options,
    clean_stdout,
    on_interrupt,
    open_samples,
)
from ._rx_outputs import Measurements, add_measurement_options

log = logging.getLogger(__name__)

_BURSTS_BEFORE_ADVICE = 20


def _file_id(text: str) -> bytes:
    if not re.fullmatch(r"[0-9a-fA-F]{10}", text):
        raise argparse.ArgumentTypeError("must be the ten hexadecimal digits that tx printed")
    return bytes.fromhex(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help=ADDRESS_HELP)
    parser.add_argument("output", metavar="OUTPUT", help="the file to write, or - for stdout")
    add_input_options(parser)
    add_link_options(parser, "found, up to a fifth of the link's rate", recognises=True)
    parser.add_argument(
        "--until-whole", action="store_true", help="stop as soon as the whole file has arrived"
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
    check_outputs(
        [args.input, profile_file(args.profile)], [args.output, args.report, args.annotations]
    )
    loaded = load_profile(BUILT_IN[0] if args.profile is None else args.profile)
    samples = open_samples(args, loaded.sample_rate)
    if not samples.is_complex:
        raise InputError(f"{samples.name} is real audio, and the link needs IQ")
    samples.sample_rate = samples.sample_rate or loaded.sample_rate
    profile, conversion = link_settings(args, loaded, samples.sample_rate, args.input)
    search = link_search(args, loaded, conversion)

    tally = Tally()
    with (
        on_interrupt(samples.finish) as interrupted,
        Measurements(args, samples, profile, search) as measurements,
        Assembler(args.output, max_size=args.max_size, file_id=args.file_id) as assembler,
    ):
        reception = Reception(samples, search)
        advised = _receive(args, samples, reception, assembler, measurements, tally)
        is_intact = assembler.verify()
        measurements.save()

    out = sys.stderr if is_stdout(args.output) or is_stdout(args.report) else sys.stdout
    if assembler.size:
        _summarise(out, samples, assembler, tally)
    try:
        reception.source.check()
    except (DataError, InputError) as error:
        if not is_intact:
            raise (DataError(str(error)) if assembler.size else error) from None
        log.warning("%s", error)
    if not assembler.size:
        if not reception.source.n_read and not interrupted.is_set():
            raise InputError(f"{samples.name} is empty")
        raise DataError(
            "nothing was received" if advised else _why_nothing(reception, assembler, tally)
        )
    if not assembler.is_whole:
        lacking = assembler.size - assembler.received
        raise DataError(
            f"{args.output} is incomplete: {lacking:,} of {assembler.size:,} bytes are missing"
        )
    if not is_intact:
        raise DataError(
            f"{args.output} does not match its id: the file changed, or packets were forged"
        )
    return 0


def _receive(
    args: argparse.Namespace,
    samples: SampleInput,
    reception: Reception,
    assembler: Assembler,
    measurements: Measurements,
    tally: Tally,
) -> bool:
    """Run to the end of the input. Returns whether the user was told why nothing arrives."""
    advised = False
    with reception.running() as batches, Progress(samples.n_samples, "S") as bar:
        for batch in batches:
            for burst, packet in batch:
                burst["file_offset"] = None if packet is None else assembler.add(packet)
            if bursts := [burst for burst, _ in batch]:
                assembler.flush()
                tally.add(bursts)
                measurements.add(bursts)
            if args.until_whole and assembler.is_whole:
                break
            # A live input has no end at which to explain itself.
            is_stuck = not assembler.size and tally.n_bursts >= _BURSTS_BEFORE_ADVICE
            if is_stuck and not advised and samples.n_samples is None:
                log.warning("%s", _why_nothing(reception, assembler, tally))
                advised = True
            share = assembler.received / max(assembler.size, 1)
            bar.show(reception.source.n_read, f"{tally.n_bursts:,} bursts, {share:.0%} of file")
    return advised


def _why_nothing(reception: Reception, assembler: Assembler, tally: Tally) -> str:
    if assembler.n_ignored:
        return f"no packet was accepted: {assembler.ignored_because}"
    search = reception.search
    if not tally.n_bursts:
        return f"no bursts found in {reception.source.name}: {search.why_no_bursts()}"
    found = f"{counted(tally.n_bursts, 'burst')} found, but none could be decoded"
    if not search.found and 2 * tally.n_bad_headers > tally.n_bursts:
        return f"{found}: {search.why_no_headers()}"
    return f"{found}: {tally.usual_cause}" if tally.usual_cause else found


def _summarise(out: TextIO, samples: SampleInput, assembler: Assembler, tally: Tally) -> None:
    line = (
        f"received {assembler.received:,} of {assembler.size:,} bytes"
        f" from {counted(tally.n_bursts, 'burst')}, {tally.n_damaged:,} of them damaged"
    )
    if isinstance(samples, Receiver):
        line += f"; {counted(samples.n_overflows, 'overflow')}"
        line += f", {samples.n_lost_samples:,} samples lost" if samples.n_lost_samples else ""
    print(line, file=out)
    for start, end in assembler.missing():
        print(f"missing bytes {start}-{end - 1}", file=out)
    if assembler.n_ignored:
        log.warning(
            "ignored %s: %s", counted(assembler.n_ignored, "packet"), assembler.ignored_because
        )
