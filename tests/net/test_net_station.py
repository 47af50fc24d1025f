# SPDX-License-Identifier: GPL-3.0-or-later
"""The protocol of `chanest net` on a simulated clock, with bursts lost by a rule."""

import functools
import heapq
import itertools
import random

import pytest
from fuzzing import ROUNDS, mutate
from gnuradio import chanest
from gnuradio.chanest.net.arq import MAX_ATTEMPTS
from gnuradio.chanest.net.frames import MTU, NUMBERS, parse_frame
from gnuradio.chanest.net.rate_control import LADDER
from gnuradio.chanest.net.station import Station

DELAY_S, TICK_S = 0.015, 0.002


@functools.cache
def air_time_s(length, mode):
    return chanest.profile("ksp").burst_len(length, mode) / 1.25e6


def udp(number, size=MTU, port=1):
    """Enough of an IPv4 packet for its flow to be told, with a number at its end."""
    header = b"\x45" + bytes(8) + b"\x11" + bytes(10) + port.to_bytes(4, "big")
    return header.ljust(size - 4, b"\0") + number.to_bytes(4, "big")


def numbers(packets):
    return [int.from_bytes(packet[-4:], "big") for packet in packets]


class Pair:
    """Two stations. `loss(mode, frame)` is the chance that a burst is lost."""

    def __init__(self, snr_db=25, loss=lambda mode, frame: 0):
        self.rng = random.Random(1)
        self.stations = [Station(air_time_s, self.rng) for _ in range(2)]
        self.snr_db, self.loss, self.now = snr_db, loss, 0.0
        self.received, self.modes = [], []  # at the second station, and of the first one's payloads
        self._free_at, self._in_air, self._count = [0.0, 0.0], [], itertools.count()
        self.run(0.5)

    def run(self, seconds, offer=lambda: None):
        for _ in range(round(seconds / TICK_S)):
            self.now += TICK_S
            offer()
            while self._in_air and self._in_air[0][0] <= self.now:
                _, _, side, packet = heapq.heappop(self._in_air)
                burst = {"header_ok": True, "snr_db": self.snr_db}
                packets = self.stations[side].receive(burst, packet, self.now)
                self.received += packets * side
            for side in range(2):
                self._transmit(side)

    def _transmit(self, side):
        while self._free_at[side] < self.now + TICK_S:
            if not (burst := self.stations[side].next_burst(self.now)):
                return
            packet, mode = burst
            frame = parse_frame(packet)
            self.modes += [mode] * (bool(frame.payload) and side == 0)
            end = self._free_at[side] = max(self._free_at[side], self.now) + air_time_s(
                len(packet), mode
            )
            heard = None if self.rng.random() < self.loss(mode, frame) else packet
            heapq.heappush(self._in_air, (end + DELAY_S, next(self._count), 1 - side, heard))

    def saturate(self, seconds):
        """Keep the first station's queue from running dry. Returns the bits a second received."""
        before, station = len(self.received), self.stations[0]
        self.run(seconds, lambda: station.queue.size > 2 * MTU or station.enqueue(self._next()))
        return 8 * MTU * (len(self.received) - before) / seconds

    def _next(self):
        self.n_offered = getattr(self, "n_offered", 0) + 1
        return udp(self.n_offered - 1)


def rate_of(mode):
    return 8 * MTU / air_time_s(MTU, mode)


def test_packets_arrive_once_and_in_order_through_losses_and_a_wrap_of_the_numbers():
    pair = Pair(loss=lambda mode, frame: 0.2)
    sender = pair.stations[0].sender
    sender.next_number = sender.next_sequence = NUMBERS - 300
    pair.saturate(5)
    pair.run(1)
    assert numbers(pair.received) == list(range(pair.n_offered))
    assert sender.next_sequence > NUMBERS
    assert pair.stations[0].counts.n_lost == pytest.approx(pair.n_offered / 4, rel=0.25)


def test_a_packet_that_never_passes_is_given_up_and_holds_up_no_other():
    pair = Pair(loss=lambda mode, frame: frame.payload.endswith(udp(1)))
    for number in range(3):
        pair.stations[0].enqueue(udp(number))
    pair.run(1)
    assert (numbers(pair.received), len(pair.modes)) == ([0, 2], 2 + MAX_ATTEMPTS)
    assert pair.modes[-1] == "bpsk-ldpc-1/3"


@pytest.mark.parametrize(("snr_db", "penalty_db"), [(25, 0), (10, 0), (25, 15), (8, 4)])
def test_the_mode_follows_what_arrives_and_not_the_snr_alone(snr_db, penalty_db):
    def passes(mode):
        return LADDER[mode] <= snr_db - penalty_db

    pair = Pair(snr_db, lambda mode, frame: not passes(mode))
    pair.saturate(1)
    assert pair.saturate(5) > 0.85 * max(map(rate_of, filter(passes, LADDER)))


def test_the_rate_follows_the_snr_down_and_up_again():
    pair = Pair(25)
    pair.loss = lambda mode, frame: LADDER[mode] > pair.snr_db
    before = pair.saturate(2)
    pair.snr_db = 4
    pair.saturate(1)
    assert pair.saturate(3) > 0.85 * rate_of("qpsk-ldpc-2/3")
    pair.snr_db = 25
    pair.saturate(1)
    assert pair.saturate(1) > 0.9 * before
    assert numbers(pair.received) == list(range(len(pair.received)))


def test_a_flood_is_dropped_and_does_not_delay_another_flow():
    pair = Pair()
    station = pair.stations[0]
    pair.run(1, lambda: station.enqueue(udp(0)))
    assert (
        station.queue.size < 0.11 * rate_of("256qam-ldpc-3/4") / 8 < station.queue.n_dropped * MTU
    )
    # Of several flows, some hash to another queue than the flood's.
    others = [udp(1, size=84, port=port) for port in range(2, 6)]
    for packet in others:
        station.enqueue(packet)
    pair.run(0.04, lambda: station.enqueue(udp(0)))
    assert set(others) & set(pair.received)


@pytest.mark.parametrize("event", ["silence", "sender restarts", "receiver restarts"])
def test_the_link_recovers(event):
    pair = Pair()
    before = pair.saturate(1)
    if event == "silence":
        pair.loss = lambda mode, frame: 1
        pair.saturate(60)
        assert not pair.stations[0].is_up(pair.now)
        pair.loss = lambda mode, frame: 0
    else:
        pair.stations[event == "receiver restarts"] = Station(air_time_s, pair.rng)
    pair.saturate(1)
    assert pair.saturate(1) > 0.9 * before


def test_a_station_that_hears_itself_stays_down():
    station = Station(air_time_s)
    for now in range(3):
        packet, _ = station.next_burst(now)
        station.receive({"header_ok": True, "snr_db": 30}, packet, now)
    assert (station.is_up(2), station.hears(2), station.counts.n_own) == (False, False, 3)


def test_mutated_frames_take_no_memory_and_do_not_stall_the_link():
    pair, rng = Pair(), random.Random(3)
    before = pair.saturate(1)

    def forge(mode, frame):
        burst = {"header_ok": True, "snr_db": rng.choice([25, 25, float("nan"), 1e300, -1e300])}
        for station in pair.stations:
            for packet in station.receive(burst, mutate(rng, frame.pack(), 30), pair.now):
                assert 0 < len(packet) < 2 * MTU
            assert len(station._receiver._held) <= 512
        return 0

    pair.loss = forge
    pair.saturate(ROUNDS / 100)
    pair.loss = lambda mode, frame: 0
    pair.saturate(2)
    assert pair.saturate(1) > 0.9 * before
