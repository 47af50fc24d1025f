# SPDX-License-Identifier: GPL-3.0-or-later
import os
import subprocess
import sys
from pathlib import Path

import pytest

# Tests run side by side, so BLAS threads would only compete with each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def recordings():
    """The folder of other people's recordings."""
    folder = Path(os.environ.get("CHANEST_RECORDINGS", ""))
    if not (folder / "bpsk").is_dir():
        pytest.skip("CHANEST_RECORDINGS does not name the folder of real recordings")
    return folder.resolve()


@pytest.fixture
def cli(tmp_path):
    """Runs `chanest ARGS` as a process in the test's folder; a traceback fails the test."""

    def run(*args, timeout=120, **options):
        command = [sys.executable, "-m", "gnuradio.chanest", *map(str, args)]
        options.setdefault("text", True)
        result = subprocess.run(
            command, cwd=tmp_path, capture_output=True, timeout=timeout, check=False, **options
        )
        assert "Traceback" not in str(result.stderr), result.stderr
        return result

    return run
