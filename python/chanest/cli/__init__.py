# SPDX-License-Identifier: GPL-3.0-or-later
"""The `chanest` command.

Each subcommand is a module here with `add_arguments(parser)` and `run(args, ending)`. Only the
one that is asked for is imported, which keeps start-up short.
"""

import argparse
import importlib
import logging
import os
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__
from .._chanest import _kernels
from ..errors import InputError, needs_gnuradio
from ._ending import Ending, say

COMMANDS = {
    "demo": "send a file over simulated fading, check it, and save a picture",
    "tx": "turn a file or a stream into bursts",
    "rx": "turn bursts back into the file or the stream",
    "net": "carry IP between two stations, through a network device",
    "channel": "pass a recording through a simulated channel",
    "cfo": "find and follow the carrier of a BPSK or other noncircular signal",
    "sweep": "measure delivery and error rates against SNR, Doppler or offset",
    "figures": "draw the four papers' figures with this module's estimators",
    "bench": "measure speed beside GNU Radio's ofdm_rx and liquid-dsp",
    "grc": "open GNU Radio Companion with this module's blocks, or one of its flowgraphs",
    "env": "print the shell variables that let other programs find this copy",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # Before Python 3.13, argparse takes "-250k" and "-2e3" for options.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


class _LogLine(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(("warning: " if record.levelno > logging.INFO else "") + record.getMessage())


def _dispatch(argv: Sequence[str], ending: Ending) -> None:
    parser = _Parser(prog="chanest", description="OFDM links for channels that move.")
    parser.add_argument("--version", action="version", version=f"chanest {__version__}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        subparser = subparsers.add_parser(name, help=summary, description=summary)
        if argv and argv[0] == name:
            if not _kernels.HAS_BLOCKS:
                raise InputError(str(needs_gnuradio(f"'chanest {name}'")))
            module = importlib.import_module(f".{name}", __name__)
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    args = parser.parse_args(argv)
    args.run(args, ending)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line. Returns the exit code, which `Ending` chooses."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:  # closed by the caller
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115
    logger, handler = logging.getLogger(__name__.rpartition(".")[0]), _LogLine()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    ending = Ending()
    try:
        return ending.run(lambda: _dispatch(sys.argv[1:] if argv is None else argv, ending))
    finally:
        logger.removeHandler(handler)
