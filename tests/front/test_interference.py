# SPDX-License-Identifier: GPL-3.0-or-later
"""Both receivers on a bad band. test_recognition.py has neighbours and mirrored spectra."""

import functools

import linklab
import pytest
from field_cases import IMPAIRMENTS, by_link, by_ofdm_rx, link_air, stock_air
from gnuradio import digital
from reference import interference
from reference.channel import VEHICULAR_A

both_profiles = pytest.mark.parametrize("profile", ["ksp", "mobile"])
each_recording = pytest.mark.parametrize("name", ["acurite", "g001", "lacrosse"])

#: Of 40 packets. An interferer that is never off for long may take some.
LEAST_DELIVERED = {name: 36 if name.endswith("at +10 dB") else 40 for name in IMPAIRMENTS}

OTHER_INTERFERERS = {
    "weak FSK": (interference.fsk, 0, {}),
    "fast FSK": (interference.fsk, 10, {"symbol_len": 32}),
    "strong chirps": (interference.chirps, 30, {}),
    "fast chirps": (interference.chirps, 10, {"symbol_len": 320}),
    "fast keying": (interference.keyed, 10, {"symbol_len": 50}),
    "fast hops": (interference.hopping, 10, {"dwell": 500}),
}


@pytest.fixture
def recording(recordings, name):
    return recordings / "ism" / f"{name}_433.92M_250k.cu8"


def causes(samples, profile):
    return [report["cause"] for report, got in linklab.receive(samples, profile) if got is None]


@both_profiles
@pytest.mark.parametrize("mcs", ["qpsk-1/2", "qpsk-ldpc-1/2"])
def test_the_link_survives_each_impairment(profile, mcs):
    sent, air = link_air(1, profile, mcs)
    counts = {name: by_link(sent, impair(air), profile) for name, impair in IMPAIRMENTS.items()}
    assert {name: n for name, n in counts.items() if n < LEAST_DELIVERED[name]} == {}


@both_profiles
def test_other_levels_and_rates(profile):
    sent, air = link_air(2, profile)
    for name, (interferer, level_db, options) in OTHER_INTERFERERS.items():
        assert by_link(sent, air.beside(interferer, level_db, **options), profile) >= 36, name
    for length, level_db in ((1, 40), (60, 8), (200, 20), (800, 25)):
        assert by_link(sent, air.with_impulses(length, level_db), profile) == 40, length


@both_profiles
def test_many_tones_cost_only_the_bursts_before_they_are_found(profile):
    sent, air = link_air(1, profile)
    results = linklab.receive(air.beside(interference.tones, 5, n_tones=8), profile)
    assert linklab.delivered(results)[-30:] == sent[-30:]


@both_profiles
@each_recording
def test_the_433_mhz_band(recording, profile):
    sent, air = link_air(3, profile, count=100)
    assert by_link(sent, air.in_recording(recording, 15), profile) >= 97


@both_profiles
@pytest.mark.parametrize("name", ["acurite"])
def test_the_433_mhz_band_with_fading(recording, profile):
    doppler_hz = {"ksp": 100, "mobile": 875}[profile]
    sent, air = link_air(4, profile, count=100, paths=VEHICULAR_A, doppler_hz=doppler_hz)
    assert by_link(sent, air.in_recording(recording, 20), profile) >= 95


@both_profiles
@each_recording
def test_that_band_alone_holds_no_packet(recording, profile):
    assert not linklab.delivered(
        linklab.receive(interference.recorded(recording, 1 << 18), profile)
    )


@both_profiles
def test_dense_qam_follows_a_step_in_gain(profile):
    sent, air = link_air(5, profile, "64qam-3/4")
    for step_db in (-6, 6):
        assert by_link(sent, air.with_gain_steps(step_db), profile) >= 38


@both_profiles
@pytest.mark.parametrize("ppm", [400, -800])
def test_far_clocks_are_measured_and_followed(profile, ppm):
    sent, air = link_air(6, profile, count=4, length=1500, ppm=ppm)
    results = linklab.receive(air.noisy(), profile)
    assert linklab.delivered(results) == sent
    assert [report["clock_ppm"] for report, _ in results] == pytest.approx([ppm] * 4, abs=10)


@both_profiles
@pytest.mark.parametrize("ppm", [-3000, 6000])
def test_a_wrong_sample_rate_is_named(profile, ppm):
    _, air = link_air(7, profile, count=3, length=1500, ppm=ppm)
    assert ["clocks" in cause for cause in causes(air.noisy(), profile)] == [True] * 3


@both_profiles
def test_interference_is_named_when_it_is_the_cause_and_only_then(profile):
    _, air = link_air(8, profile, "64qam-3/4", count=10)
    hit = causes(air.with_impulses(150, 20), profile) + causes(air.with_impulses(250, 20), profile)
    assert [cause.startswith("interference") for cause in hit] == [True] * 20
    weak = causes(air.noisy(8), profile)
    assert [cause.startswith("interference") for cause in weak] == [False] * 10


@pytest.mark.parametrize("bps_payload", [1, 2])
def test_ofdm_rx_never_delivers_less_than_the_stock_block(bps_payload):
    sent, air = stock_air(9, bps_payload=bps_payload)
    count = functools.partial(by_ofdm_rx, sent, bps_payload=bps_payload)
    cured = ("4 samples at +30 dB", "DC at -10 dB", "bursts 40 dB apart")
    for name, impair in IMPAIRMENTS.items():
        samples = impair(air)
        assert count(samples) >= (40 if name in cured else count(samples, digital)), name


@each_recording
def test_nor_in_the_433_mhz_band(recording):
    sent, air = stock_air(10, bps_payload=2)
    samples = air.in_recording(recording, 15)
    count = functools.partial(by_ofdm_rx, sent, samples, bps_payload=2)
    assert count() >= count(digital)


def test_ofdm_rx_undoes_a_step_within_a_symbol():
    """In mid-symbol it spreads the carriers too far for 8-PSK, whatever the equalizer does."""
    sent, air = stock_air(11, bps_payload=3)
    samples = air.noisy()
    for first, end in air.payloads:
        samples[first + 205 : end + 100] /= 2
    assert by_ofdm_rx(sent, samples, bps_payload=3) >= 30


def test_ofdm_rx_follows_a_step_before_the_last_symbol():
    sent, air = stock_air(12, bps_payload=3)
    samples = air.noisy(30)
    for _, end in air.payloads:
        samples[end - 120 : end + 100] /= 3
    assert by_ofdm_rx(sent, samples, bps_payload=3) >= 36
