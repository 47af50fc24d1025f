# SPDX-License-Identifier: GPL-3.0-or-later
"""`estimators.kalman_detect`, against QR detection with dense matrices."""

import numpy as np
import pytest
from gnuradio.chanest.estimators import bem_em, kalman_detect
from reference.mobility import Model, bit_errors, qpsk, qr_detect, qr_track

KNOWN = 2


def detect(model, samples, symbols, **options):
    """Returns the result and what was sent on its carriers. Every eighth carrier is a pilot."""
    pilots = model.carriers[::8]
    arguments = {**model.statistics, **options}
    result = kalman_detect(samples, symbols[:KNOWN], pilots, symbols[KNOWN:, ::8], **arguments)
    return result, symbols[KNOWN:, result.data_carriers + model.n // 2]


def frames(seed, model, count, length=22, cfo=0.0):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        symbols = qpsk(rng, (length, model.n))
        yield symbols, *model.transmit(rng, symbols, cfo)


def test_bit_error_rate_at_the_papers_setting():
    model = Model()
    errors = bits = 0
    for symbols, samples, _ in frames(1, model, 200):
        result, sent = detect(model, samples, symbols)
        errors += bit_errors(result.equalized, sent)
        bits += 2 * sent.size
    print(f"uncoded BER {errors / bits:.2e}")
    assert errors / bits <= 3.5e-3


def test_is_as_good_as_the_papers_qr_tracker():
    model = Model(n=64, cp_len=8, noise_var=0.016)
    pilots = np.arange(0, 64, 8)
    ours = tracked = informed = 0
    for symbols, samples, gains in frames(2, model, 20, length=12):
        result, sent = detect(model, samples, symbols)
        ours += bit_errors(result.equalized, sent)
        tracked += bit_errors(qr_track(model, samples, symbols, KNOWN, pilots), symbols)
        for row, y, gain in list(zip(symbols, samples, gains, strict=True))[KNOWN:]:
            decided = qr_detect(model.channel_matrix(gain), model.dft @ y, row, pilots)
            informed += bit_errors(decided, row)
    assert informed > 100
    assert ours <= tracked
    assert ours <= 1.3 * informed


@pytest.mark.parametrize("passes", [1, 4])
@pytest.mark.parametrize(("doppler", "noise_var"), [(0.02, 0.05), (0.1, 0.005), (0.15, 0.02)])
def test_sinr_predicts_the_error(passes, doppler, noise_var):
    model = Model(doppler=doppler, noise_var=noise_var)
    ratios = []
    for symbols, samples, _ in frames(3, model, 10):
        result, sent = detect(model, samples, symbols, passes=passes)
        ratios.append(np.mean(result.sinr * abs(result.equalized - sent) ** 2))
    assert np.mean(ratios) == pytest.approx(1, abs=0.2)


def test_follows_bem_em_and_gives_the_response_at_the_centre():
    model = Model(noise_var=1e-3)
    symbols, samples, gains = next(frames(4, model, 1, cfo=0.8))
    cfo = bem_em(samples[:KNOWN], symbols[:KNOWN], **model.statistics).cfo
    result, _ = detect(model, samples, symbols, cfo=cfo)
    rotated = gains * model.rotation(0.8 - cfo, len(gains))[..., None]
    expected = rotated[KNOWN:, 63:65].mean(axis=1) @ model.steering.T
    assert np.mean(abs(result.response - expected) ** 2) < 3e-4


def test_needs_no_known_symbols_and_takes_pilots_in_any_order():
    model = Model(noise_var=0, doppler=0.01, delays=(1.5,), powers_db=(0,))
    rng = np.random.default_rng(5)
    symbols = (2 * rng.integers(8, size=(6, 128, 2)) - 7) @ [1, 1j] / np.sqrt(42)
    pilots = rng.permutation(model.carriers[::8])
    symbols[:, pilots + 64] = values = qpsk(rng, 16)
    samples, _ = model.transmit(rng, symbols)
    result = kalman_detect(
        samples, symbols[:0], pilots, values, **model.statistics, constellation="64qam"
    )
    np.testing.assert_allclose(result.equalized, symbols[:, result.data_carriers + 64], atol=0.01)


def test_silence_is_erased():
    model = Model()
    symbols, samples, _ = next(frames(6, model, 1))
    samples[10:] = 0
    result, _ = detect(model, samples, symbols)
    assert (result.sinr[: 10 - KNOWN] > 0).all()
    assert not result.sinr[10 - KNOWN :].any()
    assert not detect(model, 0 * samples, symbols)[0].sinr.any()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("known_symbols", np.ones((4, 128))),
        ("known_symbols", np.ones((1, 64))),
        ("known_symbols", np.zeros((1, 128))),
        ("pilot_carriers", [0, 0]),
        ("pilot_carriers", [0, 64]),
        ("pilot_symbols", np.ones((2, 2))),
        ("pilot_symbols", [1, 0]),
        ("doppler", 0.7),
        ("cfo", np.inf),
        ("constellation", "8psk"),
        ("passes", 0),
    ],
)
def test_a_bad_argument_is_named(name, value):
    arguments = {
        "samples": np.ones((4, 128)),
        "known_symbols": np.ones((1, 128)),
        "pilot_carriers": [-8, 8],
        "pilot_symbols": [1, -1],
        **Model().statistics,
    }
    with pytest.raises(ValueError, match=name):
        kalman_detect(**{**arguments, name: value})
