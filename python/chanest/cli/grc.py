# SPDX-License-Identifier: GPL-3.0-or-later
"""`chanest grc`: GNU Radio Companion, set up to find this copy."""

import argparse
import os
import shutil
from pathlib import Path

from ..errors import InputError
from ..locations import environment, examples_dir
from ._ending import Ending


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "flowgraph",
        nargs="?",
        help="a .grc file, or the name of an example, which is first copied to this folder",
    )
    parser.add_argument("--list", action="store_true", help="list the examples, and stop")


def run(args: argparse.Namespace, ending: Ending) -> None:
    examples = {path.stem: path for path in sorted(examples_dir().glob("*.grc"))}
    if args.list:
        print(*examples, sep="\n")
        return
    command = ["gnuradio-companion"]
    if args.flowgraph:
        command.append(str(_editable(args.flowgraph, examples)))
    os.execvpe(command[0], command, os.environ | environment())


def _editable(name: str, examples: dict[str, Path]) -> Path:
    """GRC writes its program beside the flowgraph, which an installed folder does not allow."""
    if Path(name).is_file():
        return Path(name)
    example = examples.get(name.lower().removesuffix(".grc"))
    if example is None:
        raise InputError(f"{name} is neither a file nor one of: {', '.join(examples)}")
    if not Path(example.name).exists():
        shutil.copyfile(example, example.name)
    return Path(example.name)
