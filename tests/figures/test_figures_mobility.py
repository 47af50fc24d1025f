# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
from gnuradio.chanest.figures import mobility


class TinyStudy:
    """Runs two trials a point in this process, and one where EM takes thousands of steps."""

    def __init__(self):
        self.results = {}

    def trials(self, *, quick, full):
        return min(quick, 2)

    def map(self, function, points, **settings):
        if settings.get("steps", 0) > 1000:
            settings["trials"] = 1
        key = repr((function, points, settings))
        if key not in self.results:
            rng = np.random.default_rng(1)
            self.results[key] = [function(rng, point, **settings) for point in points]
        return self.results[key]


def test_curves_lie_where_the_paper_has_them():
    study = TinyStudy()
    figures = {int(name.split("-")[1]): draw(study) for name, draw in mobility.FIGURES.items()}
    assert list(figures) == list(range(1, 12))

    def curve(figure, panel, label):
        (found,) = (c for c in figures[figure].panels[panel].curves if c.label.startswith(label))
        return np.asarray(found.y)

    def excess_db(figure, panel, label, reference):
        ratios = curve(figure, panel, label) / curve(figure, panel, reference)
        return np.mean(10 * np.log10(ratios))

    assert abs(curve(1, 0, "f_d·T = 0.15")[-1] - 0.35) < 0.02
    assert curve(2, 0, "After 50").max() > curve(2, 0, "After 0").max()
    np.testing.assert_allclose(curve(3, 1, "Direct"), curve(3, 1, "True"), atol=0.05)
    assert (np.diff(curve(4, 0, "20 dB")) < 0).all()
    assert abs(excess_db(5, 1, "EM, smoothed", "Hybrid")) < 1.5
    assert excess_db(6, 1, "Direct search, continuous", "EM") > 3
    assert 1 < curve(7, 0, "L_f = 8, continuous").sum() / curve(7, 0, "Known").sum() < 1.3
    assert curve(8, 0, "SD = 0.4").sum() > curve(8, 0, "SD = 0 ").sum()
    assert curve(9, 0, "SD = 0.01").sum() < 1.1 * curve(9, 0, "SD = 0 ").sum()
    assert curve(10, 0, "4 paths")[-1] > curve(10, 0, "8 paths")[-1]
    assert curve(11, 0, "Taps")[-1] > curve(11, 0, "Kalman")[-1]

    # The blocks' code, told nothing, beside the forms that are told the statistics.
    within_range = abs(curve(3, 1, "True")) < 0.35
    assert np.abs(curve(3, 1, "Blocks") - curve(3, 1, "True"))[within_range].mean() < 0.1
    assert np.all(curve(5, 3, "Blocks")[:3] < 4 * curve(5, 3, "Direct")[:3])
    assert curve(7, 0, "Told nothing").sum() < 1.3 * curve(7, 0, "Known").sum()
    assert curve(11, 0, "Taps")[-1] > curve(11, 0, "Blocks")[-1]
