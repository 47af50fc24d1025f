# SPDX-License-Identifier: GPL-3.0-or-later
"""`estimators.cyclic_cfo` and its bound."""

import numpy as np
import pytest
from gnuradio.chanest.bounds import cyclic_cfo_variance
from gnuradio.chanest.estimators import cyclic_cfo
from gnuradio.chanest.figures.cyclic import draw_taps, receive
from reference import cyclic as paper
from reference import satellite as air


def papers_trials(count, snr_db, **options):
    """For each trial: the error, eq. 16 for the carrier, and the estimate."""
    rng = np.random.default_rng(snr_db)
    for _ in range(count):
        taps, frequency = draw_taps(rng), rng.uniform(-0.24, 0.24)
        found = cyclic_cfo(receive(rng, taps, frequency, snr_db, 500), **options)
        yield (
            found.frequency - frequency,
            cyclic_cfo_variance(taps, 10 ** (-snr_db / 10), 500),
            found,
        )


@pytest.mark.parametrize(("snr_db", "max_lag"), [(10, 4), (20, 4), (10, None)])
def test_reaches_eq16_on_the_papers_channels(snr_db, max_lag):
    errors, bounds, found = map(
        np.array, zip(*papers_trials(1000, snr_db, max_lag=max_lag), strict=True)
    )
    right = np.abs(errors) < 0.5 / 500
    assert right.mean() >= 0.99
    assert -0.5 < 10 * np.log10(np.mean(errors[right] ** 2) / bounds[right].mean()) <= 1.5
    locked = np.array([each.locked for each in found])
    assert locked.mean() >= 0.98
    assert right[locked].all()
    variances = np.array([each.variance for each in found])
    assert 0.5 < np.mean(errors[locked] ** 2 / variances[locked]) < 2


@pytest.mark.parametrize(("count", "max_lag", "padding"), [(37, 0, 1), (100, 3, 4), (128, 20, 2)])
def test_criterion_and_maximum_are_the_papers(count, max_lag, padding):
    rng = np.random.default_rng(count)
    y = receive(rng, draw_taps(rng), -0.17, 10, count)
    y /= np.sqrt(np.mean(np.abs(y) ** 2))
    found = cyclic_cfo(y, max_lag=max_lag, padding=padding, remove_tones=False)
    expected = paper.criterion(y, np.fft.fftfreq(len(found.criterion)), max_lag)
    np.testing.assert_allclose(found.criterion, expected, atol=1e-5 * expected.max())
    nearby = paper.criterion(y, 2 * found.frequency + np.array([-1e-6, 0, 1e-6]), max_lag)
    assert nearby.argmax() == 1
    assert nearby[1] >= expected.max()


def test_bound_is_eq16_and_eq13():
    rng = np.random.default_rng(0)
    for noise_var in 0.001, 0.1, 3:
        taps = draw_taps(rng)
        gamma = 4 * 300**3 * cyclic_cfo_variance(taps, noise_var, 300)
        assert gamma == pytest.approx(paper.gamma_eq16(taps, noise_var))
        for max_lag in 0, 1, 4, 20:
            gamma = 4 * 300**3 * cyclic_cfo_variance(taps, noise_var, 300, max_lag=max_lag)
            assert gamma == pytest.approx(paper.gamma_eq13(taps, noise_var, max_lag))
    assert cyclic_cfo_variance([1, 1j], 0.1, 300, max_lag=0) == np.inf


@pytest.fixture
def signal():
    rng = np.random.default_rng(0)
    return receive(rng, draw_taps(rng), 0.11, 10, 500)


def test_any_level_type_and_stride(signal):
    expected = cyclic_cfo(signal, max_lag=4).frequency
    forms = [signal * 1e-200, signal * 1e200, signal.astype(">c8"), np.repeat(signal, 2)[::2]]
    for y in [*forms, list(signal), signal.astype(np.clongdouble)]:
        assert cyclic_cfo(y, max_lag=4).frequency == pytest.approx(expected, abs=1e-8)
    assert cyclic_cfo(signal[::-1]).frequency == pytest.approx(-0.11, abs=1e-4)
    assert cyclic_cfo(np.sign(signal.real).astype(np.int8)).frequency == pytest.approx(0, abs=1e-6)


def test_dc_and_tones_do_not_win(signal):
    y = signal + 5 + 30 * np.exp(2j * np.pi * -0.0731 * np.arange(500))
    found = cyclic_cfo(y, max_lag=4)
    assert found.locked
    assert found.frequency == pytest.approx(0.11, abs=1e-4)
    assert cyclic_cfo(y, max_lag=4, remove_tones=False).frequency == pytest.approx(
        -0.0731, abs=1e-4
    )


CIRCULAR = {
    "silence": lambda rng: np.zeros(600),
    "DC": lambda rng: np.full(600, rng.normal()),
    "tone": lambda rng: np.exp(2j * np.pi * rng.random() * np.arange(600)),
    "tone in noise": lambda rng: np.exp(7j * rng.random() * np.arange(600)) + air.noise(rng, 600),
    "noise": lambda rng: air.noise(rng, 600),
    "coloured noise": lambda rng: np.convolve(air.noise(rng, 600), np.hanning(12)),
    "click": lambda rng: air.noise(rng, 600) + 300 * (np.arange(600) == rng.integers(600)),
    "QPSK": lambda rng: np.convolve(1j ** rng.integers(4, size=600), draw_taps(rng)),
}


@pytest.mark.parametrize("name", CIRCULAR)
def test_no_lock_without_a_noncircular_signal(name):
    rng = np.random.default_rng(0)
    for max_lag in [0, 4, None] * 15:
        found = cyclic_cfo(CIRCULAR[name](rng), max_lag=max_lag)
        assert not found.locked
        assert abs(found.frequency) <= 0.25


@pytest.mark.parametrize(
    ("y", "options", "complaint"),
    [
        ([], {}, "length of y"),
        (np.ones((9, 9)), {}, "1-dimensional"),
        ([np.nan] * 9, {}, "NaN"),
        (["a"] * 9, {}, "numbers"),
        (np.ones(9), {"max_lag": 9}, "max_lag"),
        (np.ones(9), {"max_lag": -1}, "max_lag"),
        (np.ones(9), {"max_lag": 1.5}, "max_lag"),
        (np.ones(9), {"padding": 0}, "padding"),
    ],
)
def test_bad_arguments_are_named(y, options, complaint):
    with pytest.raises((ValueError, TypeError), match=complaint):
        cyclic_cfo(y, **options)
