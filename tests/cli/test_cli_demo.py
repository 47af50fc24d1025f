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


def test_the_default_is_the_headline_case_beside_the_plain_receiver(capsys):
    assert main(["demo"]) == 0
    printed = capsys.readouterr().out
    assert "hash matches" in printed and "simulated" in printed
    assert "16qam-3/4" in printed and re.search(r"Doppler +1,750 Hz", printed)
    assert int(re.search(r"(\d+) of 200 packets", printed)[1]) >= 190
    assert int(re.search(r"(\d+) by a plain receiver", printed)[1]) <= 20
    assert Image.open("chanest-demo.png").width > 1000


def test_the_plain_receiver_delivers_where_that_is_easy(capsys):
    assert main(["demo", "mine.bin", "--delay-profile", "none"]) == 0
    assert "31 by a plain receiver" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("args", "doppler_is_a_bound"),
    [
        ("", False),
        ("--speed 500 --carrier 2G", False),
        ("--speed 10", True),
        ("--profile ksp", False),
        ("--profile ksp --doppler-hz 1100", True),
        ("--delay-profile none", True),
    ],
)
def test_each_estimate_is_right_or_a_bound_that_holds(capsys, args, doppler_is_a_bound):
    assert main(["demo", *args.split()]) == 0
    printed = capsys.readouterr().out.replace(",", "")
    tolerances = {"Mean SNR": {"abs": 1}, "Carrier offset": {"abs": 100}, "Doppler": {"rel": 0.1}}
    for name, tolerance in (tolerances | {"Delay spread": {"abs": 0.1}}).items():
        row = re.search(rf"{name} +([\d.]+) \w+ +([a-z ]*)([\d.]+)", printed)
        true, bound, found = float(row[1]), row[2].strip(), float(row[3])
        assert name != "Doppler" or bool(bound) == doppler_is_a_bound
        if bound:
            assert true < found if bound == "under" else true >= found
        else:
            assert found == pytest.approx(true, **tolerance)


def test_lost_packets_are_repeated_and_it_says_so(capsys):
    assert main(["demo", "mine.bin", "--profile", "ksp", "--snr-db", "6"]) == 0
    printed = capsys.readouterr().out
    assert "Repeated" in printed and "6,001 of 6,001 bytes" in printed
    assert re.search(r"Delay spread .* too noisy", printed)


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
