# SPDX-License-Identifier: GPL-3.0-or-later
"""The frame equalizer, in NumPy, as a block and as an object for the stock frame equalizer.

Frames come from GNU Radio's own carrier allocator, and fade from sample to sample.
"""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, chanest, digital, gr
from gnuradio.chanest.estimators import equalize_frame
from gnuradio.digital import ofdm_txrx
from reference.polynomial import TWO_RAYS, VEHICULAR_A, db, fading, noise, square_qam

RATE = 1.25e6
STOCK = {
    "occupied_carriers": ofdm_txrx._def_occupied_carriers,
    "pilot_carriers": ofdm_txrx._def_pilot_carriers,
    "pilot_symbols": ofdm_txrx._def_pilot_symbols,
}
# Three lists of three lengths, with carriers counted both ways.
CYCLED = {
    "occupied_carriers": [[*range(-20, -3), *range(4, 21)], [*range(44, 61), *range(4, 18)]],
    "pilot_carriers": [[-21, -3, 21], [-2, 2, 22], [-22, 1, 3]],
    "pilot_symbols": [[1, -1, 1j], [1j, 1, 1], [-1, -1, 1], [1, 1j, -1j], [1, 1, 1]],
}
QPSK = digital.constellation_qpsk()


def tag(offset, key, value):
    return gr.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


def run_block(block, items, tags, in_width, sinks, max_items=10_000_000):
    top = gr.top_block()
    top.connect(blocks.vector_source_c(np.ravel(items).tolist(), False, in_width, tags), block)
    for port, sink in enumerate(sinks):
        top.connect((block, port), sink)
    top.run(max_items)


def allocate(rng, points, n_data, grid=STOCK, fft_len=64, shifted=True):
    """Returns a frame that starts with one known symbol, and a mask of its data cells."""
    frames = []
    word = [rng.choice([-1, 1], fft_len).tolist()]
    for data in (rng.choice(points, n_data), np.full(n_data, 99)):
        allocator = digital.ofdm_carrier_allocator_cvc(fft_len, *grid.values(), word, "n", shifted)
        allocator.set_min_output_buffer(256)  # it stalls on a frame longer than its buffer
        sink = blocks.vector_sink_c(fft_len)
        run_block(allocator, data, [tag(0, "n", pmt.from_long(n_data))], 1, [sink])
        frames.append(np.reshape(sink.data(), (-1, fft_len)))
    return frames[0], frames[1] == 99


def propagate(rng, sent, *, paths=VEHICULAR_A, doppler_hz=100, snr_db=30, delay=3):
    """Returns the received carriers, and the channel at each symbol's middle."""
    n_symbols, n = sent.shape
    carriers = np.arange(n) - n // 2
    nodes = np.linspace(0, n - 1, 5)  # the channel is a quartic through these samples
    times = (np.arange(n_symbols)[:, None] * 1.25 * n + nodes).ravel() / RATE
    channel = fading(rng, paths, doppler_hz, times, carriers * RATE / n).reshape(n_symbols, 5, n)
    channel *= np.exp(-2j * np.pi * carriers * delay / n)
    shapes = np.vander(np.arange(n) / n, 5) @ np.linalg.inv(np.vander(nodes / n, 5))
    waves = np.fft.ifft(np.fft.ifftshift(channel * sent[:, None], axes=2))
    received = np.fft.fftshift(np.fft.fft(np.sum(waves * shapes.T, axis=1)), axes=1)
    noise_var = np.mean(np.abs(sent) ** 2) * 10 ** (-snr_db / 10)
    return received + noise(rng, sent.shape, noise_var), channel[:, 2]


def n_errors(symbols, sent, is_data, points):
    points = np.asarray(points, np.complex64)
    decided = points[np.abs(symbols[is_data, None] - points).argmin(axis=1)]
    return np.count_nonzero(np.abs(decided - sent[is_data]) > 1e-4)


def delivery(n_frames, start="known", **channel):
    """The share of 200-byte frames without an error: ours, and one tap on the known channel."""
    rng = np.random.default_rng(1)
    sent, is_data = allocate(rng, QPSK.points(), 816)
    clean = []
    for _ in range(n_frames):
        sent[is_data] = rng.choice(QPSK.points(), 816)
        received, response = propagate(rng, sent, **channel)
        first = 0 if start == "known" else 1
        known = sent[:1] if start == "known" else None
        ours = equalize_frame(received[first:], constellation=QPSK, known=known, **STOCK).symbols
        clean.append(
            [
                n_errors(symbols[-17:], sent[1:], is_data[1:], QPSK.points()) == 0
                for symbols in (ours, received / response)
            ]
        )
    return np.mean(clean, axis=0)


