# SPDX-License-Identifier: GPL-3.0-or-later
"""What a build without GNU Radio must do. tools/check-packages runs this in such a venv."""

import importlib.util
import subprocess
import sys

import numpy as np
from gnuradio import chanest
from gnuradio.chanest import apply_channel, bounds, clean_stream, estimators, ldpc

assert importlib.util.find_spec("gnuradio.gr") is None
assert int(np.__version__.split(".")[0]) >= 2
assert all(hasattr(chanest, name) for name in chanest.__all__)

rng = np.random.default_rng(0)
bits = rng.integers(0, 2, 1000)
sent = 2.0 * ldpc.encode(bits, 2000) - 1
heard = apply_channel(sent, 1e6, "none", snr_db=10, cfo_hz=20e3).samples[: len(sent)]
assert abs(estimators.cyclic_cfo(heard).frequency - 0.02) < 1e-4
assert (ldpc.decode(4 * sent + rng.normal(0, 2, 2000), 1000).bits == bits).all()
assert abs(np.concatenate(list(clean_stream([np.tile(heard, 10) + 3])))[-2000:].mean()) < 0.2
assert bounds.ksp_all_pilots_mse(20, fft_len=1024, n_taps=8) > 0

try:
    from gnuradio.chanest import link_rx  # noqa: F401
except ImportError as error:
    assert "apt install gnuradio" in str(error)
else:
    raise AssertionError("there is a block")

command = [sys.executable, "-m", "gnuradio.chanest", "demo"]
result = subprocess.run(command, capture_output=True, text=True, check=False)
assert result.returncode == 2 and result.stderr.count("\n") == 1, result.stderr
assert "needs GNU Radio" in result.stderr
