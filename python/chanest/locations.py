# SPDX-License-Identifier: GPL-3.0-or-later
"""Where this copy's GRC blocks and examples are, whichever way it was installed."""

import os
from pathlib import Path

from .errors import InputError

_PACKAGE = Path(os.path.abspath(__file__)).parent  # not resolved: a build tree holds links


def _share() -> Path:
    for prefix in _PACKAGE.parents:
        if (prefix / "share/gnuradio/examples/chanest").is_dir():
            return prefix / "share/gnuradio"
    raise InputError(f"share/gnuradio/examples/chanest is in no folder above {_PACKAGE}")


def examples_dir() -> Path:
    """The folder of flowgraphs and example programs."""
    return _share() / "examples/chanest"


def environment() -> dict[str, str]:
    """PYTHONPATH and GRC_BLOCKS_PATH, with this copy's folders in front."""
    folders = {"PYTHONPATH": _PACKAGE.parents[1], "GRC_BLOCKS_PATH": _share() / "grc/blocks"}
    variables = {}
    for name, folder in folders.items():
        entries = [str(folder), *os.environ.get(name, "").split(os.pathsep)]
        variables[name] = os.pathsep.join(dict.fromkeys(filter(None, entries)))
    return variables
