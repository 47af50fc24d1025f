# SPDX-License-Identifier: GPL-3.0-or-later
import csv
import subprocess
import sys
import time
from pathlib import Path

import distributed
import pytest
from gnuradio import chanest
from gnuradio.chanest.cli import main
from gnuradio.chanest.experiments import link_test, sweep, tables

SWEEP = ["sweep", "snr", "2:12:2", "--packets", "10", "--compare", "known-channel"]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """The CSV of an undisturbed run on one worker."""
    path = tmp_path_factory.mktemp("sweep") / "whole.csv"
    assert main([*SWEEP, "--workers", "1", "--out", str(path)]) == 0
    return path


def test_curves_rise_within_their_intervals(whole):
    with whole.open() as file:
        rows = [row for row in csv.DictReader(file) if row["receiver"] == "chanest"]
    assert [row["snr_db"] for row in rows] == ["2", "4", "6", "8", "10", "12"]
    assert float(rows[0]["delivery"]) < float(rows[-1]["delivery"])
    for name in ("ber", "channel_mse"):
        assert float(rows[-1][f"{name}_low"]) < float(rows[-1][name]) < float(rows[0][name])
    assert whole.with_suffix(".png").stat().st_size > 10_000


def test_interrupted_sweep_resumes_without_repeating_a_point(whole, tmp_path, monkeypatch):
    run_batch, calls = link_test._run_batch, []

    def interrupted_once(*args):
        calls.append(args)
        if len(calls) == 6:
            raise KeyboardInterrupt
        return run_batch(*args)

    monkeypatch.setattr(link_test, "_run_batch", interrupted_once)
    command = [*SWEEP, "--workers", "1", "--out", str(tmp_path / "out.csv")]
    assert (main(command), main(command), len(calls)) == (130, 0, 13)
    assert (tmp_path / "out.csv").read_text() == whole.read_text()


def test_an_edit_to_an_estimator_in_a_checkout_is_other_code(tmp_path, monkeypatch):
    source, staged = tmp_path / "source", tmp_path / "staged"
    staged.mkdir()
    for folder in ("experiments", "estimators"):
        (source / folder).mkdir(parents=True)
        (staged / folder).symlink_to(source / folder)
    monkeypatch.setattr(sweep, "__file__", str(staged / "experiments" / "sweep.py"))
    versions = []
    for code in ("a = 1", "a = 2", "a = 1"):
        (source / "estimators" / "ksp.py").write_text(code)
        versions.append(sweep.code_version.__wrapped__())
    assert versions[0] == versions[2] != versions[1]


OWN = """
import numpy as np
class Mine:
    def estimate(self, received, mean, variance):
        return {}
"""


@pytest.mark.parametrize("profile", ["ksp", "mobile"])
def test_an_own_estimator_is_run_and_an_edit_to_it_shows(chanest_main, profile):
    def sweep_with(code):
        Path("mine.py").write_text(OWN.format(code))
        options = "--delay-profile none --packets 4 --workers 1 --compare mine.py:Mine"
        return chanest_main("sweep", "snr", 25, "--profile", profile, *options.split())

    def delivery():
        with open("sweep.csv") as file:
            return {row["receiver"]: float(row["delivery"]) for row in csv.DictReader(file)}

    sweep_with(
        "np.sum(received * mean.conj(), 1, keepdims=True) / (abs(mean)**2 + 1e-9).sum(0), 0.1"
    )
    assert delivery() == {"chanest": 1, "mine.py:Mine": 1}
    sweep_with("0, 1")
    assert delivery() == {"chanest": 1, "mine.py:Mine": 0}
    failed = sweep_with("1 / 0")
    assert failed.returncode == 2
    assert "mine.py:Mine, line 5: ZeroDivisionError" in failed.stderr


def test_an_own_estimators_rows_last_only_as_long_as_its_file(chanest_main):
    command = ["sweep", "snr", 25, "--packets", 2, "--workers", 1]
    Path("mine.py").write_text(OWN.format("0, 1"))
    chanest_main(*command, "--compare", "mine.py:Mine")
    assert "mine.py:Mine" in chanest_main(*command).stdout
    Path("mine.py").write_text(OWN.format("1, 1"))
    again = chanest_main(*command)
    assert "chanest" in again.stdout and "mine.py:Mine" not in again.stdout


