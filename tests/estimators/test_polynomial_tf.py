# SPDX-License-Identifier: GPL-3.0-or-later
"""estimators.polynomial_tf against dense least squares and Wang and Liu's error expressions."""

import numpy as np
import pytest
from gnuradio.chanest import bounds
from gnuradio.chanest.estimators import polynomial_tf
from reference.polynomial import HT, TU, db, dense_fit, fading, noise

SYMBOL_S, SPACING_HZ = 180e-6, 6250
INTERIOR = np.s_[100:-100, 20:-20]


def paper_grid(rng, paths=TU, n_symbols=1500, snr_db=10):
    times, frequencies = np.arange(n_symbols) * SYMBOL_S, np.arange(128) * SPACING_HZ
    channel = fading(rng, paths, 40, times, frequencies)
    return channel, channel + noise(rng, channel.shape, 10 ** (-snr_db / 10))


def exact_db(paths, snr_db, half_window, causal):
    error = bounds.polynomial_error(
        delays=np.array(paths[0]) * 1e-6 * SPACING_HZ,
        powers=10 ** (np.array(paths[1]) / 10),
        doppler=40 * SYMBOL_S,
        noise_var=10 ** (-snr_db / 10),
        half_window=half_window,
        causal=causal,
    )
    return 10 * np.log10(error.total)


@pytest.mark.parametrize("seed", range(12))
def test_every_form_equals_dense_least_squares(seed):
    rng = np.random.default_rng(seed)
    raw = noise(rng, rng.integers(1, 16, 2))
    order = tuple(rng.integers(1, 5, 2))
    settings = {
        "order": order,
        "half_window": tuple(count // 2 + rng.integers(4) for count in order),
        "causal": seed % 2,
    }
    for form in [{}, {"recursive": True}, {"weights": rng.uniform(0.1, 3, raw.shape)}]:
        expected, gain = dense_fit(raw, weights=form.get("weights"), **settings)
        fit = polynomial_tf(raw, noise_var=1e3, **form, **settings)
        np.testing.assert_allclose(fit.response, expected, atol=1e-8)
        np.testing.assert_allclose(fit.error_var, 1e3 * gain, rtol=1e-7)


@pytest.mark.parametrize(
    ("causal", "fixed_db", "adapted_db"), [(True, -24.0, -24.5), (False, -28.1, -30.0)]
)
def test_error_on_the_typical_urban_channel(causal, fixed_db, adapted_db):
    channel, raw = paper_grid(np.random.default_rng(1))
    fixed = polynomial_tf(raw, half_window=(12, 10), causal=causal)
    adapted = polynomial_tf(raw, causal=causal)
    measured = [db((fit.response - channel)[INTERIOR]) for fit in (fixed, adapted)]
    print(f"causal={causal}: {measured[0]:.1f} dB at 12x10, {measured[1]:.1f} dB adapted")
    assert measured[0] <= fixed_db
    assert measured[0] == pytest.approx(exact_db(TU, 10, (12, 10), causal), abs=0.7)
    assert measured[1] <= adapted_db
    assert adapted.noise_var == pytest.approx(0.1, rel=0.03)
    assert db(np.sqrt(adapted.error_var[INTERIOR])) == pytest.approx(measured[1], abs=1.5)


@pytest.mark.parametrize("causal", [True, False])
def test_the_window_follows_a_switch_of_channel_and_back(causal):
    rng = np.random.default_rng(2)
    channel, raw = np.concatenate([paper_grid(rng, paths, 600) for paths in (TU, HT, TU)], axis=1)
    error = polynomial_tf(raw, causal=causal).response - channel
    for paths, part in [(HT, slice(800, 1100)), (TU, slice(1500, 1800))]:
        best = min(exact_db(paths, 10, (i, k), causal) for i in range(2, 14) for k in (14, 20, 30))
        print(f"causal={causal}: {db(error[part, 20:-20]):.1f} dB, best fixed {best:.1f} dB")
        assert db(error[part, 20:-20]) < best + 1.5


@pytest.mark.parametrize("shape", [(1_000_000, 1), (1, 1_000_000)])
def test_recursion_equals_the_direct_fit_after_a_million_steps(shape):
    raw = 5 + noise(np.random.default_rng(3), shape)
    settings = {"half_window": (12, 10), "causal": shape[0] > 1, "noise_var": 1}
    recursive = polynomial_tf(raw, recursive=True, **settings).response
    difference = np.abs(recursive - polynomial_tf(raw, **settings).response).max()
    print(f"largest difference {difference:.1e}")
    assert 0 < difference < 1e-12


def test_causal_means_that_later_symbols_change_nothing():
    _, raw = paper_grid(np.random.default_rng(4), n_symbols=150)
    whole, part = polynomial_tf(raw, causal=True), polynomial_tf(raw[:90], causal=True)
    np.testing.assert_array_equal(whole.response[:90], part.response)


def test_pilots_alone_fill_the_grid():
    channel, raw = paper_grid(np.random.default_rng(5), n_symbols=200, snr_db=20)
    is_pilot = np.arange(65) % 8 == 0
    fit = polynomial_tf(np.where(is_pilot, raw[:, :65], 99), weights=is_pilot)
    assert db(fit.response - channel[:, :65]) < -24
    assert fit.noise_var == pytest.approx(0.01, rel=0.15)


def test_missing_cells_are_filled_and_poison_nothing():
    channel, raw = paper_grid(np.random.default_rng(6), n_symbols=120)
    raw[:, 64], raw[30], raw[50, 3] = np.nan, np.inf, 1e300
    assert db(polynomial_tf(raw, half_window=(8, 12)).response - channel) < -25
    nothing = polynomial_tf(np.full((4, 5), np.nan))
    assert not nothing.response.any() and np.isinf(nothing.error_var).all()
    assert not polynomial_tf(np.zeros((40, 9), np.int8)).response.any()


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"half_window": (0, 5)}, "half_window is too small"),
        ({"start_window": (5, 0)}, "start_window is too small"),
        ({"half_window": (-1, 5)}, "half_window"),
        ({"half_window": 5}, "half_window"),
        ({"order": (0, 3)}, "order"),
        ({"noise_var": -1}, "noise_var"),
        ({"weights": np.ones((3, 3))}, "weights"),
        ({"weights": -1}, "weights"),
        ({"recursive": True}, "recursive"),
        ({"raw": np.ones(8)}, "raw"),
        ({"raw": np.ones((0, 8))}, "raw"),
    ],
)
def test_bad_arguments_are_named(arguments, named):
    with pytest.raises(ValueError, match=named):
        polynomial_tf(**{"raw": np.ones((8, 8)), **arguments})


def test_error_expressions():
    assert exact_db(TU, 20, (5, 15), causal=True) == pytest.approx(-32.0, abs=0.06)
    assert exact_db(HT, 20, (2, 15), causal=False) == pytest.approx(-34.4, abs=0.06)
    window = {"half_window": (5, 5), "order": (3, 3)}
    bound = bounds.polynomial_model_bound(max_delay=0.01, doppler=0.01, **window)
    exact = bounds.polynomial_error(delays=[0.01], powers=[1], doppler=0.01, noise_var=0, **window)
    assert 0 < exact.model < bound < 1e-4
    mean_gain = dense_fit(np.ones((11, 11)), **window)[1].mean()
    assert bounds.polynomial_mean_noise(noise_var=1, **window) == pytest.approx(mean_gain)
    with pytest.raises(ValueError, match="half_window"):
        bounds.polynomial_mean_noise(noise_var=1, half_window=(0, 5), order=(3, 3))
