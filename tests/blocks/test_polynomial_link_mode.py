# SPDX-License-Identifier: GPL-3.0-or-later
"""polynomial_equalizer in link mode, on estimates with the errors of a fit of some taps."""

from types import SimpleNamespace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, chanest, gr
from reference.polynomial import TWO_RAYS, VEHICULAR_A, db, fading, noise, square_qam

PROFILE = chanest.profile("ksp")
CARRIERS = np.sort(PROFILE.data_carriers + PROFILE.pilot_carriers)
IS_DATA = np.isin(CARRIERS, PROFILE.data_carriers)


def make_burst(
    rng,
    n_symbols=22,
    *,
    paths=VEHICULAR_A,
    doppler_hz=100,
    snr_db=15,
    cfo_hz=0,
    phase_walk=0,
    clock_ppm=0,
    n_taps=13,
    order=4,
    level=1,
    claimed=1,
):
    times = np.arange(n_symbols) * PROFILE.symbol_len / PROFILE.sample_rate
    frequencies = CARRIERS * PROFILE.sample_rate / PROFILE.fft_len
    channel = level * fading(rng, paths, doppler_hz, times, frequencies)
    phase = 2 * np.pi * cfo_hz * times + np.cumsum(phase_walk * rng.standard_normal(n_symbols))
    channel *= np.exp(1j * phase[:, None])
    channel *= np.exp(2j * np.pi * np.outer(times * clock_ppm * 1e-6, frequencies))
    noise_var = level**2 * 10 ** (-snr_db / 10)
    sent = rng.choice(square_qam(order), channel.shape)
    disturbance = noise(rng, channel.shape, noise_var)
    taps = np.outer(CARRIERS, np.arange(n_taps) - n_taps // 2) / PROFILE.fft_len
    span = np.linalg.qr(np.exp(-2j * np.pi * taps))[0]
    error_var = claimed * noise_var * np.sum(np.abs(span) ** 2, axis=1)
    return SimpleNamespace(
        channel=channel,
        sent=sent,
        received=channel * sent + disturbance,
        estimate=channel + (disturbance * sent.conj()) @ span.conj() @ span.T,
        error_var=np.tile(error_var, (n_symbols, 1)),
        fields={"noise_var": noise_var, "mcs": {4: "qpsk-1/2", 64: "64qam-3/4"}[order]},
    )


def equalize(bursts, smooth=True, max_items=10_000_000):
    """Returns (symbols, sinr, response) for each burst."""
    starts = np.cumsum([0] + [len(burst.received) for burst in bursts])
    tags = [
        gr.python_to_tag(
            (int(start), pmt.intern("burst"), pmt.to_pmt({"n_symbols": len(b.sent), **b.fields}))
        )
        for start, b in zip(starts, bursts, strict=False)
    ]
    top, block = gr.top_block(), chanest.polynomial_equalizer(PROFILE, smooth=smooth)
    widths = [PROFILE.n_data, PROFILE.n_data, len(CARRIERS)]
    sources = [blocks.vector_source_c, blocks.vector_source_c, blocks.vector_source_f]
    sinks = [blocks.vector_sink_c, blocks.vector_sink_f, blocks.vector_sink_c]
    for port, name in enumerate(["received", "estimate", "error_var"]):
        items = np.concatenate([getattr(burst, name) for burst in bursts]).ravel().tolist()
        top.connect(sources[port](items, False, len(CARRIERS), tags), (block, port))
        sinks[port] = sinks[port](widths[port])
        top.connect((block, port), sinks[port])
    top.run(max_items)
    cuts = [tag.offset for tag in sinks[0].tags()][1:]
    outputs = [np.reshape(s.data(), (-1, w)) for s, w in zip(sinks, widths, strict=True)]
    return list(zip(*(np.split(output, cuts) for output in outputs), strict=True))


def gain_db(bursts):
    before, after = [], []
    for burst, (_, _, response) in zip(bursts, equalize(bursts), strict=True):
        payload = slice(-len(response), None)
        before.append((burst.estimate - burst.channel)[payload])
        after.append(response - burst.channel[payload])
    return db(np.concatenate(before)) - db(np.concatenate(after))


@pytest.mark.parametrize(
    ("settings", "least_db"),
    [
        ({"doppler_hz": 0}, 12),
        ({}, 8),
        ({"doppler_hz": 875}, 3),
        ({"cfo_hz": 2000}, 8),
        ({"phase_walk": 0.1}, 6),
        ({"level": 1e-4}, 8),
        ({"level": 1e4}, 8),
        ({"paths": TWO_RAYS, "doppler_hz": 875, "snr_db": 35, "order": 64}, 1.5),
        ({"clock_ppm": 60, "snr_db": 35, "order": 64, "n_symbols": 300}, 6),
        ({"n_symbols": 3}, 1.5),
        ({"n_symbols": 3, "doppler_hz": 875, "snr_db": 35}, -0.05),
        ({"doppler_hz": 4000, "snr_db": 35}, -0.05),
        ({"doppler_hz": 875, "claimed": 10}, 3),
        ({"doppler_hz": 875, "claimed": 0.1}, 0),
    ],
    ids=str,
)
def test_smoothing_lowers_the_error(settings, least_db):
    rng = np.random.default_rng(1)
    n_bursts = 1 + 600 // settings.get("n_symbols", 22)
    assert gain_db([make_burst(rng, **settings) for _ in range(n_bursts)]) > least_db


def test_without_smoothing_it_divides_by_the_estimate():
    burst = make_burst(np.random.default_rng(2), 70)
    [(symbols, sinr, response)] = equalize([burst], smooth=False)
    payload = slice(-len(symbols), None)
    expected_sinr = np.abs(burst.estimate) ** 2 / (burst.fields["noise_var"] + burst.error_var)
    np.testing.assert_allclose(response, burst.estimate[payload], rtol=1e-6)
    np.testing.assert_allclose(symbols, (burst.received / burst.estimate)[payload, IS_DATA], 1e-4)
    np.testing.assert_allclose(sinr, expected_sinr[payload, IS_DATA], rtol=1e-4)


def test_sinr_is_that_of_the_symbols():
    rng = np.random.default_rng(3)
    bursts = [make_burst(rng) for _ in range(10)]
    scaled = [
        (symbols - burst.sent[-len(symbols) :, IS_DATA]) * np.sqrt(sinr)
        for burst, (symbols, sinr, _) in zip(bursts, equalize(bursts), strict=True)
    ]
    assert db(np.concatenate(scaled)) == pytest.approx(0, abs=0.3)


def test_carriers_under_an_interferer_are_weighed_down():
    rng = np.random.default_rng(4)
    burst = make_burst(rng, snr_db=20)
    [(_, clean, _)] = equalize([burst])
    burst.received[:, np.flatnonzero(IS_DATA)[30]] += 2 * np.exp(1j * np.arange(22))
    [(_, hit, _)] = equalize([burst])
    assert np.all(hit[:, 30] < clean[:, 30] / 30)
    # Equal but for rounding: the receiver scales the cells by their mean power, which has changed.
    np.testing.assert_allclose(np.delete(hit, 30, axis=1), np.delete(clean, 30, axis=1), 2e-6)


def test_bad_bursts_leave_the_next_alone_for_any_size_of_work_call():
    rng = np.random.default_rng(5)
    broken, silent, headless, good = (make_burst(rng, n) for n in (22, 22, 1, 50))
    broken.estimate[5, 7], broken.received[9], broken.error_var[11] = np.nan, np.inf, np.nan
    silent.estimate[:] = silent.received[:] = silent.error_var[:] = 0
    headless.fields["header_ok"] = False
    results = equalize([broken, silent, headless, good], max_items=3)
    assert all(np.isfinite(symbols).all() and (sinr >= 0).all() for symbols, sinr, _ in results)
    assert not results[1][1].any()
    assert results[2][0].shape == (1, PROFILE.n_data) and not results[2][0].any()
    for output, alone in zip(results[3], equalize([good])[0], strict=True):
        np.testing.assert_array_equal(output, alone)
