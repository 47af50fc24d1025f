# SPDX-License-Identifier: GPL-3.0-or-later
"""`receive_grid` on other standards' grids, beside a Wiener filter that is told the statistics."""

import numpy as np
import pytest
from gnuradio.chanest.estimators import receive_grid, soft_bits
from reference import grids
from reference.grids import Frame

ESTIMATORS = ["kalman", "polynomial", "linear"]


def frames(make_grid, count, *channel, **options):
    rng = np.random.default_rng(1)
    return [Frame(rng, make_grid(rng), *channel, **options) for _ in range(count)]


def lte_frame(bits=4, snr_db=20, doppler=0.02, **options):
    return frames(lambda _: grids.lte(28), 1, bits, snr_db, doppler, **options)[0]


def receive(frame, samples=None, **options):
    return receive_grid(frame.samples if samples is None else samples, **frame.arguments | options)


def score(frame, samples=None, **options):
    found = receive(frame, samples, **options)
    return frame.score(found.symbols, found.sinr)


@pytest.mark.parametrize(
    ("make_grid", "channel", "is_fast"),
    [
        (lambda _: grids.lte(), (4, 20, 0.1), True),
        (lambda _: grids.lte(), (6, 28, 0.06), True),
        (lambda _: grids.lte(), (2, 5, 0.02), False),
        (lambda _: grids.lte(), (4, 12, 0.1, 2), False),
        (lambda _: grids.dvbt(16, 1024), (4, 20, 0.1), True),
        (lambda _: grids.wifi(), (4, 20, 0.01), False),
        (lambda rng: grids.with_random_pilots(rng, grids.lte()), (4, 20, 0.1), True),
    ],
    ids=["lte", "lte-64qam", "lte-5dB", "lte-two-antennas", "dvbt", "802.11p", "random-pilots"],
)
def test_it_matches_a_wiener_filter_that_is_told_everything(make_grid, channel, is_fast):
    ours, linear, wiener, limit = np.mean(
        [
            (score(frame), score(frame, estimator="linear"), frame.wiener(), frame.limit())
            for frame in frames(make_grid, 4, *channel)
        ],
        axis=0,
    )
    wanted = (wiener + limit) / 2 if is_fast else wiener - 0.06
    assert max(wanted, linear + 0.02) < ours < limit + 0.03


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("cfo", [-0.3, 0.02])
def test_offset_noise_and_response_are_found_at_any_level(estimator, cfo):
    frame = lte_frame(snr_db=25, doppler=0.002, cfo=cfo)
    found = receive(frame, 1e-7 * frame.samples, estimator=estimator)
    assert found.cfo == pytest.approx(cfo, abs=0.005)
    assert 0.5 < found.noise_var / (1e-14 * frame.noise_var) < 2.5
    assert frame.score(found.symbols, found.sinr) > frame.limit() - 0.15
    size = abs(found.response[:, frame.is_data]) / 1e-7
    assert np.mean((size - abs(frame.response[:, frame.is_data])) ** 2) < 0.01


def test_the_doppler_is_found():
    found = [receive(frame).doppler for frame in frames(lambda _: grids.lte(), 4, 4, 20, 0.08)]
    assert np.mean(found) == pytest.approx(0.08, rel=0.15)


@pytest.mark.parametrize(("bits", "snr_db"), [(1, 4), (2, 8), (4, 15), (6, 22), (8, 30)])
def test_the_sinr_can_be_trusted_as_it_is(bits, snr_db):
    frame = lte_frame(bits, snr_db)
    found = receive(frame)
    trusting = frame.score(found.symbols, found.sinr, [1])
    assert trusting > frame.score(found.symbols, found.sinr) - 0.02
    assert trusting > frame.wiener() - 0.06


def test_soft_bits_follow_the_mapping_of_ieee_802_11():
    frame = lte_frame(snr_db=45)
    found = receive(frame)
    sent = frame.sent[frame.is_data] * np.sqrt(10)
    bits = np.stack([sent.real > 0, abs(sent.real) < 2, sent.imag > 0, abs(sent.imag) < 2], axis=1)
    assert np.mean((found.soft_bits > 0) == bits.ravel()) > 0.999
    again = soft_bits(found.symbols[frame.is_data], found.sinr[frame.is_data], 4)
    np.testing.assert_allclose(again.ravel(), found.soft_bits, rtol=1e-4)


