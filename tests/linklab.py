# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the link on arrays, for the tests."""

import functools

import numpy as np
from gnuradio import blocks, chanest, gr
from reference import channel

BURST_POWER = 0.25**2
FIELD_GAP = 400


def random_packets(rng, count, length=200):
    return [rng.bytes(length) for _ in range(count)]


def transmit(packets, profile="ksp", mcs="qpsk-1/2", gap=0, work_size=None):
    top, tx, sink = gr.top_block(), chanest.link_tx(profile, mcs, gap), blocks.vector_sink_c()
    top.connect(tx, sink)
    top.start(work_size or 10_000_000)
    for packet in packets:
        tx.send(packet)
    tx.finish()
    top.wait()
    return np.array(sink.data(), np.complex64)


def bursts_of(packets, profile="ksp", mcs="qpsk-1/2"):
    lengths = [chanest.load_profile(profile).burst_len(len(packet), mcs) for packet in packets]
    return np.split(transmit(packets, profile, mcs), np.cumsum(lengths)[:-1])


def add_noise(rng, samples, snr_db):
    return samples + channel.noise(rng, len(samples), BURST_POWER * 10 ** (-snr_db / 10))


def field_packets():
    return random_packets(np.random.default_rng(40), 40)


@functools.cache
def field_samples(profile):
    """Those packets at 25 dB and 13 kHz off, from sample 0 on. Do not write to the array."""
    clean = transmit(field_packets(), profile, gap=FIELD_GAP)
    shifted = clean * np.exp(2j * np.pi * 13e3 / 1.25e6 * np.arange(len(clean)))
    return add_noise(np.random.default_rng(41), shifted, 25).astype(np.complex64)


def neighbour(count, centre_hz, level_db):
    """Noise that is 200 kHz wide, at 2.4 MS/s."""
    spectrum = channel.noise(np.random.default_rng(23), count, 12 * BURST_POWER)
    spectrum[np.abs(np.fft.fftfreq(count, 1 / 2.4e6) - centre_hz) > 100e3] = 0
    return np.fft.ifft(spectrum, norm="ortho") * 10 ** (level_db / 20)


def through_channel(rng, bursts, snr_db, **settings):
    """Each burst meets its own channel. A setting may be a function of `rng`, drawn each time."""
    pieces = [
        channel.propagate(rng, b, **{k: v(rng) if callable(v) else v for k, v in settings.items()})
        for b in bursts
    ]
    return add_noise(rng, np.concatenate(pieces), snr_db)


def receive(samples, profile="ksp", work_size=None, **options):
    """Returns (measurements, packet or None) for each burst in [sample] or [antenna, sample]."""
    streams = np.atleast_2d(np.asarray(samples, np.complex64))
    top = gr.top_block()
    rx = chanest.link_rx(profile, queue_len=64, antennas=len(streams), **options)
    for port, stream in enumerate(streams):
        top.connect(blocks.vector_source_c(stream.tolist()), (rx, port))
    top.start(work_size or 10_000_000)
    results = []
    while (taken := rx.take()) is not None:
        results += taken
    top.wait()
    return results


def delivered(results):
    return [packet for _, packet in results if packet is not None]


def run_link(seed, count, snr_db, profile="ksp", mcs="qpsk-1/2", length=200, rx=None, **settings):
    """Returns the share of packets delivered, and every burst's measurements."""
    rng = np.random.default_rng(seed)
    packets = random_packets(rng, count, length)
    samples = through_channel(rng, bursts_of(packets, profile, mcs), snr_db, **settings)
    results = receive(samples, profile, **(rx or {}))
    assert set(delivered(results)) <= set(packets), "a wrong packet was delivered"
    return len(delivered(results)) / count, [report for report, _ in results]
