# SPDX-License-Identifier: GPL-3.0-or-later
"""The tracker behind `cyclic_cfo_estimator` and `chanest cfo`, and the block itself."""

import carrier_cases as cases
import numpy as np
import pmt
import pytest
from gnuradio import blocks, chanest, gr
from gnuradio.chanest.carrier import Corrector, Tracker
from gnuradio.chanest.figures.cyclic import draw_taps, receive
from reference import satellite as air

RATE = cases.RATE


@pytest.mark.parametrize("name", cases.SIGNALS)
def test_follows(name):
    for trial in range(2):
        errors, share, strays = cases.signal_trial(name, trial)
        assert share > (0.3 if "0.15 s" in name else 0.7)
        assert np.median(errors) < 5
        assert strays == 0


@pytest.mark.parametrize("name", cases.IMPOSTORS)
def test_does_not_lock_on(name):
    assert not cases.impostor_trial(name, 0).any()


@pytest.mark.parametrize("name", ["ao73", "gr01", "mysat1", "picsat_9k6", "pwsat2"])
def test_real_satellites(recordings, name):
    errors, distance_s, share = cases.recording_result(recordings / "bpsk", f"{name}.wav")
    assert np.median(errors) <= 5
    assert distance_s <= 0.6
    assert share > 0.9


def test_follows_the_step_in_mysat1(recordings):
    samples = cases.open_recording(recordings / "bpsk/mysat1.wav").read()
    times, carriers, locked = cases.track(samples, RATE)
    steps = np.diff(carriers[locked])
    assert 90 < steps.max() < 120
    assert 2.4 < times[locked][steps.argmax()] < 2.55
    assert np.sum(np.abs(steps) > 15) == 1


def test_one_sample_a_symbol_through_the_papers_channels():
    rng = np.random.default_rng(0)
    for frequency in np.linspace(-0.23, 0.23, 8):
        y = receive(rng, draw_taps(rng), frequency, 15, 6000)
        _, carriers, locked = cases.track(y, 1, window_s=2048, search_hz=(-0.25, 0.25))
        assert locked.mean() > 0.7
        assert np.abs(carriers[locked] - frequency).max() < 1e-4


def test_noiseless_tones_and_silence_do_not_lock():
    tone = air.on_carrier(np.ones(RATE), RATE, 1234.5)
    for samples in np.zeros(RATE), np.full(RATE, 0.3j), tone, np.round(100 * tone.real):
        assert not cases.track(samples, RATE)[2].any()


def burst(carrier_hz, seconds=1, seed=0):
    rng, count = np.random.default_rng(seed), round(seconds * RATE)
    clean = air.on_carrier(air.bpsk(rng, count, RATE, 2400), RATE, carrier_hz)
    return (clean + air.noise_for(rng, count, RATE, 2400, 15)).astype(np.complex64)


def test_level_and_broken_samples_do_not_matter():
    samples = burst(-7000)
    expected = cases.track(samples, RATE)[1]
    for level in 1e-30, 1e30:
        np.testing.assert_allclose(cases.track(level * samples, RATE)[1], expected, atol=0.01)
    samples[:3000] = np.resize([np.nan, np.inf, 3e38, 0], 3000)
    _, carriers, locked = cases.track(samples, RATE)
    assert locked[4:].all()
    assert np.abs(carriers[4:] + 7000).max() < 1


def test_search_range_picks_the_weaker_signal():
    samples = 3 * burst(-7000) + 3 * burst(5000, seed=1) / 2
    assert np.median(cases.track(samples, RATE)[1]) == pytest.approx(-7000, abs=1)
    weaker = cases.track(samples, RATE, search_hz=(0, 9000))[1]
    assert np.median(weaker) == pytest.approx(5000, abs=1)


@pytest.mark.parametrize("count", [1, 100, 4800, 30_001])
@pytest.mark.parametrize("is_complex", [True, False])
def test_correction_keeps_every_sample_however_the_stream_is_cut(count, is_complex):
    samples = burst(9000)[:count] if is_complex else burst(9000)[:count].real

    def corrected(pieces):
        tracker = Tracker(RATE, is_complex=is_complex)
        corrector = Corrector(tracker, 3000)
        return np.concatenate([corrector.process(*piece) for piece in tracker.follow(pieces)])

    whole = corrected([samples])
    assert len(whole) == count
    np.testing.assert_allclose(corrected(np.array_split(samples, 23)), whole, atol=1e-5)


