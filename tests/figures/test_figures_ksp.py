# SPDX-License-Identifier: GPL-3.0-or-later
import csv

import numpy as np
from gnuradio.chanest.cli import main
from gnuradio.chanest.figures import Study


def test_curves_lie_where_the_paper_has_them(tmp_path, monkeypatch):
    monkeypatch.setattr(Study, "trials", lambda self, quick, full: 15)
    assert main(["figures", "ksp", "--workers", "1", "--out", str(tmp_path)]) == 0
    assert len(list(tmp_path.glob("ksp-*.png"))) == 5

    def excess_db(figure, curve, reference):
        (path,) = tmp_path.glob(f"ksp-{figure}-*.csv")
        rows = list(csv.DictReader(path.read_text().splitlines()))
        top, bottom = (
            np.array([float(row["y"]) for row in rows if row["curve"].startswith(label)])
            for label in (curve, reference)
        )
        return 10 * np.log10((top + 1e-9) / (bottom + 1e-9))

    assert abs(excess_db(2, "pilot carriers (", "eq. 20").mean()) < 0.5
    assert abs(excess_db(2, "EM, 10", "eq. 36")[3:].mean()) < 0.7
    assert excess_db(3, "data taken as noise", "eq. 20")[-1] > 10
    assert abs(excess_db(4, "equally spaced, measured", "equally spaced (eq").mean()) < 0.7
    assert abs(excess_db(5, "EM, 10", "eq. 36").mean()) < 0.5
    assert 0 < excess_db(6, "EM, 10", "known")[0] < excess_db(6, "pilot", "known")[0]
