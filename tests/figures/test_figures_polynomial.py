# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures show what Wang and Liu state, from a few trials."""

import numpy as np
import pytest
from gnuradio.chanest.figures import Study, polynomial


class FewTrials(Study):
    def __init__(self):
        pass

    def trials(self, *, quick, full):
        return 2

    def map(self, function, points, **settings):
        return [function(np.random.default_rng(1), point, **settings) for point in points]


def curves(number, panel=0):
    [draw] = [f for name, f in polynomial.FIGURES.items() if f"-{number}-" in name]
    return {c.label: np.asarray(c.y) for c in draw(FewTrials()).panels[panel].curves}


def test_the_model_error_is_under_minus_40_db_at_order_3():
    bound = curves(3)["Bound on model error (eq. 16)"]
    assert bound[1] > -40 > bound[2]


def test_both_axes_beat_either_and_meet_the_theory():
    both, time, frequency, blocks, theory = (mse[:3] for mse in curves(5).values())
    assert np.all(both < np.minimum(time, frequency) - 3)
    assert both == pytest.approx(theory, abs=1.5)
    assert np.all(blocks < both)


def test_fourier_wins_only_when_the_paths_fall_on_samples():
    tu, tu_fourier, _, rays, rays_fourier, _ = (mse[4] for mse in curves(6).values())
    assert tu < tu_fourier - 5 and rays_fourier < rays
    by_delay = curves(7)
    wins = by_delay["Fourier stand-in"] < by_delay["Polynomial"]
    assert list(np.flatnonzero(wins)) == list(range(3, 32, 4))
    assert np.all(by_delay[polynomial.BLOCKS] < by_delay["Polynomial"])


def test_the_window_settles_and_recovers():
    errors_db = curves(8, panel=2)
    for error_db in errors_db["Adapted"], errors_db[polynomial.BLOCKS]:
        assert error_db[200:400].mean() < -24 and error_db[520:].mean() < -19
