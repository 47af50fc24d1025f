# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pmt
import pytest
from gnuradio import blocks, chanest, gr
from scipy import special, stats

RATE = 1.25e6


def tones(times):
    """A signal that fills +-0.45 of the rate and is known between the samples too."""
    frequencies = np.linspace(-0.45, 0.45, 19)
    return np.exp(2j * np.pi * (np.multiply.outer(times, frequencies) + frequencies**2 * 7))


def decibels(error):
    return 10 * np.log10(np.mean(np.abs(error) ** 2) + 1e-30)


def run_block(samples, block, tags=(), max_items=100_000, paths=6):
    graph = gr.top_block()
    sink, truth = blocks.vector_sink_c(), blocks.vector_sink_c(paths)
    graph.connect(blocks.vector_source_c(samples, tags=tags), block, sink)
    graph.connect((block, 1), truth)
    graph.run(max_items)
    return sink, np.reshape(truth.data(), (-1, paths))


@pytest.mark.parametrize("doppler_hz", [875, 20_000])
def test_autocorrelation_follows_j0(doppler_hz):
    period = RATE / doppler_hz
    gain = chanest.apply_channel(np.ones(int(400 * period)), RATE, "flat", doppler_hz=doppler_hz)
    lags = np.round(np.linspace(0, 5 * period, 40)).astype(int)
    y = gain.samples
    measured = [np.vdot(y[: len(y) - lag], y[lag:]) / (len(y) - lag) for lag in lags]
    assert np.abs(measured - special.j0(2 * np.pi * lags / period)).max() < 0.04


def test_paths_are_independent_rayleigh_with_the_profiles_powers():
    gains = np.array(
        [chanest.apply_channel([1], RATE, seed=s, keep_gains=True).gains[0] for s in range(3000)]
    )
    powers = 10 ** (np.array([0, -1, -9, -10, -15, -20]) / 10)
    gains /= np.sqrt(powers / powers.sum())
    assert np.abs(gains.conj().T @ gains / len(gains) - np.eye(6)).max() < 0.07
    assert stats.kstest(np.abs(gains.ravel()) ** 2, "expon").statistic < 0.015


@pytest.mark.parametrize("delay", [0.5, 0.013, 3.25, 7, 1000.9])
@pytest.mark.parametrize("clock_ppm", [0, 60, -2000])
def test_delay_and_clock_are_flat_across_the_band(delay, clock_ppm):
    path = chanest.delay_profile([delay / RATE], [0], fading=False)
    times = np.arange(4000)
    expected = tones((times - delay) / (1 + clock_ppm * 1e-6))
    for sent, wanted in zip(tones(times).T, expected.T, strict=True):
        received = chanest.apply_channel(sent, RATE, path, clock_ppm=clock_ppm).samples
        assert len(received) == pytest.approx(4000 * (1 + clock_ppm * 1e-6) + delay + 1, abs=1)
        assert decibels((received[:3900] - wanted[:3900])[1100:]) < -52


def test_true_response_explains_the_output():
    times = np.arange(5000)
    sent = np.exp(2j * np.pi * 0.41 * times)
    output = chanest.apply_channel(sent, RATE, "ht", doppler_hz=900, cfo_hz=-2e5, keep_gains=True)
    expected = output.response(times, 0.41) * sent
    assert decibels((output.samples[:5000] - expected)[100:-100]) < -55


def test_carrier_offset_turns_from_zero_phase():
    received = chanest.apply_channel(np.ones(200_000), RATE, "none", cfo_hz=3400).samples
    assert np.abs(received - np.exp(2j * np.pi * 3400 / RATE * np.arange(200_000))).max() < 1e-5


def test_noise_is_white_gaussian_at_the_stated_level():
    noise = chanest.apply_channel(np.zeros(200_000), RATE, snr_db=7, signal_power=0.1).samples
    assert decibels(noise) == pytest.approx(-17, abs=0.05)
    assert stats.kstest(noise.view(np.float32) / (noise.std() / 2**0.5), "norm").statistic < 0.003
    correlation = np.fft.ifft(np.abs(np.fft.fft(noise)) ** 2)
    assert np.abs(correlation[1:] / correlation[0]).max() < 0.012


@pytest.mark.parametrize("max_items", [1, 7, 1000, 100_000])
def test_block_equals_the_array_call_for_any_work_size(max_items):
    sent = tones(np.arange(3000)).sum(axis=1).astype(np.complex64)
    settings = {"doppler_hz": 900, "snr_db": 9, "cfo_hz": 1e4, "clock_ppm": 5000, "seed": 3}
    expected = chanest.apply_channel(sent, RATE, "tu", keep_gains=True, **settings)
    tag = gr.tag_utils.python_to_tag((2000, pmt.intern("mark"), pmt.PMT_T))
    block = chanest.doubly_selective_channel(RATE, "tu", **settings)
    sink, gains = run_block(sent, block, [tag], max_items)
    assert np.array_equal(sink.data(), expected.samples)
    assert np.array_equal(gains, expected.gains)
    assert [tag.offset for tag in sink.tags()] == [2010]


def test_setters_equal_the_constructor():
    settings = {"doppler_hz": 50, "snr_db": 3, "signal_power": 2, "cfo_hz": 9, "clock_ppm": 70}
    block = chanest.doubly_selective_channel(RATE)
    for name, value in settings.items():
        getattr(block, f"set_{name}")(value)
    expected = chanest.apply_channel(np.ones(500), RATE, **settings).samples
    assert np.array_equal(run_block(np.ones(500), block)[0].data(), expected)


