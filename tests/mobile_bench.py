# SPDX-License-Identifier: GPL-3.0-or-later
"""Feeds the mobile receiver's two blocks with bursts that the test cuts, not burst_sync."""

from dataclasses import dataclass

import numpy as np
import pmt
from gnuradio import blocks, chanest, gr
from linklab import add_noise, bursts_of, random_packets
from reference.channel import HALF, RATE, VEHICULAR_A, propagate

MOBILE = chanest.profile("mobile")


@dataclass
class Burst:
    packet: bytes
    mcs: str
    symbols: np.ndarray  # [symbol, sample], prefixes included


def make_bursts(
    rng,
    count,
    *,
    snr_db=20.0,
    paths=VEHICULAR_A,
    doppler_hz=875.0,
    cfo_hz=0.0,
    ppm=0.0,
    early=0,
    length=200,
    mcs="qpsk-1/2",
    profile=MOBILE,
):
    """Bursts cut so that their paths lie `early` samples after the middle of the prefix.

    `paths` may be a function of the generator, to give each burst its own.
    """
    preamble_len = 9 * max(128, profile.fft_len) // 4
    bursts = []
    packets = random_packets(rng, count, length)
    for packet, sent in zip(packets, bursts_of(packets, profile, mcs), strict=True):
        own = paths(rng) if callable(paths) else paths
        received = propagate(
            rng, sent, paths=own, doppler_hz=doppler_hz, cfo_hz=cfo_hz, ppm=ppm, gap=(96, 97)
        )
        received = np.pad(received, (0, HALF))
        received = add_noise(rng, received, snr_db)
        middle = (own[0][0] + own[0][-1]) / 2 * 1e-6 * RATE if own else 0
        first = 96 - HALF + preamble_len + round(0.5 + middle - profile.guard_len / 2) - early
        symbols = received[first : first + sent.size - preamble_len]
        bursts.append(Burst(packet, mcs, symbols.reshape(-1, profile.symbol_len)))
    return bursts


def make_tag(offset, key, value):
    return gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": value})


def source_of(bursts):
    tags, offset = [], 0
    for burst in bursts:
        fields = {"n_symbols": len(burst.symbols), "length": len(burst.packet), "mcs": burst.mcs}
        tags.append(make_tag(offset, "burst", pmt.to_pmt(fields)))
        offset += len(burst.symbols)
    items = np.concatenate([burst.symbols for burst in bursts]).astype(np.complex64)
    return blocks.vector_source_c(items.ravel(), False, items.shape[1], tags)


def receive(bursts, *, profile=MOBILE, memory=True, **detector_options):
    """Each burst's report, with "delivered" added. A wrong packet fails the test."""
    flowgraph = gr.top_block()
    detector = chanest.kalman_detector(profile, **detector_options)
    decoder = chanest.packet_decoder(profile, queue_len=2 * len(bursts) + 2)
    estimator = chanest.bem_em_estimator(profile, memory)
    flowgraph.connect(source_of(bursts), estimator, detector, decoder)
    flowgraph.connect((detector, 1), (decoder, 1))
    flowgraph.run()
    reports = []
    for burst, (report, packet) in zip(bursts, decoder.take(), strict=True):
        assert packet in (None, burst.packet)
        reports.append({**report, "delivered": packet is not None})
    return reports


def mean(reports, field="delivered"):
    return np.mean([report[field] for report in reports])


def median(reports, field):
    return np.median([report[field] for report in reports])