def run_block(samples, most_items=100_000, **settings):
    top = gr.top_block()
    marker = gr.python_to_tag({"offset": 777, "key": pmt.intern("marker"), "value": pmt.PMT_T})
    block = chanest.cyclic_cfo_estimator(RATE, **settings)
    sink, messages = blocks.vector_sink_c(), blocks.message_debug()
    top.connect(blocks.vector_source_c(samples, tags=[marker]), block, sink)
    top.msg_connect(block, "estimate", messages, "store")
    top.run(most_items)
    estimates = [pmt.to_python(messages.get_message(i)) for i in range(messages.num_messages())]
    tags = [gr.tag_to_python(tag) for tag in sink.tags()]
    return np.array(sink.data()), tags, estimates, block


@pytest.fixture(scope="module")
def two_bursts():
    drifting = burst(np.linspace(15_000, 15_150, RATE))
    return np.concatenate([drifting, np.zeros(RATE, np.complex64), burst(-3000, 0.51)])


def test_block_holds_the_carrier_still_with_continuous_phase(two_bursts):
    out, _, _, block = run_block(two_bursts)
    np.testing.assert_allclose(np.abs(out), np.abs(two_bursts), rtol=1e-5)
    for part in out[:RATE], out[2 * RATE : 2 * RATE + 24_000]:
        phase = np.unwrap(np.angle(np.sum(part.reshape(-1, 2400) ** 2, axis=1))) / 2
        assert np.ptp(phase) < 0.3
    rotation = out[:RATE] / two_bursts[:RATE]
    assert np.abs(np.diff(np.angle(rotation[1:] / rotation[:-1]))).max() < 1e-4
    assert block.locked()
    assert block.cfo_hz() == pytest.approx(-3000, abs=2)


def test_block_reports_and_holds_through_silence(two_bursts):
    _, tags, estimates, _ = run_block(two_bursts)
    cfo_hz, locked = (
        {tag.offset: tag.value for tag in tags if tag.key == key}
        for key in ("cfo_hz", "cfo_locked")
    )
    assert list(cfo_hz) == list(locked) == list(range(0, len(two_bursts), 2400))
    assert (cfo_hz[24_000], locked[24_000]) == (pytest.approx(15_075, abs=1), True)
    assert (cfo_hz[72_000], locked[72_000]) == (pytest.approx(15_150, abs=10), False)
    assert [tag.offset for tag in tags if tag.key == "marker"] == [777]
    assert [(e["sample"], e["cfo_hz"], e["locked"]) for e in estimates] == [
        (at, cfo_hz[at], locked[at]) for at in cfo_hz
    ]
    assert estimates[10]["drift_hz_per_s"] == pytest.approx(150, abs=15)
    assert estimates[10]["bandwidth_hz"] == pytest.approx(2400, rel=0.2)


def test_block_gives_the_same_for_any_size_of_work_call(two_bursts):
    np.testing.assert_array_equal(run_block(two_bursts, 37)[0], run_block(two_bursts)[0])


def test_block_passes_what_it_cannot_lock_on():
    samples = burst(5000, 0.5)
    out, _, _, block = run_block(samples, max_cfo_hz=1000)
    np.testing.assert_array_equal(out, samples)
    assert (block.locked(), block.cfo_hz()) == (False, 0)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"sample_rate": float("nan")}, "sample_rate"),
        ({"window_s": 1e-3}, "window"),
        ({"window_s": 1e3}, "window"),
        ({"max_cfo_hz": -1}, "max_cfo_hz"),
        ({"max_drift_hz_per_s": 1e9}, "drift"),
        ({"max_lag": 33}, "max_lag"),
    ],
)
def test_block_names_a_bad_setting(settings, complaint):
    with pytest.raises(ValueError, match=complaint):
        chanest.cyclic_cfo_estimator(**{"sample_rate": RATE, **settings})