@pytest.mark.parametrize(
    ("name", "spread_ns"),  # as TS 36.104 states them, but for EPA, whose own table gives 43
    [("epa", 43), ("eva", 357), ("etu", 991)]
    + [(name, None) for name in ("tdl-a", "tdl-b", "tdl-c", "tdl-d", "tdl-e", "two-masts")],
)
def test_named_paths_have_the_standards_delay_spread(name, spread_ns):
    paths = chanest.delay_profile.named(name, None if spread_ns else 1e-6)
    measured = np.sqrt(np.cov(paths.delays_s, aweights=paths.powers, ddof=0))
    rounding = 0.007 if name == "tdl-d" else 0.004  # the standard's TDL-D is 0.6% short
    assert measured * 1e9 == pytest.approx(spread_ns or 1000, rel=rounding)


def test_a_line_of_sight_is_one_ray_at_its_own_shift_and_k_factor():
    paths = chanest.delay_profile.named("eva").with_line_of_sight(6, -0.4)
    assert paths.powers[0] / sum(paths.powers[1:]) == pytest.approx(10**0.6)
    ray = chanest.apply_channel(np.ones(9000), RATE, paths, doppler_hz=1000, keep_gains=True).gains
    expected = np.exp(-2j * np.pi * 400 / RATE * np.arange(len(ray)))
    np.testing.assert_allclose(ray[:, 0] / ray[0, 0], expected, atol=5e-3)


@pytest.mark.parametrize("name", ["tdl-a", "tdl-d", "tdl-e"])
@pytest.mark.parametrize("k_factor_db", [-10, 3, 25])
def test_a_k_factor_leaves_one_ray_and_the_stated_delay_spread(name, k_factor_db):
    table = chanest.delay_profile.named(name, 300e-9)
    paths = table.with_line_of_sight(9).with_line_of_sight(k_factor_db)
    assert paths.los_shifts == [0.7]
    assert paths.powers[0] / sum(paths.powers[1:]) == pytest.approx(10 ** (k_factor_db / 10))
    assert paths.powers_db[1:] == table.powers_db[len(table.los_shifts) :]
    assert np.sqrt(np.cov(paths.delays_s, aweights=paths.powers, ddof=0)) == pytest.approx(300e-9)


def test_a_k_factor_moves_no_fixed_delay_and_takes_no_mast_away():
    own = chanest.delay_profile([2e-6, 1e-6, 5e-6], [0, -3, -6], los_shifts=[0.2])
    assert own.with_line_of_sight(12).delays_s == own.delays_s
    masts = chanest.delay_profile.named("two-masts").with_line_of_sight(0)
    assert (masts.los_shifts, masts.delays_s) == ([0.7, 1, -1], [0, 0, 0])


def test_two_masts_are_two_equal_lines():
    heard = chanest.apply_channel(np.ones(12_500), RATE, "two-masts", doppler_hz=1200).samples
    lines = np.abs(np.fft.fft(heard) / len(heard)) ** 2
    assert lines[[12, -12]] == pytest.approx([0.5, 0.5], abs=0.01)


def test_a_seed_gives_the_samples_of_release_1_0_0():
    settings = {"doppler_hz": 875, "snr_db": 10, "cfo_hz": 3400, "seed": 7}
    heard = chanest.apply_channel(np.ones(2000), RATE, **settings).samples
    np.testing.assert_allclose(
        heard[[5, 1900]], [(0.461213 + 1.169196j), (-0.41214 - 0.426848j)], atol=1e-5
    )


def test_antennas_are_independent_and_the_first_is_the_single_one():
    sent, settings = np.ones(40_000), {"doppler_hz": 20_000, "snr_db": 0, "seed": 2}
    heard = chanest.apply_channel(sent, RATE, antennas=3, keep_gains=True, **settings)
    assert np.array_equal(heard.samples[0], chanest.apply_channel(sent, RATE, **settings).samples)
    assert np.abs(np.corrcoef(heard.samples) - np.eye(3)).max() < 0.08
    noise = heard.samples - heard.response(np.arange(heard.samples.shape[1]), 0)
    assert np.abs(np.cov(noise) - np.eye(3)).max() < 0.03

    graph, block = gr.top_block(), chanest.doubly_selective_channel(RATE, antennas=3, **settings)
    sinks = [blocks.vector_sink_c(width) for width in (1, 1, 1, 18)]
    graph.connect(blocks.vector_source_c(sent), block)
    for port, sink in enumerate(sinks):
        graph.connect((block, port), sink)
    graph.run(777)
    assert np.array_equal([sink.data() for sink in sinks[:3]], heard.samples)
    assert np.array_equal(sinks[3].data(), heard.gains.swapaxes(0, 1).ravel())


def test_nan_does_not_stay():
    sent = np.ones(1000)
    sent[100] = np.nan
    assert np.isfinite(chanest.apply_channel(sent, RATE, clock_ppm=60).samples[150:]).all()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("sample_rate", 0),
        ("delay_profile", "indoor"),
        ("doppler_hz", -1),
        ("snr_db", np.nan),
        ("signal_power", 0),
        ("cfo_hz", 1e6),
        ("clock_ppm", np.inf),
        ("antennas", 5),
    ],
)
def test_impossible_parameter_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        chanest.doubly_selective_channel(**{"sample_rate": RATE, name: value})


def test_delays_in_the_wrong_unit_are_refused():
    with pytest.raises(ValueError, match="seconds"):
        chanest.apply_channel([1], RATE, chanest.delay_profile([0, 5], [0, 0]))
