# SPDX-License-Identifier: GPL-3.0-or-later
"""Resampling and shifting, against tones whose values are known at every instant."""

import numpy as np
import pytest
from gnuradio import blocks, gr
from gnuradio.chanest.errors import InputError
from gnuradio.chanest.rate_conversion import RateConversion
from scipy import signal

LINK_RATE = 1.25e6


def through(chain, samples, max_items=100_000):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(blocks.vector_source_c(np.asarray(samples, complex)), *chain, sink)
    graph.run(max_items)
    return np.array(sink.data())


def receive(conversion, samples, **options):
    return through(conversion.receive_blocks(), samples, **options)


def tone(frequency, rate, count=30_000):
    return np.exp(2j * np.pi * frequency / rate * np.arange(count))


def gain_db(conversion, frequency):
    out = receive(conversion, tone(frequency, conversion.sample_rate))
    return 10 * np.log10(np.mean(np.abs(out[100:1000]) ** 2))


@pytest.mark.parametrize("rate", [1.3e6, 2.048e6, 2.4e6, 2_400_137, 10e6])
def test_a_pulse_is_reported_at_its_own_sample_even_at_the_very_end(rate):
    conversion = RateConversion(rate, LINK_RATE, None)
    out = np.abs(receive(conversion, np.r_[np.zeros(20_000), 1])) ** 2
    centre = np.average(np.arange(len(out)), weights=out)
    assert conversion.radio_sample(centre) == pytest.approx(20_000, abs=1)


@pytest.mark.parametrize("carrier_hz", [0, 100e3])
def test_the_resampler_agrees_with_scipys(carrier_hz):
    conversion = RateConversion(2.4e6, LINK_RATE, None).passing(carrier_hz, carrier_hz)
    samples = np.random.default_rng(1).normal(size=80_002).view(complex)
    taps = conversion.receive_taps()
    expected = signal.resample_poly(samples, 25, 48, window=taps / 25)
    np.testing.assert_allclose(receive(conversion, samples), expected, atol=1e-5)


def test_an_unknown_offset_is_passed_and_a_known_one_is_filtered_tightly():
    wide, tight = RateConversion(2.4e6, LINK_RATE, None), RateConversion(2.4e6, LINK_RATE, -250e3)
    for edge in (-812e3, 812e3):
        assert gain_db(wide, edge) == pytest.approx(0, abs=0.1)
    assert gain_db(wide, 1100e3) < -55
    for edge in (-812e3, 312e3):
        assert gain_db(tight, edge) == pytest.approx(0, abs=0.1)
    assert gain_db(tight, 600e3) < -55


def test_dc_is_not_shifted_into_the_band_even_beside_nan_or_at_the_end():
    samples = np.full(20_000, 3 + 1j)
    samples[9000] = np.nan
    out = receive(RateConversion(2.4e6, LINK_RATE, 200e3), samples)
    assert np.isnan(out).sum() < 40
    assert np.nanmax(np.abs(out)) < 1e-4


def test_any_size_of_work_call_gives_the_same_samples():
    conversion, samples = RateConversion(2.4e6, LINK_RATE, 200e3), tone(1e5, 2.4e6) + 1
    np.testing.assert_allclose(
        receive(conversion, samples, max_items=7), receive(conversion, samples), atol=2e-3
    )


def test_transmitting_moves_a_tone_and_makes_no_images():
    conversion = RateConversion(2.4e6, LINK_RATE, 250e3)
    out = through(conversion.transmit_blocks(), tone(500e3, LINK_RATE))[1000:25_000]
    power = np.abs(np.fft.fft(out)) ** 2
    assert power.argmax() == 7500  # 750 kHz
    assert power.sum() - power.max() < 1e-5 * power.max()


def test_transmitting_keeps_the_first_and_the_last_sample_in_place():
    conversion = RateConversion(2.5e6, LINK_RATE, None)
    pulses = np.r_[1, np.zeros(999), 1]
    out = through(conversion.transmit_blocks(), pulses)
    assert set(np.argsort(np.abs(out))[-2:]) == {0, 2000}


@pytest.mark.parametrize(
    ("rate", "offset", "cause"), [(1e6, None, "times"), (1e9, None, "times"), (2.4e6, 7e5, "fits")]
)
def test_impossible_settings_name_the_cause(rate, offset, cause):
    with pytest.raises(InputError, match=cause):
        RateConversion(rate, LINK_RATE, offset)


@pytest.mark.parametrize(
    ("options", "wraps"),
    [("--offset -300k", True), ("--offset 50k", False), ("--offset 300k --rate 2.4M", False)],
)
def test_tx_warns_when_an_offset_wraps_the_signal(chanest_main, tmp_path, options, wraps):
    (tmp_path / "message").write_text("hello")
    result = chanest_main("tx", "message", "out.cf32", "--link-rate", "1.25M", *options.split())
    assert (result.returncode, "wraps" in result.stderr) == (0, wraps)
