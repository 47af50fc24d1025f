# SPDX-License-Identifier: GPL-3.0-or-later
"""What makes the receiver fast must not change what it delivers or reports."""

import numpy as np
import pytest
from gnuradio import blocks, chanest, gr
from linklab import bursts_of, delivered, random_packets, receive, through_channel
from reference import channel

DOPPLERS_HZ = {"ksp": 100, "mobile": 875}
both_profiles = pytest.mark.parametrize("profile", DOPPLERS_HZ)


def faded(profile, mcs, snr_db, count, doppler_hz=None):
    rng = np.random.default_rng(14)
    packets = random_packets(rng, count)
    settings = {"paths": channel.VEHICULAR_A, "doppler_hz": doppler_hz or DOPPLERS_HZ[profile]}
    return through_channel(rng, bursts_of(packets, profile, mcs), snr_db, cfo_hz=3400, **settings)


def column(results, name):
    return np.array([report[name] for report, packet in results if packet])


@pytest.mark.parametrize(
    ("profile", "mcs", "snr_db", "doppler_hz"),
    [
        ("ksp", "16qam-3/4", 19, 200),
        ("mobile", "qpsk-1/2", 5, 875),
        ("mobile", "64qam-3/4", 25, 1400),
    ],
)
def test_a_burst_that_fails_gets_the_whole_estimator(profile, mcs, snr_db, doppler_hz):
    samples = faded(profile, mcs, snr_db, 150, doppler_hz)
    quick, whole = (set(delivered(receive(samples, profile, quick=q))) for q in (True, False))
    assert 50 < len(whole) < 150
    assert len(whole - quick) <= 3


@both_profiles
def test_the_measurements_are_those_of_the_whole_estimator(profile):
    samples = faded(profile, "qpsk-1/2", 20, 100)
    quick, whole = (receive(samples, profile, quick=q) for q in (True, False))
    assert column(quick, "snr_db").mean() == pytest.approx(column(whole, "snr_db").mean(), abs=0.5)
    assert column(quick, "doppler_hz").mean() == pytest.approx(
        column(whole, "doppler_hz").mean(), rel=0.05
    )
    errors = [np.sqrt(np.mean((column(r, "cfo_hz") - 3400) ** 2)) for r in (quick, whole)]
    assert errors[0] < 1.5 * errors[1]


@pytest.mark.parametrize("quick", [True, False])
def test_a_cable_shows_no_fading_and_no_echoes(quick):
    rng = np.random.default_rng(14)
    samples = through_channel(rng, bursts_of(random_packets(rng, 60), "mobile"), 20, cfo_hz=3400)
    results = receive(samples, "mobile", quick=quick)
    assert np.abs(column(results, "cfo_hz") - 3400).max() < 10
    assert column(results, "doppler_hz").max() < 20
    assert np.median(column(results, "delay_spread_s")) < 50e-9


def test_an_easy_ksp_burst_needs_no_em():
    results = receive(faded("ksp", "qpsk-1/2", 20, 40), "ksp")
    assert np.mean(column(results, "iterations") == 0) > 0.8


@pytest.mark.parametrize(("profile", "snr_db"), [("ksp", 13), ("mobile", 15)])
def test_threads_change_nothing(profile, snr_db):
    samples = faded(profile, "16qam-3/4", snr_db, 120)
    alone = receive(samples, profile, threads=1)
    assert 0 < len(delivered(alone)) < 100  # or no thread would start
    assert receive(samples, profile, threads=3) == alone


def decode_through(profile, samples, block_for):
    """The link's stages by hand, with one more block before the decoder."""
    link = chanest.load_profile(profile)
    stages = chanest.link_rx(profile)
    sync, estimator = chanest.burst_sync(link), type(stages.estimator)(link)
    equalizer, decoder = type(stages.equalizer)(link), chanest.packet_decoder(link, 100)
    top = gr.top_block()
    top.connect(blocks.vector_source_c(samples.tolist()), sync, estimator)
    for port in range(estimator.output_signature().max_streams()):
        top.connect((estimator, port), (equalizer, port))
    top.connect(equalizer, block_for(link.n_data), decoder)
    top.connect((equalizer, 1), (decoder, 1))
    top.run()
    return delivered(decoder.take())


@both_profiles
@pytest.mark.parametrize(("gain", "count"), [(1, 5), (0.9, 5), (-1, 0)])
def test_a_block_before_the_decoder_has_its_effect(profile, gain, count):
    samples = faded(profile, "qpsk-1/2", 25, 5)
    packets = decode_through(profile, samples, lambda n: blocks.multiply_const_cc(gain, n))
    assert len(packets) == count


@both_profiles
def test_a_probe_beside_the_decoder_sees_the_symbols(profile):
    rx, top = chanest.link_rx(profile), gr.top_block()
    probe = blocks.vector_sink_c(rx.profile.n_data)
    rx.connect(rx.equalizer, probe)
    top.connect(blocks.vector_source_c(faded(profile, "qpsk-1/2", 25, 5).tolist()), rx)
    top.run()
    assert np.median(np.abs(probe.data())) == pytest.approx(1, abs=0.1)
