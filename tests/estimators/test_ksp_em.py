# SPDX-License-Identifier: GPL-3.0-or-later
"""estimators.ksp_em against a dense oracle and the paper's bounds."""

import numpy as np
import pytest
from gnuradio.chanest import bounds, estimators
from reference import ksp

SMALL = {"n": 128, "n_pilots": 16}


def squared(x):
    return np.sum(abs(x) ** 2)


def db(x):
    return 10 * np.log10(x)


@pytest.mark.parametrize("constellation", ["bpsk", "qpsk", "16qam", "64qam"])
@pytest.mark.parametrize("iterations", [0, 1, 4])
def test_equals_the_dense_equations(constellation, iterations):
    args, keywords, _ = ksp.simulate(np.random.default_rng(iterations), 12, constellation, **SMALL)
    found = estimators.ksp_em(*args, **keywords, iterations=iterations, tolerance=0)
    dense = ksp.em(*args, **keywords, iterations=iterations, overlap_add=True)
    np.testing.assert_allclose(found.taps, dense, atol=2e-5)


def test_overlap_add_is_as_good_as_the_papers_matched_filter():
    rng = np.random.default_rng(1)
    ours = papers = 0
    for _ in range(20):
        args, keywords, taps = ksp.simulate(rng, 12, **SMALL)
        ours += squared(estimators.ksp_em(*args, **keywords, iterations=4).taps - taps)
        papers += squared(ksp.em(*args, **keywords, iterations=4, overlap_add=False) - taps)
    assert ours < papers


@pytest.mark.parametrize(("esn0_db", "limit_db"), [(10, 0.7), (20, 0.5)])
def test_reaches_the_papers_bounds_and_knows_its_error(esn0_db, limit_db):
    rng = np.random.default_rng(esn0_db)
    rows = []
    for _ in range(500):
        args, keywords, taps = ksp.simulate(rng, esn0_db)
        found = estimators.ksp_em(*args, **keywords)
        errors = squared(found.initial_taps - taps), squared(found.taps - taps)
        rows.append([*errors, found.error_var.sum(), found.iterations])
    initial, final, claimed, iterations = np.mean(rows, axis=0)
    setting = {"fft_len": 1024, "n_taps": 8}
    pilot_bound = bounds.ksp_pilot_mse(esn0_db, guard_len=7, n_pilot_carriers=33, **setting)
    assert abs(db(initial / pilot_bound)) < 0.3
    assert -0.2 < db(final / bounds.ksp_all_pilots_mse(esn0_db, **setting)) < limit_db
    assert abs(db(claimed / final)) < 0.5
    assert iterations < 7


@pytest.mark.parametrize("constellation", ["bpsk", "16qam"])
def test_estimates_the_noise(constellation):
    args, keywords, _ = ksp.simulate(np.random.default_rng(2), 20, constellation)
    found = estimators.ksp_em(*args, **{**keywords, "noise_var": None})
    assert found.noise_var == pytest.approx(0.01, rel=0.15)


@pytest.mark.parametrize("level", [1e-30, 1e30])
def test_any_level_and_stride(level):
    (r, *rest), keywords, _ = ksp.simulate(np.random.default_rng(3), 15, **SMALL)
    plain = estimators.ksp_em(r, *rest, **keywords).taps
    keywords["noise_var"] *= level**2
    scaled = estimators.ksp_em(np.repeat(r * level, 2)[::2], *rest, **keywords).taps
    np.testing.assert_allclose(scaled / level, plain, atol=1e-5)


def test_no_noise_and_no_signal():
    (r, *rest), keywords, taps = ksp.simulate(np.random.default_rng(4), 300, "64qam", **SMALL)
    keywords["noise_var"] = 0
    np.testing.assert_allclose(estimators.ksp_em(r, *rest, **keywords).taps, taps, atol=1e-5)
    assert not estimators.ksp_em(0 * r, *rest, **keywords).taps.any()


def test_a_prior_allows_fewer_pilots_than_taps():
    args, keywords, taps = ksp.simulate(np.random.default_rng(5), 20, n=128, n_pilots=7)
    found = estimators.ksp_em(*args, **keywords, prior_var=1 / 8, iterations=30)
    assert squared(found.taps - taps) < 0.01


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"r": np.full(135, np.nan)}, "r holds"),
        ({"r": np.ones((2, 135))}, "r must"),
        ({"r": np.ones(5)}, r"len\(r\)"),
        ({"n_taps": 9}, "n_taps"),
        ({"noise_var": -1}, "noise_var"),
        ({"constellation": "8psk"}, "constellation"),
        ({"pilot_carriers": np.arange(16) * 9}, "pilot_carriers"),
        ({"pilot_carriers": np.zeros(16)}, "pilot_carriers"),
        ({"pilot_symbols": np.ones(3)}, "pilot_symbols"),
        ({"pilot_carriers": [1], "pilot_symbols": [1]}, "pilot_carriers"),
    ],
)
def test_bad_arguments_are_named(change, named):
    args, keywords, _ = ksp.simulate(np.random.default_rng(6), 15, **SMALL)
    keywords |= dict(zip(["r", "guard", "pilot_carriers", "pilot_symbols"], args, strict=True))
    with pytest.raises(ValueError, match=named):
        estimators.ksp_em(**keywords | change)
