# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraphs in apps/, compiled by one call of grcc for all tests."""

import fcntl
import functools
import hashlib
import os
import subprocess
from pathlib import Path

from gnuradio import chanest

ROOT = Path(__file__).parents[1]


@functools.cache
def _folder():
    flowgraphs = sorted(ROOT.glob("apps/*.grc"))
    sources = b"".join(path.read_bytes() for path in [*flowgraphs, *sorted(ROOT.glob("grc/*.yml"))])
    build = Path(chanest._chanest.__file__).parents[3]
    folder = build / "flowgraphs" / hashlib.sha256(sources).hexdigest()[:12]
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # tests run side by side
        if not (folder / "done").exists():
            env = os.environ | {"HOME": str(folder), "GRC_BLOCKS_PATH": str(ROOT / "grc")}
            command = ["grcc", "-o", folder, *flowgraphs]
            result = subprocess.run(command, env=env, capture_output=True, text=True, timeout=300)
            assert result.returncode == 0, result.stdout + result.stderr
            (folder / "done").touch()
    return folder


def compiled(name):
    """The script that grcc makes of apps/NAME.grc."""
    return _folder() / f"{name}.py"
