# SPDX-License-Identifier: GPL-3.0-or-later
"""What pip needs, which depends on whether the environment that it installs into has GNU Radio.

This is a plugin of scikit-build-core. CMake runs it as a script, for the same answer.
"""

import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

CORE = ["numpy", "scipy"]
WITH_BLOCKS = [
    # NumPy 2 breaks the GNU Radio of Debian 12, with Python 3.11. With 3.12 it is built against
    # NumPy 1 by Ubuntu and 2 by conda, so whichever is installed has to stay.
    "numpy<2; python_version < '3.12'",
    "matplotlib",
    "pyzmq",
    # Elsewhere it needs a Rust compiler, and only --redundancy depends on it.
    "raptorq>=2,<3; sys_platform == 'linux' and platform_machine == 'x86_64'",
    "sigmf>=1.2,<2",
    "tqdm",
]


def has_blocks() -> bool:
    if choice := os.environ.get("CHANEST_BLOCKS"):
        return choice.upper() not in ("0", "OFF", "NO", "FALSE")
    # -I looks past the isolation in which pip builds, at the environment itself.
    probe = [sys.executable, "-I", "-c", "import gnuradio.gr"]
    return subprocess.run(probe, capture_output=True, check=False).returncode == 0


def dynamic_metadata(settings: Any, project: Any) -> dict[str, Any]:
    source = Path(__file__).parents[1] / "python/chanest/__init__.py"
    version = re.findall(r'__version__ = "(.*)"', source.read_text())[0]
    return {"version": version, "dependencies": CORE + WITH_BLOCKS * has_blocks()}


def get_requires_for_dynamic_metadata(settings: Any) -> list[str]:
    """Blocks need the pybind11 that GNU Radio was built with, and NumPy 2 needs 2.12."""
    return [] if has_blocks() else ["pybind11>=2.12"]


if __name__ == "__main__":
    print("ON" if has_blocks() else "OFF")
