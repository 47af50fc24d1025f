# SPDX-License-Identifier: GPL-3.0-or-later
"""The check that keeps lib/dsp free of circles and of GNU Radio."""

import subprocess
import sys
from pathlib import Path

import pytest

CHECK = Path(__file__).parents[2] / "tools/check_includes.py"


@pytest.mark.parametrize(
    ("folder", "header", "is_allowed"),
    [
        ("grid", '"dsp/code/bits.h"', True),
        ("grid", "<Eigen/Cholesky>", True),
        ("grid", '"dsp/receiver/receiver.h"', False),
        ("grid", '"../receiver/receiver.h"', False),
        ("code", '"dsp/front/gain_steps.h"', False),
        ("estimators/ksp", "<gnuradio/chanest/profile.h>", False),
        ("common", "<gnuradio/fft/fft.h>", False),
        ("elsewhere", "<vector>", False),
    ],
)
def test_includes_lead_downward(tmp_path, folder, header, is_allowed):
    (tmp_path / "dsp" / folder).mkdir(parents=True)
    (tmp_path / "dsp" / folder / "part.h").write_text(f"#include {header}\n")
    result = subprocess.run([sys.executable, CHECK, tmp_path], capture_output=True, check=False)
    assert (result.returncode == 0) == is_allowed