@pytest.mark.parametrize(
    ("settings", "least_ratio"),
    [
        ({"doppler_hz": 100, "snr_db": 12}, 0.8),
        ({"doppler_hz": 875, "snr_db": 30}, 1.1),  # one tap leaves the carriers' leakage
        ({"doppler_hz": 100, "snr_db": 20, "paths": TWO_RAYS}, 0.75),
        ({"doppler_hz": 100, "snr_db": 20, "start": "pilots"}, 0.7),
    ],
    ids=str,
)
def test_delivery_beside_the_known_channel(settings, least_ratio):
    ours, known_channel = delivery(200, **settings)
    print(f"{settings}: {ours:.0%}, known channel {known_channel:.0%}")
    assert ours >= least_ratio * known_channel > 0.2


@pytest.mark.parametrize(
    ("points", "grid", "fft_len", "n_data"),
    [
        (digital.constellation_bpsk().points(), STOCK, 64, 1),
        (digital.constellation_8psk().points(), STOCK, 64, 500),
        (digital.constellation_16qam().points(), CYCLED, 64, 1500),
        (square_qam(256), STOCK, 64, 3000),
        (QPSK.points(), {**STOCK, "occupied_carriers": [[*range(30, 400)]]}, 1024, 2000),
        (
            QPSK.points(),
            {"occupied_carriers": [[5]], "pilot_carriers": [[]], "pilot_symbols": [[]]},
            15,
            40,
        ),
    ],
)
@pytest.mark.parametrize("shifted", [True, False])
def test_any_allocation_constellation_and_level(points, grid, fft_len, n_data, shifted):
    rng = np.random.default_rng(2)
    sent, is_data = allocate(rng, points, n_data, grid, fft_len, shifted)
    turns = np.cumsum(0.05 + 0.01 * rng.standard_normal(len(sent)))[:, None]
    channel = np.exp(1j * turns) * (1 + 0.5 * np.exp(-6j * np.pi * np.fft.fftfreq(fft_len)))
    channel = np.fft.fftshift(channel, axes=1) if shifted else channel
    received = channel * sent + noise(rng, sent.shape, 1e-5)
    for level in (1e-6, 1e6):
        result = equalize_frame(
            level * received, constellation=points, known=sent[:1], shifted=shifted, **grid
        )
        assert n_errors(result.symbols, sent, is_data, points) == 0
        assert db((result.response / level - channel)[is_data]) < -40


def test_it_reports_noise_and_sinr_under_phase_noise_and_an_interferer():
    rng = np.random.default_rng(3)
    sent, is_data = allocate(rng, square_qam(4), 48 * 80)
    received, _ = propagate(rng, sent, doppler_hz=0, snr_db=25, paths=([0, 2], [0, -10]))
    received *= np.exp(1j * np.cumsum(0.4 + 0.15 * rng.standard_normal(len(sent))))[:, None]
    settings = {"constellation": square_qam(4), "known": sent[:1], **STOCK}
    clean = equalize_frame(received, **settings)
    assert clean.noise_var == pytest.approx(np.mean(np.abs(sent) ** 2) * 10**-2.5, rel=0.1)
    assert db(((clean.symbols - sent) * np.sqrt(clean.sinr))[is_data]) == pytest.approx(0, abs=0.4)
    received[:, 42] += 0.4 * np.exp(2j * np.arange(len(sent)))
    hit = equalize_frame(received, **settings)
    assert hit.sinr[:, 42].mean() < clean.sinr[:, 42].mean() / 10
    assert hit.sinr[:, 20].mean() > clean.sinr[:, 20].mean() / 1.5


def test_lost_symbols_are_erased_and_the_rest_of_the_frame_survives():
    rng = np.random.default_rng(4)
    sent, is_data = allocate(rng, QPSK.points(), 816)
    received, _ = propagate(rng, sent, paths=([0, 2], [0, -10]))
    received[4], received[8], received[:, 40] = np.nan, 0, np.inf
    result = equalize_frame(received, constellation=QPSK, known=sent[:1], **STOCK)
    is_lost = ~np.isfinite(received) | (received == 0)
    assert not result.sinr[is_lost].any() and not result.symbols[is_lost].any()
    assert n_errors(result.symbols, sent, is_data & ~is_lost, QPSK.points()) == 0


