# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.chanest.estimators import esprit_delays
from reference.channel import noise

DELAYS = np.array([-0.5, 0.9, 3.25, 9.7])
POWERS = np.array([0.2, 1.0, 0.3, 0.05])


def sound(rng, carriers, count, noise_var):
    """Snapshots, and the power that each path had in them."""
    gains = noise(rng, (count, 4)) * np.sqrt(POWERS)
    response = gains @ np.exp(-2j * np.pi * np.outer(DELAYS, carriers) / 128)
    return response + noise(rng, response.shape, noise_var), np.mean(abs(gains) ** 2, axis=0)


@pytest.mark.parametrize(("spacing", "count"), [(1, 5), (4, 20), (8, 60)])
def test_finds_the_paths(spacing, count):
    rng = np.random.default_rng(spacing)
    for _ in range(10):
        response, powers = sound(rng, np.arange(-52, 53, spacing), count, 0.003)
        result = esprit_delays(response, fft_len=128, spacing=spacing)
        np.testing.assert_allclose(result.delays, DELAYS, atol=0.1)
        np.testing.assert_allclose(result.powers, powers, rtol=0.2)
        assert result.noise_var == pytest.approx(0.003, rel=0.25)


@pytest.mark.parametrize("level", [1e-100, 1, 1e100])
def test_one_noiseless_snapshot_is_enough(level):
    response, _ = sound(np.random.default_rng(1), np.arange(64), 1, 0)
    np.testing.assert_allclose(esprit_delays(level * response, fft_len=128).delays, DELAYS)


def test_noise_and_silence_have_no_paths():
    rng = np.random.default_rng(2)
    for count in (0, 1, 3, 30):
        response = noise(rng, (count, 64)) if count else np.zeros((2, 64))
        assert esprit_delays(response, fft_len=128).delays.size == 0


def test_the_number_of_paths_can_be_given():
    response, _ = sound(np.random.default_rng(3), np.arange(128), 50, 0.01)
    result = esprit_delays(response, fft_len=128, n_paths=1)
    assert result.delays == pytest.approx([0.9], abs=0.2)


@pytest.mark.parametrize(
    ("name", "value"),
    [("response", np.ones((2, 3))), ("fft_len", 8), ("spacing", 9), ("n_paths", 16)],
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(ValueError, match=f"^{name}"):
        esprit_delays(**{"response": np.ones((2, 16)), "fft_len": 128, name: value})
