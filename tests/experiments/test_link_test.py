# SPDX-License-Identifier: GPL-3.0-or-later
"""The measuring tools themselves, against theory and against known figures."""

import gc
from pathlib import Path

import numpy as np
import pytest
from gnuradio import chanest
from gnuradio.chanest.experiments import scoring
from gnuradio.chanest.experiments.link_test import Point, measure
from gnuradio.chanest.experiments.scenario import Scenario, propagate
from gnuradio.chanest.parallel import Pool
from scipy import stats


def tally(receiver, scenario, packets=100, profile="ksp"):
    point = Point(receiver, chanest.load_profile(profile), scenario, packets)
    ((_, result),) = measure([point], Pool(1), detailed=True)
    return result


def test_snr_counts_power_within_bursts_against_the_whole_band():
    bursts = [np.full(500, 0.3, np.complex64)] * 1500
    capture = propagate(bursts, Scenario("random", snr_db=10), np.random.default_rng(0))
    starts = np.array([truth.start for truth in capture.truths])
    power = np.abs(capture.samples) ** 2
    noise = power[starts[:, None] - np.arange(30, 140)].mean()
    assert noise == pytest.approx(0.009, rel=0.02)
    assert power[starts[:, None] + np.arange(40, 460)].mean() - noise == pytest.approx(
        0.09, rel=0.08
    )
    assert (np.diff(starts) >= 800).all() and (np.diff(starts) <= 900).all()


def test_each_burst_meets_its_own_channel_and_the_truth_describes_it():
    scenario = Scenario("random", np.inf, 1200, 2e5, random_doppler=True, random_cfo=True)
    tone = np.exp(2j * np.pi * 0.3 * np.arange(2000)).astype(np.complex64)
    capture = propagate([tone] * 20, scenario, np.random.default_rng(0))
    inside = np.arange(50, 1950)
    for truth in capture.truths:
        ratio = capture.samples[truth.start + inside] / (truth.response(inside, 0.3) * tone[inside])
        ratio *= np.exp(-2j * np.pi * truth.cfo_hz / 1.25e6 * inside)
        assert abs(np.median(ratio.real) + 1j * np.median(ratio.imag)) == pytest.approx(1, abs=0.02)
        assert np.ptp(truth.paths.delays_s) <= 8e-6
    assert np.ptp([truth.cfo_hz for truth in capture.truths]) > 3e5
    assert np.ptp([truth.paths.delays_s[0] * 1.25e6 for truth in capture.truths]) > 0.7


def test_known_channel_has_rayleigh_fadings_bit_error_rate():
    result = tally("known-channel", Scenario(doppler_hz=875, snr_db=12), profile="mobile")
    profile = chanest.load_profile("mobile")
    eb_n0 = 10**1.2 * profile.fft_len / profile.n_occupied / 2
    theory = (1 - np.sqrt(eb_n0 / (1 + eb_n0))) / 2
    assert np.mean(result.values["ber"]) == pytest.approx(theory, rel=0.15)
    assert result.delivered >= 98


@pytest.mark.parametrize(("peer", "low", "high"), [("liquid", 45, 75), ("gnuradio", 33, 63)])
def test_peers_deliver_everything_clean_and_about_half_in_fading(peer, low, high):
    clean = tally(peer, Scenario("none", snr_db=30), 20)
    assert (clean.delivered, clean.values["ber"]) == (20, [0] * 20)
    assert low <= tally(peer, Scenario()).delivered <= high


def test_link_is_scored_against_the_right_truth():
    full, plain = (tally(name, Scenario(clock_ppm=60), 30) for name in ("chanest", "pilots-only"))
    assert full.delivered >= 29
    assert np.mean(full.values["channel_mse"]) < 0.5 * np.mean(plain.values["channel_mse"]) < 0.02
    assert 0 < np.mean(full.values["ber"]) < 0.02


@pytest.mark.parametrize(
    ("receiver", "profile"), [("chanest", "ksp"), ("chanest", "mobile"), ("known-channel", "ksp")]
)
def test_a_point_leaves_no_buffers_behind(receiver, profile):
    def shared_mappings():
        gc.collect()
        return Path("/proc/self/maps").read_text().count(" rw-s ")

    tally(receiver, Scenario(), 1, profile)  # GNU Radio keeps one mapping from its first flowgraph
    before = shared_mappings()
    tally(receiver, Scenario(), 1, profile)
    assert shared_mappings() <= before


def test_alignment_removes_what_synchronisation_chose_and_keeps_the_error():
    rng = np.random.default_rng(0)
    symbol, carrier = np.ogrid[:100, -52:53]
    response = 1 + 0.7 * np.exp(0.2j * carrier + 0.05j * symbol)
    error = rng.normal(0, 0.1 / 2**0.5, (*response.shape, 2)) @ [1, 1j]
    chosen = 37 * np.exp(1j * (2 + 0.4 * symbol - 0.6 * carrier + 5e-4 * symbol * carrier))
    aligned = scoring.align((response + error) * chosen, response, carrier.ravel())
    assert np.mean(np.abs(aligned - response) ** 2) == pytest.approx(0.01, rel=0.04)


def test_bit_errors_count_gray_labels():
    sent = np.array([-7 - 7j, 1 + 1j, 1 + 1j]) / 42**0.5
    heard = np.array([-9 - 5j, -1 + 1.9j, 5 + 1j]) / 42**0.5
    assert scoring.bit_errors(sent, heard, "64qam-1/2") == (18, 1 + 1 + 2)
    assert scoring.bit_errors(np.array([1, -1]), np.array([-0.1, -1 + 5j]), "bpsk-3/4") == (2, 1)


@pytest.mark.parametrize("hits", [0, 7, 299, 300])
def test_delivery_interval_is_wilsons(hits):
    expected = stats.binomtest(hits, 300).proportion_ci(method="wilson")
    assert scoring.proportion(hits, 300)[1:] == pytest.approx(tuple(expected), abs=1e-6)


def test_interval_of_a_mean_covers_it():
    draws = np.random.default_rng(0).exponential(size=(1000, 200))
    assert 920 < sum(low < 1 < high for _, low, high in map(scoring.mean, draws)) < 975
