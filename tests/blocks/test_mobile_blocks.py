# SPDX-License-Identifier: GPL-3.0-or-later
"""bem_em_estimator and kalman_detector on bursts that the tests cut and damage."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, chanest, gr
from gnuradio.chanest.experiments.link_modem import modulate
from mobile_bench import MOBILE, make_bursts, make_tag, mean, median, receive, source_of
from reference.channel import RATE, VEHICULAR_A, noise, random_paths

TWO_RAYS = ([0, 8], [-3, 0])


def bursts(seed, count, **settings):
    return make_bursts(np.random.default_rng(seed), count, **settings)


def detector_outputs(source, *stages, work_size=10_000_000, **options):
    """Runs the stages and the detector, and returns the equalized carriers, SINR and response."""
    top, detector = gr.top_block(), chanest.kalman_detector(MOBILE, **options)
    sinks = blocks.vector_sink_c(90), blocks.vector_sink_f(90), blocks.vector_sink_c(104)
    top.connect(source, *stages, detector)
    for port, sink in enumerate(sinks):
        top.connect((detector, port), sink)
    top.run(work_size)
    return [np.array(sink.data()) for sink in sinks]


def outputs(sent, **options):
    return detector_outputs(source_of(sent), chanest.bem_em_estimator(MOBILE), **options)


def test_further_passes_rescue_what_one_tap_cannot():
    sent = bursts(1, 40, mcs="64qam-3/4", snr_db=32, doppler_hz=1300)
    reports = receive(sent)
    assert mean(reports) >= 0.95
    assert 1.5 < mean(reports, "iterations") < 4
    assert mean(receive(sent, max_passes=1)) < 0.3
    assert mean(receive(sent, one_tap=True)) < 0.1


@pytest.mark.parametrize(
    "settings",
    [
        {"doppler_hz": 0, "snr_db": 10},
        {"doppler_hz": 1750, "snr_db": 30},
        {"doppler_hz": 0, "snr_db": 30, "paths": ([0, 3], [-3, 0])},
    ],
    ids=["noise", "interference", "interpolation"],
)
def test_the_one_tap_baseline_claims_the_sinr_that_it_has(settings):
    sent = bursts(17, 40, **settings)
    _, carriers = modulate(MOBILE, "qpsk-1/2", [burst.packet for burst in sent])
    equalized, sinr, _ = outputs(sent, one_tap=True)
    misfit = np.reshape(sinr * abs(equalized - np.ravel(carriers)) ** 2, (-1, 90))
    assert misfit.mean() == pytest.approx(1, abs=0.25)
    # It holds symbol by symbol, although the interference comes and goes with the fades.
    low, high = np.quantile(misfit.mean(axis=1), [0.1, 0.9])
    assert high < 4 * low


def test_effort_goes_only_where_it_can_help():
    easy = bursts(2, 20)
    assert mean(receive(easy), "iterations") == 1
    assert mean(receive(easy, one_tap=True)) >= 0.9
    hopeless = receive(bursts(2, 20, snr_db=-5), max_passes=64)
    assert mean(hopeless) == 0
    assert median(hopeless, "iterations") <= 4


def test_is_near_the_limit_in_noise():
    # A known channel without interference needs 6.4 dB on 96 carriers, so 6.75 dB on these 104.
    assert mean(receive(bursts(3, 200, snr_db=7.5))) >= 0.9


@pytest.mark.parametrize("doppler_hz", [100, 400, 875, 1500])
def test_reports_what_the_channel_was(doppler_hz):
    reports = receive(bursts(4, 40, doppler_hz=doppler_hz, cfo_hz=-1500))
    delays, powers = np.array(VEHICULAR_A[0]) * 1e-6, 10 ** (np.array(VEHICULAR_A[1]) / 10)
    spread = np.sqrt(np.cov(delays, aweights=powers, ddof=0))
    assert median(reports, "doppler_hz") == pytest.approx(doppler_hz, rel=0.25)
    assert median(reports, "cfo_hz") == pytest.approx(-1500, abs=50)
    assert median(reports, "delay_spread_s") == pytest.approx(spread, rel=0.2)
    mean_snr = np.mean([10 ** (report["snr_db"] / 10) for report in reports])
    assert 10 * np.log10(mean_snr) == pytest.approx(20, abs=1)


@pytest.mark.parametrize("early", [-6, 6])
def test_recovers_from_a_cut_that_missed_a_path(early):
    sent = bursts(5, 15, paths=TWO_RAYS, early=early, mcs="16qam-3/4", snr_db=30, doppler_hz=1200)
    assert mean(receive(sent)) == 1


@pytest.mark.parametrize("level", [1e-10, 1, 1e10])
@pytest.mark.parametrize("snr_db", [35, 300])
def test_dense_qam_on_a_still_channel_at_any_level(level, snr_db):
    sent = bursts(6, 5, paths=None, mcs="64qam-3/4", snr_db=snr_db, ppm=60)
    for burst in sent:
        burst.symbols *= level
    assert mean(receive(sent)) == 1


@pytest.mark.parametrize(
    "parameters",
    [
        {"fft_len": 32, "guard_len": 8},
        {"fft_len": 64},
        {"fft_len": 256, "guard_len": 32, "n_occupied": 254},
        {"fft_len": 1024, "guard_len": 48, "pilot_spacing": 16},
        {"guard_len": 64, "n_occupied": 66, "pilot_spacing": 4},
    ],
    ids=str,
)
def test_other_profiles(parameters):
    profile = chanest.profile("mobile", **parameters)
    doppler_hz = 0.1 * RATE / profile.symbol_len
    sent = bursts(7, 10, profile=profile, doppler_hz=doppler_hz, length=600)
    assert mean(receive(sent, profile=profile)) == 1


def test_another_channel_does_not_suffer_from_memory():
    first = bursts(8, 30, paths=None, snr_db=30)
    second = bursts(9, 20, paths=random_paths, doppler_hz=1750, snr_db=9)
    mixed = [burst for pair in zip(first[10:], second, strict=True) for burst in pair]
    after = receive(first[:10] + mixed)[11::2]
    alone = receive(second, memory=False)
    assert mean(after) >= mean(alone) >= 0.9
    assert median(after, "doppler_hz") == pytest.approx(median(alone, "doppler_hz"), rel=0.05)


@pytest.mark.parametrize("carrier", [12, 17.5])
def test_a_tone_costs_only_its_carriers(carrier):
    sent = bursts(10, 20, mcs="16qam-1/2", snr_db=25)
    for burst in sent:
        tone = np.exp(2j * np.pi * carrier / 128 * np.arange(burst.symbols.size))
        burst.symbols += 0.25 * 10 ** (-15 / 20) * tone.reshape(burst.symbols.shape)
    assert mean(receive(sent)) >= 0.9


@pytest.mark.parametrize("value", [0, np.nan, np.inf, 1e6, 3e38])
def test_damaged_symbols_are_erased_and_poison_nothing(value):
    sent = bursts(11, 4)
    sent[0].symbols[:] = value
    sent[1].symbols[:4] = value
    sent[2].symbols[-3:] = value
    assert [report["delivered"] for report in receive(sent)] == [False, True, True, True]
    for one_tap in (False, True):
        equalized, sinr, response = outputs(sent, one_tap=one_tap)
        assert np.isfinite([*equalized, *sinr, *response]).all()
        assert (sinr >= 0).all()
        assert not sinr.reshape(4, -1, 90)[2, -3:].any()


def test_the_longest_packet_with_a_silent_stretch():
    (burst,) = bursts(12, 1, length=65535, mcs="bpsk-1/2", paths=([0], [0]), snr_db=25)
    assert len(burst.symbols) > 11_000
    burst.symbols[5000:5600] = 0
    assert mean(receive([burst])) == 1


@pytest.mark.parametrize(
    ("settings", "word"),
    [
        ({"doppler_hz": 4200}, "Doppler"),
        ({"paths": ([0, 20], [0, 0])}, "delays"),
        ({"paths": ([0, 25], [0, -3]), "early": -12}, "delays"),
    ],
)
def test_names_the_cause_beyond_its_range(settings, word):
    reports = receive(bursts(13, 20, mcs="64qam-3/4", snr_db=30, **settings))
    assert np.mean([word in report["cause"] for report in reports]) >= 0.75


def test_output_does_not_depend_on_the_work_calls():
    sent = bursts(14, 6, snr_db=6)
    for whole, pieces in zip(outputs(sent), outputs(sent, work_size=1), strict=True):
        np.testing.assert_array_equal(whole, pieces)


@pytest.mark.parametrize("one_tap", [False, True])
def test_response_is_on_the_scale_of_the_input(one_tap):
    _, _, response = outputs(bursts(15, 1, paths=None, snr_db=50), one_tap=one_tap)
    np.testing.assert_allclose(abs(response), 0.25 * np.sqrt(128 / 104), rtol=0.02)


@pytest.mark.parametrize(
    "model",
    [
        pmt.PMT_NIL,
        pmt.cons(pmt.from_double(np.nan), pmt.init_c32vector(3, [1, 2, 3])),
        pmt.cons(pmt.from_double(-1), pmt.init_c32vector(104, [np.nan] * 104)),
        pmt.cons(pmt.from_double(1e9), pmt.init_c32vector(208, [0] * 208)),
        pmt.cons(pmt.from_double(0.1), pmt.init_c32vector(208, [1e17] * 208)),
    ],
    ids=["none", "short", "nan", "zeros", "huge"],
)
def test_detector_survives_any_tags(model):
    headers = [
        {"n_symbols": 24, "length": 200, "noise_var": np.nan},
        {"n_symbols": 24, "length": 7},
        {"n_symbols": 3, "length": 200},
        {"n_symbols": 24, "length": 200, "mcs": "8psk"},
        {"n_symbols": 1, "header_ok": False},
    ]
    starts = np.cumsum([0] + [fields["n_symbols"] for fields in headers]).tolist()
    tags = [make_tag(at, "burst", pmt.to_pmt(f)) for at, f in zip(starts, headers, strict=False)]
    tags += [make_tag(at, "channel_model", model) for at in starts[:-1]]
    rows = noise(np.random.default_rng(16), starts[-1] * 104)
    equalized, sinr, response = detector_outputs(blocks.vector_source_c(rows, False, 104, tags))
    assert len(sinr) == (20 + 20 + 3) * 90
    assert np.isfinite([*equalized, *sinr, *response]).all()


def test_bad_settings_are_named():
    for block in (chanest.bem_em_estimator, chanest.kalman_detector):
        with pytest.raises(ValueError, match="'cp' waveform"):
            block("ksp")
    with pytest.raises(ValueError, match="max_passes"):
        chanest.kalman_detector("mobile", max_passes=0)
