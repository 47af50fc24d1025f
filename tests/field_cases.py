# SPDX-License-Identifier: GPL-3.0-or-later
"""Bursts on a bad band, for the tests and for tools/measure_interference.py."""

from dataclasses import dataclass

import linklab
import numpy as np
import stocklab
from gnuradio import chanest
from reference import channel, interference

STOCK_HEAD_LEN = 3 * 80  # two sync words and the header


@dataclass
class Air:
    """Bursts of mean power 1 after their channel, without noise."""

    rng: np.random.Generator
    signal: np.ndarray
    payloads: np.ndarray  #: the first sample of each burst's payload, and the one after its last

    @classmethod
    def carrying(cls, rng, bursts, head_len, cfo_hz=13e3, **settings):
        scale = np.mean(abs(np.concatenate(bursts)) ** 2) ** -0.5
        pieces = [channel.propagate(rng, scale * b, cfo_hz=cfo_hz, **settings) for b in bursts]
        ends = np.cumsum([len(piece) for piece in pieces]) - channel.HALF
        starts = ends - [len(burst) - head_len for burst in bursts]
        # The stock receiver needs samples after the last burst to deliver it.
        return cls(rng, np.concatenate([*pieces, np.zeros(2000)]), np.c_[starts, ends])

    def noisy(self, snr_db=25):
        return self.signal + channel.noise(self.rng, len(self.signal), 10 ** (-snr_db / 10))

    def beside(self, interferer, level_db, snr_db=25, **options):
        other = interferer(self.rng, len(self.signal), **options)
        return self.noisy(snr_db) + 10 ** (level_db / 20) * other

    def in_each_payload(self, length=0):
        return self.rng.integers(self.payloads[:, 0], self.payloads[:, 1] - length)

    def with_impulses(self, length, level_db):
        starts = self.in_each_payload(length)
        return self.beside(interference.impulses, level_db, 20, starts=starts, length=length)

    def with_gain_steps(self, step_db):
        """The gain steps within each payload, and comes back in the gap after it."""
        samples = self.noisy()
        for first, end in zip(self.in_each_payload(), self.payloads[:, 1], strict=True):
            samples[first : end + 100] *= 10 ** (step_db / 20)
        return samples

    def with_two_levels(self):
        """Every other burst is 40 dB stronger, over noise that is 20 dB under the weaker."""
        gain = np.ones(len(self.signal))
        for weak_end, strong_end in zip(
            self.payloads[::2, 1], self.payloads[1::2, 1], strict=False
        ):
            gain[weak_end + channel.HALF : strong_end + channel.HALF] = 100
        return self.noisy(20) + (gain - 1) * self.signal

    def in_recording(self, path, over_floor_db):
        other = interference.recorded(path, len(self.signal), self.rng.integers(1 << 17))
        return self.signal + other * 10 ** (-over_floor_db / 20)


def link_air(seed, profile, mcs="qpsk-1/2", count=40, length=200, **settings):
    """The packets that were sent, and the air that holds them."""
    rng = np.random.default_rng(seed)
    packets = linklab.random_packets(rng, count, length)
    bursts, shape = linklab.bursts_of(packets, profile, mcs), chanest.load_profile(profile)
    payload_len = shape.n_payload_symbols(length, mcs) * (shape.fft_len + shape.guard_len)
    return packets, Air.carrying(rng, bursts, len(bursts[0]) - payload_len, **settings)


def stock_air(seed, count=40, length=100, bps_payload=1, **settings):
    rng = np.random.default_rng(seed)
    packets = linklab.random_packets(rng, count, length)
    bursts = stocklab.transmit(packets, bps_payload=bps_payload)
    return packets, Air.carrying(rng, bursts, STOCK_HEAD_LEN, **settings)


def n_delivered(packets, received):
    assert set(received) <= set(packets), "a wrong packet was delivered"
    return len(set(received))


def by_link(packets, samples, profile):
    return n_delivered(packets, linklab.delivered(linklab.receive(samples, profile)))


def by_ofdm_rx(packets, samples, module=chanest, **settings):
    """`module` is chanest or digital."""
    if module is chanest:
        sink = stocklab.run(chanest.ofdm_rx(**settings), samples)
    else:
        sink = stocklab.run_stock(samples, **settings)
    return n_delivered(packets, stocklab.packets_of(sink))


IMPAIRMENTS = {
    "4 samples at +30 dB": lambda air: air.with_impulses(4, 30),
    "25 samples at +20 dB": lambda air: air.with_impulses(25, 20),
    "300 samples at +20 dB": lambda air: air.with_impulses(300, 20),
    "FSK at +10 dB": lambda air: air.beside(interference.fsk, 10),
    "chirps at +10 dB": lambda air: air.beside(interference.chirps, 10),
    "a keyed carrier at +10 dB": lambda air: air.beside(interference.keyed, 10),
    "a hopping carrier at +10 dB": lambda air: air.beside(interference.hopping, 10),
    "a tone at 0 dB": lambda air: air.beside(interference.tone, 0),
    "DC at -10 dB": lambda air: air.beside(interference.tone, -10, centre_hz=0),
    "a gain step of -6 dB": lambda air: air.with_gain_steps(-6),
    "bursts 40 dB apart": Air.with_two_levels,
}
