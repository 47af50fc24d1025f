# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraph and the script that compare the two receivers."""

import re
import subprocess
import sys

from flowgraphs import ROOT, compiled


def output_of(*command):
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def test_the_flowgraph_counts_both_receivers_packets():
    text = output_of(sys.executable, compiled("compare_ofdm_rx"), "--packets", "200")
    counts = {name: int(count) for name, count in re.findall(r"^(\S+): (\d+)$", text, re.M)}
    assert 0 < counts["digital.ofdm_rx"] < counts["chanest.ofdm_rx"] <= counts["sent"] == 200


def test_the_measurement_prints_its_table():
    text = output_of(sys.executable, ROOT / "apps/measure_ofdm_rx.py", "--packets", "8")
    assert re.search(r"\| Noise only, 13 dB \| [\d.]+% \| 100.0% \| 100.0% \|", text)
    assert text.endswith("Wrong packets from chanest.ofdm_rx: 0\n")
