# SPDX-License-Identifier: GPL-3.0-or-later
"""`chanest env`: shell variables for a copy in a private prefix or a virtual environment."""

import argparse
import shlex

from ..locations import environment
from ._ending import Ending


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = 'To use them: eval "$(chanest env)"'


def run(args: argparse.Namespace, ending: Ending) -> None:
    for name, value in environment().items():
        print(f"export {name}={shlex.quote(value)}")
