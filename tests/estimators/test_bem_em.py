# SPDX-License-Identifier: GPL-3.0-or-later
"""`estimators.bem_em` and the hybrid bounds, against dense versions of the paper's equations."""

import itertools

import numpy as np
import pytest
from gnuradio.chanest.bounds import hybrid_crb
from gnuradio.chanest.estimators import bem_em
from reference.mobility import Batch, Model, gain_bound, qpsk
from scipy.optimize import minimize_scalar


def block(seed, model, count=2, cfo=0.35):
    rng = np.random.default_rng(seed)
    symbols = qpsk(rng, (count, model.n))
    samples, gains = model.transmit(rng, symbols, cfo)
    return samples, symbols, gains


def estimate(model, samples, symbols, **options):
    options.update(n_basis=model.n_basis, continuous_phase=model.continuous_phase)
    return bem_em(samples, symbols, **model.statistics, **options)


def peak_near(function, place):
    bounds = (place - 0.2, place + 0.2)
    return minimize_scalar(lambda x: -function(x), bounds=bounds, options={"xatol": 1e-8}).x


@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize(("n", "n_basis"), [(64, 3), (33, 2), (48, 4)])
def test_equals_the_batch_posterior(continuous, n, n_basis):
    model = Model(n=n, cp_len=8, n_basis=n_basis, continuous_phase=continuous, doppler=0.15)
    samples, symbols, _ = block(1, model, count=4)
    result = estimate(model, samples, symbols)
    batch = Batch(model, samples, symbols)
    assert result.cfo == pytest.approx(peak_near(batch.log_likelihood, 0.35), abs=2e-5)
    expected = model.gains(batch.coefficients(result.cfo))
    np.testing.assert_allclose(result.gains, expected, atol=1e-4)
    early = model.gains(Batch(model, samples[:2], symbols[:2]).coefficients(result.cfo))
    np.testing.assert_allclose(result.filtered_gains[1], early[1], atol=1e-4)


@pytest.mark.parametrize("continuous", [True, False])
def test_each_em_step_maximises_the_q_function(continuous):
    model = Model(continuous_phase=continuous)
    samples, symbols, _ = block(2, model)
    steps = estimate(model, samples, symbols, method="em", iterations=3, initial_cfo=0.1).trajectory
    batch = Batch(model, samples, symbols)
    assert steps[0] == 0.1
    for before, after in itertools.pairwise(steps):
        best = peak_near(lambda cfo, before=before: batch.q_function(cfo, before), before)
        assert after == pytest.approx(best, abs=1e-6)


def test_plain_em_crawls_to_the_same_point_when_the_phase_is_continuous():
    steps_needed = {}
    for continuous, iterations in ((False, 200), (True, 8000)):
        model = Model(continuous_phase=continuous)
        samples, symbols, _ = block(3, model)
        limit = estimate(model, samples, symbols).cfo
        path = estimate(model, samples, symbols, method="em", iterations=iterations).trajectory
        assert path[-1] == pytest.approx(limit, abs=2e-3)
        steps_needed[continuous] = np.argmax(abs(path - limit) < 0.01)
    assert steps_needed[True] > 10 * steps_needed[False]


def test_offset_and_gains_at_the_papers_setting():
    model, rng = Model(), np.random.default_rng(4)
    errors, predicted, bounds = [], [], []
    for trial, cfo in enumerate(np.linspace(-1.2, 1.2, 300)):
        symbols = qpsk(rng, (2, model.n))
        samples, gains = model.transmit(rng, symbols, cfo)
        result = estimate(model, samples, symbols)
        rotated = result.gains * model.rotation(result.cfo - cfo, 2)[..., None]
        errors.append([(result.cfo - cfo) ** 2, np.mean(abs(rotated - gains) ** 2)])
        predicted.append([result.cfo_var, result.error_var.mean()])
        if trial % 30 == 0:
            bounds.append(hybrid_crb(symbols, **model.statistics).gains)
    cfo_mse, gain_mse = np.mean(errors, axis=0)
    print(f"offset MSE {cfo_mse:.2e}, gains {10 * np.log10(gain_mse / np.mean(bounds)):+.2f} dB")
    assert cfo_mse <= 2e-4
    assert abs(10 * np.log10(gain_mse / np.mean(bounds))) <= 1
    np.testing.assert_allclose(np.mean(predicted, axis=0), [cfo_mse, gain_mse], rtol=0.3)


def test_a_long_block_sharpens_the_offset():
    model = Model(n=32, cp_len=4, doppler=0.01)
    samples, symbols, _ = block(5, model, count=300, cfo=-1.7)
    assert estimate(model, samples, symbols).cfo == pytest.approx(-1.7, abs=3e-3)


@pytest.mark.parametrize("level", [1e-6, 1, 1e6])
def test_a_still_noiseless_channel_is_exact_at_any_level(level):
    model = Model(doppler=0, noise_var=0)
    samples, symbols, gains = block(6, model)
    statistics = {**model.statistics, "powers": model.powers * level**2}
    result = bem_em(level * samples, symbols, **statistics)
    assert result.cfo == pytest.approx(0.35, abs=1e-5)
    np.testing.assert_allclose(result.gains / level, gains, atol=1e-3)
    assert (result.error_var > 0).all()


def test_silence_gives_no_offset_and_no_gain():
    model = Model()
    result = bem_em(np.zeros((2, 128), int), np.ones((128, 2)).T, **model.statistics)
    assert result.cfo == 0
    assert result.cfo_var == np.inf
    assert not result.gains.any()


def test_gain_bound_equals_the_dense_one():
    model = Model(n=32, cp_len=4, doppler=0.3)
    _, symbols, _ = block(7, model, count=5)
    bound = hybrid_crb(symbols, **model.statistics)
    assert bound.gains == pytest.approx(gain_bound(model, symbols), rel=1e-6)


def test_offset_bound_of_one_constant_modulus_path():
    # One carrier gives samples of constant modulus, so eq. 44 is a sum of squares.
    model = Model(delays=(0,), powers_db=(0,))
    symbols = np.sqrt(128) * np.eye(128)[[3, 70]]
    for continuous, times in ((True, model.times(2)), (False, model.times(1).repeat(2, 0))):
        bound = hybrid_crb(symbols, **model.statistics, continuous_phase=continuous)
        information = 2 * np.sum((2 * np.pi * times / 128) ** 2) / model.noise_var
        assert bound.cfo == pytest.approx(1 / information)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("samples", np.ones(128)),
        ("samples", np.full((2, 128), np.nan)),
        ("samples", np.ones((0, 128))),
        ("symbols", np.ones((3, 128))),
        ("symbols", np.zeros((2, 128))),
        ("delays", []),
        ("delays", [0, 1, 2, 3, 4, 500]),
        ("powers", [1, 2]),
        ("powers", [0, -1, -9, -10, -15, -20]),
        ("powers", np.zeros(6)),
        ("doppler", 875),
        ("doppler", -0.1),
        ("noise_var", -1),
        ("cp_len", -1),
        ("cp_len", 1.5),
        ("n_basis", 0),
        ("method", "map"),
        ("max_cfo", 1e9),
        ("iterations", -1),
    ],
)
def test_a_bad_argument_is_named(name, value):
    arguments = {"samples": np.ones((2, 128)), "symbols": np.ones((2, 128)), **Model().statistics}
    with pytest.raises((ValueError, TypeError), match=f"^{name}"):
        bem_em(**{**arguments, name: value})
