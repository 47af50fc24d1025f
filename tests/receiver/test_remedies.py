# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver's remedies serve frames of any grid, and are kept only where they help."""

import numpy as np
import pytest
from gnuradio.chanest import estimators
from reference import channel, grids


def frames(n_antennas=1, doppler=0.01):
    rng = np.random.default_rng(21)
    return [grids.Frame(rng, grids.lte(), 4, 22, doppler, n_antennas) for _ in range(4)]


def bits_held(damage, n_antennas=1, **options):
    scores = []
    for frame in frames(n_antennas):
        found = estimators.receive_grid(damage(frame.samples.copy()), **frame.arguments, **options)
        scores.append(frame.score(found.symbols, found.sinr))
    return np.mean(scores)


def with_tone(samples):
    return samples + 3 * samples.std() * np.exp(0.8123j * np.arange(samples.shape[-1]))


def with_impulses(samples):
    samples[..., 50::140] += 30 * samples.std()
    return samples


def with_step(samples):
    samples[..., 4870:] *= 0.3
    return samples


@pytest.mark.parametrize(
    ("damage", "most_loss"), [(with_tone, 0.5), (with_impulses, 0.5), (with_step, 0.04)]
)
def test_a_frame_is_cured_of(damage, most_loss):
    assert bits_held(damage) > bits_held(np.asarray) - most_loss


def test_the_response_keeps_a_step_in_gain():
    frame = frames()[0]
    plain, stepped = (
        estimators.receive_grid(samples, **frame.arguments).response
        for samples in (frame.samples, with_step(frame.samples.copy()))
    )
    ratios = np.linalg.norm(stepped, axis=(0, 2)) / np.linalg.norm(plain, axis=(0, 2))
    assert ratios[:33] == pytest.approx(1, abs=0.05)
    assert ratios[38:] == pytest.approx(0.3, abs=0.03)


def test_an_antenna_whose_noise_comes_and_goes_does_no_harm():
    def noisy(samples):
        is_hit = np.arange(samples.shape[1]) // 137 % 7 % 4 > 0  # on data, and between the pilots
        noise = channel.noise(np.random.default_rng(22), samples.shape[1], 30 * samples.var())
        samples[1] += is_hit * noise
        return samples

    assert bits_held(noisy, 2) > bits_held(lambda samples: samples[0], 2) - 0.02


def test_a_sound_antenna_is_kept_where_the_estimator_is_too_slow():
    for frame in frames(2, doppler=0.05):
        found = estimators.receive_grid(frame.samples, **frame.arguments, estimator="linear")
        assert np.all(np.any(found.response, axis=(1, 2)))


def test_cells_after_the_fft_are_cured_of_a_step():
    rng = np.random.default_rng(23)
    sent = grids.random_symbols(rng, 4, (40, 64))
    sent[:, ::16] = 1
    received = sent + channel.noise(rng, sent.size, 0.002).reshape(sent.shape)
    received[20:] *= 0.25
    found = estimators.equalize_frame(
        received,
        occupied_carriers=[[k for k in range(-32, 32) if k % 16]],
        pilot_carriers=[range(-32, 32, 16)],
        pilot_symbols=[[1] * 4],
        constellation=np.unique(sent[:, 1:16]),
        known=sent[:2],
    )
    assert np.mean(abs(found.symbols - sent) ** 2) < 0.005
