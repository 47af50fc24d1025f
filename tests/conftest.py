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


@pytest.fixture
def mock_radio(tmp_path):
    """Runs programs in the test's folder, with the mock SoapySDR driver and no network."""
    from mocks.radio import MockRadio, NoNamespace

    try:
        radio = MockRadio(tmp_path).__enter__()
    except (NoNamespace, FileNotFoundError) as error:
        pytest.skip(f"no network namespace can be made: {error}")
    yield radio
    radio.__exit__()


@pytest.fixture
def chanest_main(tmp_path, monkeypatch, capsys):
    """Like `cli`, but in this process, which saves the start-up."""
    from gnuradio.chanest.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*args):
        code = main([str(arg) for arg in args])
        return subprocess.CompletedProcess(args, code, *capsys.readouterr())

    return run


@pytest.fixture
def chanest_line(chanest_main):
    """Runs a command line that must give the exit code `code`."""

    def run(line, code=0):
        result = chanest_main(*line.split())
        assert result.returncode == code, result.stderr
        return result

    return run
