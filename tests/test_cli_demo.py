# SPDX-License-Identifier: GPL-3.0-or-later
import re

import numpy as np
import pytest
from gnuradio.chanest.cli import main
from PIL import Image


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.bin").write_bytes(np.random.default_rng(0).bytes(6001))
    (tmp_path / "empty").touch()


@pytest.mark.parametrize(
    ("args", "doppler"), [("", "97 Hz"), ("--profile mobile --speed 500 --carrier 2G", "927 Hz")]
)
def test_file_arrives_and_the_simulation_is_labelled(capsys, args, doppler):
    assert main(["demo", *args.split()]) == 0
    printed = capsys.readouterr().out
    assert "hash matches" in printed and "simulated" in printed
    assert re.search(rf"Doppler +{doppler}", printed)
    assert Image.open("chanest-demo.png").width > 1000


def test_lost_packets_are_repeated_and_it_says_so(capsys):
    assert main(["demo", "mine.bin", "--snr-db", "6"]) == 0
    printed = capsys.readouterr().out
    assert "Repeated" in printed and "6,001 of 6,001 bytes" in printed


def test_hopeless_channel_ends_with_the_cause(capsys):
    assert main(["demo", "mine.bin", "--snr-db", "-20"]) == 1
    assert "SNR" in capsys.readouterr().err


@pytest.mark.parametrize(
    "args", ["missing", "empty", "mine.bin --picture mine.bin", "--mcs fm", "--speed-kmh 1e9"]
)
def test_bad_input_is_one_line(tmp_path, capsys, args):
    assert main(["demo", *args.split()]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1
    assert (tmp_path / "mine.bin").stat().st_size == 6001
