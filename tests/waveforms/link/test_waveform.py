# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitter against its specification, and the receiver against forged headers."""

import linklab
import numpy as np
import pytest
from gnuradio import chanest
from reference import waveform

PROFILES = ["ksp", "mobile"]


@pytest.mark.parametrize("name", PROFILES)
@pytest.mark.parametrize("mcs", range(len(waveform.MODES)))
def test_bursts_are_as_the_page_specifies(name, mcs):
    rng = np.random.default_rng(mcs)
    profile = chanest.profile(name, fft_len=[128, 128, 64, 256][mcs % 4])
    packet = rng.bytes(rng.integers(1, 5000 if mcs < 8 else 2 ** (4 + mcs % 8)))
    sent = linklab.transmit([packet], profile, waveform.MODES[mcs])
    np.testing.assert_allclose(sent, waveform.burst(profile, packet, mcs), atol=1e-5)
    assert len(sent) == profile.burst_len(len(packet), waveform.MODES[mcs])


@pytest.mark.parametrize("name", PROFILES)
@pytest.mark.parametrize("mcs", ["qpsk-1/2", "qpsk-ldpc-1/2"])
def test_length_spectrum_and_level(name, mcs):
    packets = linklab.random_packets(np.random.default_rng(0), 40, 220)
    sent = linklab.transmit(packets, name, mcs)
    assert len(sent) / len(packets) <= 3844
    spectrum = abs(np.fft.fft(sent)) ** 2
    outside = spectrum[abs(np.fft.fftfreq(len(sent))) > 0.45]
    assert 10 * np.log10(outside.sum() / spectrum.sum()) < -26
    assert np.std(sent) == pytest.approx(0.25, rel=0.01)
    assert not sent[:288].imag.any()


@pytest.mark.parametrize("name", PROFILES)
def test_peaks_stay_within_one_even_when_a_packet_undoes_the_scrambler(name):
    worst = np.packbits(waveform.SEQUENCE[1000:][: 8 * 2000]).tobytes()
    assert 0.99 < abs(linklab.transmit([worst], name)).max() <= 1


@pytest.mark.parametrize("name", PROFILES)
def test_fuzzed_headers_deliver_nothing_and_hide_nothing(name):
    rng = np.random.default_rng(1)
    profile = chanest.profile(name)
    forged = [waveform.header(65_535, 0), waveform.header(0, 2), waveform.header(20, 15)]
    forged += [rng.bytes(5) for _ in range(10)]
    forged += [
        waveform.header(int(2 ** rng.uniform(0, 16)), *rng.integers((0, 1), (24, 3)))
        for _ in range(60)
    ]
    packets = linklab.random_packets(rng, len(forged), 21)
    bursts = []
    for fields, packet in zip(forged, packets, strict=True):
        bursts += [
            waveform.burst(profile, b"forged" * 9, 1, fields),
            waveform.burst(profile, packet),
        ]
    results = linklab.receive(linklab.add_noise(rng, np.concatenate(bursts), 20), profile)
    assert linklab.delivered(results) == packets


def test_a_later_version_is_named():
    samples = waveform.burst(
        chanest.profile(), b"x", forged_header=waveform.header(1, 2, version=2)
    )
    [(report, packet)] = linklab.receive(samples)
    assert packet is None
    assert "version" in report["cause"]


def test_viterbi_corrects_errors_and_takes_nan_as_an_erasure():
    rng = np.random.default_rng(2)
    bits = rng.integers(0, 2, 1001)
    generators = [1, 0, 1, 1, 0, 1, 1], [1, 1, 1, 1, 0, 0, 1]
    coded = np.stack([np.convolve(bits, g) % 2 for g in generators], axis=1).ravel()
    llr = 2.0 * coded - 1 + 0.5 * rng.standard_normal(len(coded))
    assert ((llr > 0) != coded).sum() > 20
    llr[::50] = np.nan
    np.testing.assert_array_equal(chanest.decode_convolutional(llr), bits)
    with pytest.raises(ValueError, match="llr"):
        chanest.decode_convolutional(llr[:5])
