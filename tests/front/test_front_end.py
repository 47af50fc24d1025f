# SPDX-License-Identifier: GPL-3.0-or-later
"""The front end by itself, as a block and on arrays."""

import numpy as np
import pytest
import stocklab
from field_cases import link_air
from gnuradio import blocks, chanest, gr
from reference import channel, interference

COUNT = 60_000
SETTLED = slice(20_000, None)  # a tone has been found by then


@pytest.fixture
def rng():
    return np.random.default_rng(12)


def cleaned(samples, *args, **options):
    return np.concatenate([*chanest.clean_stream([samples], *args, **options)])


def through_block(samples, work_size=100_000, tags=()):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(blocks.vector_source_c(samples.tolist(), tags=tags), chanest.front_end(), sink)
    graph.run(work_size)
    return sink


def power_db(samples):
    return 10 * np.log10(np.mean(abs(samples) ** 2))


@pytest.mark.parametrize(("profile", "doppler_hz"), [("ksp", 100), ("mobile", 875)])
def test_clean_bursts_pass_bit_for_bit(profile, doppler_hz):
    for settings in ({}, {"paths": channel.VEHICULAR_A, "doppler_hz": doppler_hz}):
        samples = link_air(1, profile, **settings)[1].noisy(20).astype(np.complex64)
        assert np.array_equal(through_block(samples).data(), samples)


@pytest.mark.parametrize("rise_db", [15, 40, 80])
def test_the_start_of_a_strong_burst_is_no_impulse(rng, rise_db):
    samples = channel.noise(rng, COUNT).astype(np.complex64)
    for first in range(1000, COUNT, 1501):  # at every place within a segment
        samples[first : first + 400] *= 10 ** (rise_db / 20)
    assert np.array_equal(cleaned(samples), samples)


@pytest.mark.parametrize(
    ("interferer", "options"),
    [
        (interference.tone, {"centre_hz": 0}),
        (interference.tone, {}),
        (interference.keyed, {}),
        (interference.fsk, {}),
        (interference.chirps, {}),
        (interference.hopping, {}),
        (interference.impulses, {"starts": range(500, COUNT - 500, 700), "length": 20}),
    ],
)
def test_what_is_left_of_an_interferer_is_under_the_signal(rng, interferer, options):
    signal = channel.noise(rng, COUNT)
    error = cleaned(signal + 10 * interferer(rng, COUNT, **options)) - signal
    assert power_db(error[SETTLED]) < -5


@pytest.mark.parametrize(
    ("stage", "make"),
    [
        ("remove_narrowband", lambda rng: interference.fsk(rng, COUNT, 200e3)),
        ("remove_impulses", lambda rng: interference.impulses(rng, COUNT, [30_000], 4)),
    ],
)
def test_a_stage_can_be_turned_off(rng, stage, make):
    samples = (channel.noise(rng, COUNT) + 10 * make(rng)).astype(np.complex64)
    assert not np.array_equal(cleaned(samples, remove_dc=False), samples)
    assert np.array_equal(cleaned(samples, remove_dc=False, **{stage: False}), samples)


def test_the_size_of_work_calls_changes_nothing_and_tags_keep_their_place(rng):
    count = 20_011
    samples = channel.noise(rng, count) + 1 + 3 * interference.tone(rng, count)
    samples[5000:9000] += 10 * interference.chirps(rng, 4000)
    samples += 30 * interference.impulses(rng, count, range(250, count - 9, 1021), 9)
    samples[[77, 12_000, 12_345]] = np.nan, np.inf, 1e30
    expected = cleaned(samples)
    assert len(expected) == count
    assert abs(expected).max() < 100
    places = [0, 6000, count - 1]
    for work_size in (7, 255, 100_000):
        sink = through_block(samples, work_size, [stocklab.tag(n, "mark", n) for n in places])
        assert np.array_equal(sink.data(), expected)
        assert [tag.offset for tag in sink.tags()] == places
    pieces = np.split(samples, np.sort(rng.integers(count, size=300)))
    assert np.array_equal(np.concatenate([*chanest.clean_stream(pieces)]), expected)


@pytest.mark.parametrize("bandwidth", [0, 1.5, np.nan])
def test_an_impossible_bandwidth_is_named(bandwidth):
    with pytest.raises(ValueError, match="bandwidth"):
        chanest.front_end(bandwidth)
