# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes python/chanest/_chanest.pyi from the bindings: ./run python tools/make_stubs.py"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

TARGET = Path(__file__).parents[1] / "python/chanest/_chanest.pyi"
HEADER = """\
# SPDX-License-Identifier: GPL-3.0-or-later
# Written by tools/make_stubs.py from the bindings. Do not edit.
# ruff: noqa
# mypy: disable-error-code="override, valid-type"
"""
REWRITES = {
    r"from \. import _kernels": "import numpy.typing\n_kernels: typing.Any",
    r"profile: profile\b": "profile: profile | str",  # a name converts implicitly
    r"llr: numpy\.ndarray\[.*?\]\]": "llr: numpy.typing.ArrayLike",
    r"(?<=: )list\[list\[(\w+)\]\]": r"typing.Sequence[typing.Sequence[\1]]",
    r"(?<=: )list\[(float|complex)\]": "numpy.typing.ArrayLike",
}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pybind11_stubgen", "gnuradio.chanest._chanest"]
        subprocess.run([*command, "-o", folder, "--numpy-array-use-type-var"], check=True)
        text = Path(folder, "gnuradio/chanest/_chanest/__init__.pyi").read_text()
    for pattern, replacement in REWRITES.items():
        text = re.sub(pattern, replacement, text)
    TARGET.write_text(HEADER + text)
    subprocess.run([sys.executable, "-m", "ruff", "format", "-q", TARGET], check=True)


if __name__ == "__main__":
    main()
