# SPDX-License-Identifier: GPL-3.0-or-later
"""apps/cyclic_bpsk.grc, compiled and run without a display."""

import json
import os
import subprocess
import sys

import numpy as np
from flowgraphs import compiled

DRIVER = """
import json, time
from PyQt5 import Qt
from gnuradio import blocks
from cyclic_bpsk import cyclic_bpsk

application = Qt.QApplication([])
top = cyclic_bpsk()
symbols = blocks.vector_sink_c()
top.connect(top.phase, symbols)
top.start()
top.show()

def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        application.processEvents()
        time.sleep(0.02)

for offset in 45000, -85000:
    top._cfo_hz_win.findChild(Qt.QDoubleSpinBox).setValue(offset)
    wait_for(lambda: top.get_is_locked() and abs(top.get_readout() - offset) < 2)
count = top.phase.nitems_written(0)
wait_for(lambda: top.phase.nitems_written(0) > count + 15000)
top.stop()
top.wait()
print(json.dumps([(x.real, x.imag) for x in symbols.data()[-1000:]]))
"""


def test_the_constellation_follows_the_offset_slider(tmp_path):
    result = subprocess.run(
        [sys.executable, "-c", DRIVER],
        cwd=compiled("cyclic_bpsk").parent,
        env=os.environ | {"HOME": str(tmp_path), "QT_QPA_PLATFORM": "offscreen"},
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    i, q = np.transpose(json.loads(result.stdout.splitlines()[-1]))
    assert np.mean((np.abs(i) - 1) ** 2 + q**2) < 0.06  # the noise alone gives 0.03