def test_a_killed_worker_changes_nothing(whole, tmp_path):
    out = tmp_path / "out.csv"
    loopback = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    scheduler = {"cls": distributed.Scheduler, "options": {"port": 0, **loopback}}
    with distributed.SpecCluster(scheduler=scheduler) as cluster:
        address = cluster.scheduler_address
        worker = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        worker += ["--nthreads=1", "--host=127.0.0.1", "--dashboard-address=127.0.0.1:0"]
        worker += ["--no-dashboard", f"--local-directory={tmp_path}"]
        processes = [subprocess.Popen(worker) for _ in range(2)]

        def wait_for(condition):
            deadline = time.monotonic() + 120
            while not condition():
                assert time.monotonic() < deadline and processes[-1].poll() is None
                time.sleep(0.002)

        try:
            wait_for(lambda: len(cluster.scheduler.workers) == 2)
            sweep = [sys.executable, "-m", "gnuradio.chanest", *SWEEP, "--scheduler", address]
            processes.append(subprocess.Popen([*sweep, "--out", out]))
            wait_for(out.exists)
            processes[0].kill()
            assert len(out.read_text()) < len(whole.read_text())
            assert processes[-1].wait(120) == 0
        finally:
            for process in processes:
                process.kill()
                process.wait()
    assert out.read_text() == whole.read_text()


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        ("snr 10:0:2", "empty"),
        ("snr 0:10:0", "empty"),
        ("snr 0:1e9:1", "at most"),
        ("snr", "what to vary"),
        ("doppler -5,0 --out new.csv", "doppler_hz"),
        ("snr 5 --compare one-tap --out new.csv", "one-tap"),
        ("snr 5 --mcs 8psk --out new.csv", "8psk"),
        ("snr 5 --packets 10 --doppler-hz 50", "doppler_hz is 100, not 50"),
        ("snr 5 --packets 20", "packets is 10, not 20"),
        ("cfo 0 --packets 10", "other settings"),
        ("snr 5 --out notes.csv", "not a sweep's results"),
        ("snr 5 --packets 10 --out edited.csv", "results of other code"),
        ("snr 5 --compare none.py:Mine --out new.csv", "no such file: none.py"),
        ("--table peers --snr-db 3", "snr-db"),
    ],
)
def test_bad_input_is_one_line_and_loses_nothing(whole, tmp_path, monkeypatch, capsys, args, cause):
    monkeypatch.chdir(tmp_path)
    files = {"sweep.csv": whole.read_text(), "notes.csv": "my,own\n1,2\n"}
    files["edited.csv"] = files["sweep.csv"].replace(sweep.code_version(), chanest.__version__)
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert main(["sweep", *args.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files


@pytest.mark.parametrize(
    ("table", "rows"), [("peers", 8), ("targets", 31), ("estimators", 15), ("sensitivity", 23)]
)
def test_tables_have_a_line_a_case(capsys, table, rows):
    assert main(["sweep", "--table", table, "--packets", "2", "--workers", "1"]) == 0
    lines = [line for line in capsys.readouterr().out.splitlines() if line]
    assert len(lines) == 2 + rows
    assert "wrong" not in "".join(lines)


def test_the_table_of_modes_finds_each_ones_snr(capsys, monkeypatch):
    monkeypatch.setattr(tables, "MODES", ("qpsk-ldpc-1/2",))
    args = "sweep --table modes --profile ksp --packets 20 --workers 1"
    assert main(args.split()) == 0
    *_, row = capsys.readouterr().out.strip().splitlines()
    mode, bits, needed, delivered = (cell.strip() for cell in row.strip("|").split("|"))
    assert (mode, bits, delivered) == ("`qpsk-ldpc-1/2`", "1.00", "100.0%")
    assert -0.7 < float(needed.removesuffix(" dB")) < 0.5  # Shannon's limit is at -0.7 dB