def test_cells_may_differ_in_their_bits():
    frame = lte_frame(bits=2, snr_db=30)
    bits = np.where(np.arange(128) < 64, 2, 6)
    upper = frame.is_data & (bits == 6)
    sent = np.where(upper, grids.random_symbols(frame.rng, 6, upper.shape), frame.sent)
    samples = np.convolve(grids.modulate(sent, frame.grid.cp_len), [0, 1, 0.3j])
    found = receive(frame, samples + frame.noise[0, 0], bits=bits)
    assert abs(found.symbols - sent)[frame.is_data].max() < 0.1
    assert len(found.soft_bits) == (bits * frame.is_data).sum()


def test_eight_antennas_add_up_and_a_dead_one_does_no_harm():
    frame = lte_frame(snr_db=8, n_antennas=8)
    assert 4 - score(frame) < (4 - score(frame, frame.samples[:4])) / 2
    assert score(frame) > frame.wiener() - 0.06
    pair = lte_frame(snr_db=15, n_antennas=2)
    for bad in (0, np.nan, 100 * pair.noise[1]):
        samples = [pair.samples[0], np.broadcast_to(bad, pair.samples[1].shape)]
        assert score(pair, samples) > score(pair, pair.samples[0]) - 0.03


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_nan_costs_only_the_symbols_that_it_hits(estimator, bad):
    frame = lte_frame()
    # Symbol 7 has pilots, and only the Kalman smoother bridges so long a gap for nothing.
    samples, hit = frame.samples.copy(), [7 if estimator == "kalman" else 8, 16]
    samples[0, frame.windows[hit, 50]] = bad
    whole, found = (receive(frame, given, estimator=estimator) for given in (None, samples))
    assert not found.sinr[hit].any()
    assert all(np.isfinite(x).all() for x in (found.symbols, found.sinr, found.soft_bits))
    frame.is_data[hit] = False
    assert frame.score(found.symbols, found.sinr) > frame.score(whole.symbols, whole.sinr) - 0.1


def one_pilot_carrier(_):
    grid = grids.lte(28)
    grid.pilots[grid.pilots == 1] = np.nan
    grid.pilots[:, 70] = 1
    return grid


def one_known_symbol(_):
    grid = grids.lte(28)
    grid.pilots[grid.pilots == 1] = np.nan
    grid.pilots[0] = grid.pilots[0] != 0
    return grid


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("bits", [2, 4])
@pytest.mark.parametrize(
    ("make_grid", "doppler"),
    [(one_pilot_carrier, 0.01), (one_known_symbol, 0.15), (lambda _: grids.lte(28), 0.35)],
)
def test_it_is_not_confident_where_the_pilots_cannot_resolve_the_channel(
    estimator, bits, make_grid, doppler
):
    # At a true 10 dB, one cell in 22,000 lies further off than its own size.
    wrong = []
    for frame in frames(make_grid, 4, bits, 25, doppler):
        found = receive(frame, estimator=estimator)
        wrong += list(((found.sinr > 10) & (abs(found.symbols - frame.sent) > 1))[frame.is_data])
    assert np.mean(wrong) < 0.02


@pytest.mark.parametrize(
    ("grid", "channel"),
    [
        (grids.lattice(8, 1, [-0.5, 1]), (4, 25, 0.01)),
        (grids.lattice(8, 1, [0, 2, 4]), (4, 20, 0.01)),
        (grids.lattice(1, 8, [0, 2, 5]), (2, 20, 0.06)),
    ],
    ids=["early-paths", "spread-paths", "fast-fading"],
)
def test_no_alias_is_taken_for_a_channel_that_the_pilots_just_resolve(grid, channel):
    ours, wiener = np.mean(
        [(score(frame), frame.wiener()) for frame in frames(lambda _: grid, 24, *channel)], axis=0
    )
    assert ours > wiener - 0.1