def spoiled_frames_then_a_good_one(rng, n_data):
    sent, is_data = allocate(rng, QPSK.points(), n_data)
    good, _ = propagate(rng, sent, paths=([0, 2], [0, -10]), doppler_hz=400, snr_db=40)
    null = good * (np.abs(np.arange(64) - 40) > 6)
    return [good * np.nan, good * 0, good * 1e37, null, noise(rng, good.shape), good], sent, is_data


@pytest.mark.parametrize("max_items", [1, 10_000])
def test_the_block_passes_frames_and_tags(max_items):
    frames, sent, _ = spoiled_frames_then_a_good_one(np.random.default_rng(5), 816)
    tags = [tag(18 * k, "frame_len", pmt.from_long(18)) for k in range(6)]
    tags += [tag(90, "start", pmt.PMT_T), tag(95, "inside", pmt.PMT_T)]
    block = chanest.polynomial_equalizer(64, QPSK.base(), **STOCK, sync_words=sent[:1].tolist())
    sinks = [blocks.vector_sink_c(64), blocks.vector_sink_f(64), blocks.vector_sink_c(64)]
    run_block(block, frames, tags, 64, sinks, max_items)
    alone = equalize_frame(frames[-1], constellation=QPSK, known=sent[:1], **STOCK)
    for sink, expected in zip(sinks, [alone.symbols, alone.sinr, alone.response], strict=True):
        output = np.reshape(sink.data(), (6, 17, 64))
        assert np.isfinite(output[[0, 1, 3, 4]]).all()
        np.testing.assert_array_equal(output[-1], expected[1:])
    seen = {(t.offset, str(t.key), pmt.to_python(t.value)) for t in sinks[0].tags()}
    lengths = {(17 * k, "frame_len", 17) for k in range(6)}
    assert seen == lengths | {(85, "start", True), (89, "inside", True)}


def test_the_object_replaces_the_stock_one_and_outlasts_it_on_fading():
    frames, sent, is_data = spoiled_frames_then_a_good_one(np.random.default_rng(6), 48 * 19)
    tags = []
    for k, frame in enumerate(frames):  # the first symbol after the known one is skipped
        taps = pmt.init_c32vector(64, (frame[0] * sent[0]).tolist())
        tags += [tag(18 * k, "n", pmt.from_long(18)), tag(18 * k, "ofdm_sync_chan_taps", taps)]
    arguments = (64, QPSK.base(), *STOCK.values(), 1)
    errors = []
    for block in [
        digital.ofdm_frame_equalizer_vcvc(
            chanest.ofdm_equalizer_polynomial(*arguments).base(), 16, "n"
        ),
        chanest.polynomial_equalizer(*arguments[:5], "n", symbols_skipped=1),
        digital.ofdm_frame_equalizer_vcvc(
            digital.ofdm_equalizer_simpledfe(*arguments).base(), 16, "n"
        ),
    ]:
        sink = blocks.vector_sink_c(64)
        run_block(block, [frame[2:] for frame in frames], tags, 64, [sink])
        last = np.reshape(sink.data(), (6, 18, 64))[-1]
        errors.append(n_errors(last, sent[2:], is_data[2:], QPSK.points()))
    assert errors[0] == errors[1] == 0 < errors[2]


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"fft_len": 0}, "fft_len"),
        ({"pilot_carriers": [[-21, -7, 7, 64]]}, "pilot_carriers holds 64"),
        ({"occupied_carriers": [[-65]]}, "occupied_carriers holds -65"),
        ({"occupied_carriers": []}, "occupied_carriers"),
        ({"pilot_symbols": [[1, 1, 1, 1], [1, 1]]}, "pilot_symbols"),
        ({"pilot_symbols": []}, "pilot_symbols"),
        ({"constellation": None}, "constellation"),
        ({"symbols_skipped": -1}, "symbols_skipped"),
    ],
)
@pytest.mark.parametrize("make", [chanest.polynomial_equalizer, chanest.ofdm_equalizer_polynomial])
def test_bad_parameters_are_named(make, changes, named):
    with pytest.raises(ValueError, match=named):
        make(**{"fft_len": 64, "constellation": QPSK.base(), **STOCK, **changes})


@pytest.mark.parametrize(
    "changes",
    [
        {"known": np.ones((1, 32))},
        {"known": np.ones((5, 64))},
        {"initial": np.ones(52)},
        {"constellation": [0, 0]},
        {"pilot_carriers": [-21, -7, 7, 21]},
        {"received": np.ones((0, 64))},
    ],
)
def test_bad_shapes_are_named(changes):
    with pytest.raises(ValueError, match=next(iter(changes))):
        equalize_frame(**{"received": np.ones((4, 64)), "constellation": QPSK, **STOCK, **changes})
