# SPDX-License-Identifier: GPL-3.0-or-later
"""Argument types and options that several subcommands share."""

import argparse
import os
import stat
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TextIO, TypeVar

from ..channel import MAX_ANTENNAS
from ..errors import InputError
from ..files import PathLike, check_writable, is_stdout, is_stream, refuse_overlap
from ..profiles import BUILT_IN
from ..radios import is_address
from ..radios.address import ipc_path
from ..recordings import FORMATS, Antennas, Recording, open_recording, recording_files
from ..transfer.stream_ends import is_udp
from ..units import parse_integer, parse_number

DEFAULT_SAMPLE_RATE = 1.25e6

T = TypeVar("T")


def _parsed(parse: Callable[[str], T], text: str) -> T:
    try:
        return parse(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def number(text: str) -> float:
    """An argparse type for `2.4M`, `-250k`, `433.92MHz` and the like."""
    return _parsed(parse_number, text)


def decibels(text: str) -> float:
    """An argparse type for a `number` that may end in dB."""
    return number(text.strip().lower().removesuffix("db"))


def png_path(text: str) -> str:
    """An argparse type for where a PNG goes. A name that promises another format is refused."""
    if Path(text).suffix.lower() in (".svg", ".pdf", ".eps", ".jpg", ".jpeg", ".gif", ".webp"):
        raise argparse.ArgumentTypeError(f"the picture is a PNG, so {text} would be misnamed")
    return text


def positive(text: str) -> float:
    """An argparse type for a `number` above zero."""
    if (value := number(text)) <= 0:
        raise argparse.ArgumentTypeError(f"must be above zero, not {text}")
    return value


def integer(low: int, high: int = 2**63 - 1) -> Callable[[str], int]:
    """An argparse type for a whole `number` from `low` to `high`."""

    def parse(text: str) -> int:
        value = _parsed(parse_integer, text)
        if not low <= value <= high:
            limits = f"at least {low:,}" if high == 2**63 - 1 else f"from {low:,} to {high:,}"
            raise argparse.ArgumentTypeError(f"must be {limits}, not {text}")
        return value

    return parse


def _channel(text: str) -> int | str:
    return "iq" if text.lower() == "iq" else integer(0)(text)


def add_format(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--format",
        type=str.lower,
        metavar="F",
        help=f"{', '.join(FORMATS)} or a SigMF datatype such as ri16_le "
        "(default: by the extension; cf32 for a pipe)",
    )


def add_output_format(parser: argparse.ArgumentParser) -> None:
    """Add --output-format, for a command whose --format is its input's."""
    parser.add_argument(
        "--output-format", type=str.lower, metavar="F", help="as --format, but for OUTPUT"
    )


def add_input_options(
    parser: argparse.ArgumentParser, rate_default: str = "the recording's own, else 1.25M"
) -> None:
    """Add --rate, --format and --channel, which `open_input` reads."""
    parser.add_argument(
        "--rate", type=positive, metavar="HZ", help=f"sample rate (default: {rate_default})"
    )
    add_format(parser)
    parser.add_argument(
        "--channel",
        type=_channel,
        metavar="N",
        help="which of a recording's channels to read, from 0, or 'iq' to join two real ones",
    )


def add_antennas(parser: argparse._ActionsContainer, help: str) -> None:
    parser.add_argument("--antennas", type=integer(1, MAX_ANTENNAS), metavar="N", help=help)


def open_input(args: argparse.Namespace, antennas: Antennas = None) -> Recording:
    """Open `args.input`. Its `sample_rate` is None if neither it nor --rate gives one."""
    given = {"sample_rate": args.rate, "frequency": getattr(args, "freq", None)}
    return open_recording(args.input, args.format, channel=args.channel, antennas=antennas, **given)


def profile_file(profile: str | None) -> str | None:
    """The file that --profile names, if it names one."""
    return None if profile is None or profile.lower() in BUILT_IN else profile


def is_live(name: str, standard: TextIO) -> bool:
    """Whether `name` is a radio, a socket, a pipe or a device. `-` stands for `standard`."""
    if is_stdout(name):
        return not stat.S_ISREG(os.fstat(standard.fileno()).st_mode)
    return is_address(name) or is_udp(name) or is_stream(name)


def _files(paths: Iterable[PathLike | None], format: str | None = None) -> list[Path]:
    files = []
    for path in (path for path in paths if path is not None):
        if socket := ipc_path(path):
            files.append(socket)
        elif not (is_address(path) or is_udp(path)):
            files += recording_files(path, format)
    return files


def check_outputs(
    inputs: Iterable[PathLike | None],
    outputs: Iterable[PathLike | None],
    output_format: str | None = None,
) -> None:
    """Before any work, refuse an output that cannot be written, or is an input or another output.

    Links and the other half of a SigMF pair count. None stands for an option not given.
    """
    written = _files(outputs, output_format)
    refuse_overlap(_files(inputs), written)
    for file in written:
        check_writable(file)