@pytest.mark.parametrize(
    ("grid", "doppler"),
    [(grids.lattice(8, 1, [10, 12]), 0.01), (grids.lattice(1, 8, [0, 2, 5]), 0.25)],
    ids=["late-paths", "fast-fading"],
)
def test_a_channel_that_aliases_gets_a_low_sinr(grid, doppler):
    errors = []  # over what the SINR claims
    for frame in frames(lambda _: grid, 12, 4, 25, doppler):
        found = receive(frame)
        errors.append((found.sinr * abs(found.symbols - frame.sent) ** 2)[frame.is_data])
    assert np.mean(errors) < 2


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_silence_and_noise_give_no_confidence(estimator):
    frame = lte_frame()
    for samples in (0 * frame.noise, frame.noise):
        assert np.median(receive(frame, samples, estimator=estimator).sinr[frame.is_data]) < 0.5


def test_real_ionospheric_fading(recordings):
    saved, scores = np.load(recordings / "hf" / "datac1.npz"), []
    for samples, cells in zip(saved["samples"], saved["cells"], strict=True):
        is_data = (cells != 0) & (np.arange(len(cells)) % 5 > 0)[:, None]
        found = receive_grid(samples, cp_len=48, known=np.where(is_data, np.nan, cells), bits=2)
        cells = (found.symbols[is_data], found.sinr[is_data], cells[is_data])
        scores.append(grids.information(*cells, 2, (0.5, 0.7, 0.85, 1, 1.2)))
    assert np.mean(scores) >= 1.89


class Told:
    """Gives a fixed answer, and keeps what it was asked."""

    def __init__(self, *answer):
        self.answer, self.calls = answer, []

    def estimate(self, received, mean, variance):
        self.calls.append((received, mean, variance))
        return self.answer


def test_an_own_estimator_works_on_the_callers_scale_and_gets_soft_decisions():
    frame = lte_frame(doppler=0.1, cfo=0)
    estimator = Told(300 * frame.response, 0)
    found = receive(frame, 300 * frame.samples, estimator=estimator, cfo=0)
    assert frame.score(found.symbols, found.sinr) > frame.limit() - 0.05
    np.testing.assert_array_equal(found.response, 300 * frame.response)

    (received, mean, variance), *_, (_, last_mean, last_variance) = estimator.calls
    used = frame.known != 0
    assert np.mean(abs(received / 300 - frame.cells(frame.samples))[:, used] ** 2) < 0.005
    np.testing.assert_allclose(mean, np.nan_to_num(frame.known), atol=1e-6)
    np.testing.assert_array_equal(variance, frame.is_data)
    assert np.median(abs(last_mean - frame.sent)[frame.is_data]) < 0.01
    assert np.median(last_variance[frame.is_data]) < 0.01


def test_an_estimators_own_exception_comes_through():
    class Failing:
        def estimate(self, received, mean, variance):
            raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        receive(lte_frame(), estimator=Failing())


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"known": np.full((28, 128), np.nan)}, "no known cell"),
        ({"known": np.ones(128)}, "known"),
        ({"known": np.ones((1, 1 << 16))}, "32768 carriers"),
        ({"cp_len": [9] * 27}, "27 lengths, but known has 28"),
        ({"cp_len": -1}, "cp_len must be from 0"),
        ({"bits": 3}, "bits must be 1, 2, 4, 6 or 8"),
        ({"bits": np.full(5, 2)}, "bits has shape"),
        ({"samples": np.ones(1000)}, "too short"),
        ({"samples": np.ones((9, 4000))}, "1 to 8 antennas"),
        ({"estimator": "wiener"}, "not 'wiener'"),
        ({"estimator": Told(np.nan, 0)}, "response holds NaN"),
        ({"estimator": Told(1, -1)}, "error_var holds NaN or a negative"),
        ({"estimator": Told(np.ones(3), 0)}, "response has shape"),
        ({"estimator": Told(1)}, "must return a pair"),
    ],
)
def test_bad_input_is_named(change, cause):
    with pytest.raises(ValueError, match=cause):
        receive(lte_frame(), **change)
