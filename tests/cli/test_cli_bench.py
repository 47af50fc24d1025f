# SPDX-License-Identifier: GPL-3.0-or-later
"""That the benchmark runs and its receivers deliver. No test judges speed."""

from gnuradio.chanest.cli import main
from gnuradio.chanest.experiments import liquid_peer


def rows_of(printed):
    lines = (line.split("|")[1:-1] for line in printed.splitlines() if line.startswith("|"))
    return {cells[0].strip(): [cell.strip() for cell in cells[1:]] for cells in lines}


def test_every_part_runs_and_every_receiver_delivers(capsys):
    assert main(["bench", "--profile", "ksp", "--packets", "20", "--repeats", "1"]) == 0
    printed = capsys.readouterr().out
    rows = rows_of(printed)
    for name in (
        "`ksp`, 100 Hz, 20 dB",
        "`ksp`, 100 Hz, 20 dB, qpsk-ldpc-1/2",
        "liquid-dsp, clean bursts",
        "GNU Radio `ofdm_rx`, clean bursts",
    ):
        *_, delivered, peak_mb, _ = rows[name]
        assert float(delivered.rstrip("%")) >= 80
        assert 10 < float(peak_mb) < 300
    assert rows["8.8 dB"][-2:] == ["100%", "100%"]
    for part in ("`burst_sync`", "1,024", "10,000", "`link_tx`", "`doubly_selective_channel`"):
        assert part in printed


def test_missing_liquid_is_named(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr("ctypes.util.find_library", lambda _: str(tmp_path / "libliquid.so"))
    liquid_peer.library.cache_clear()
    assert main(["sweep", "snr", "5", "--compare", "liquid", "--out", str(tmp_path / "a.csv")]) == 2
    assert "libliquid-dev" in capsys.readouterr().err
