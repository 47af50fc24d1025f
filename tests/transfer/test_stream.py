# SPDX-License-Identifier: GPL-3.0-or-later
"""A stream as packets and back, without a link in between."""

import random
import sys

import pytest
from fuzzing import ROUNDS, mutate
from gnuradio.chanest.transfer import Assembler
from gnuradio.chanest.transfer.delivery import Delivery
from gnuradio.chanest.transfer.stream_decoder import (
    MAX_DATAGRAM_BYTES,
    MAX_WAITING_BYTES,
    parse_stream_packet,
)
from gnuradio.chanest.transfer.stream_encoder import HEADER, NUMBERS, StreamEncoder
from gnuradio.chanest.transfer.stream_follower import StreamFollower


def encoded(datagrams, redundancy=0.0, packet_size=200, per_window=6, first=0):
    encoder, packets = StreamEncoder(packet_size, redundancy), []
    encoder._first = first
    for count, datagram in enumerate(datagrams, 1):
        packets += encoder.packets(datagram, now=0)
        if count % per_window == 0:
            packets += encoder.close_window()
    return packets + encoder.end()


class Receiver(StreamFollower):
    """As on a live link, unless it is told that it reads a recording."""

    def __init__(self, packets=(), is_live=True):
        self.datagrams, self.is_live = [], is_live
        super().__init__(self.datagrams.append)
        self.feed(packets)

    def feed(self, packets):
        for packet in packets:
            self.add(parse_stream_packet(packet))
            if self.is_live:
                self.decoder.give_up_passed()


def numbered(count, size=1316):
    return [random.Random(n).randbytes(size) for n in range(count)]


def test_the_header_is_as_documented():
    packets = encoded([b"ab", b"cde"], 0.5, packet_size=2, per_window=1)
    start = b"\xe1" + packets[0][1:5]
    assert packets[0] == start + b"\0\0\0\0" + b"\0\0" + b"\0" + b"\x03ab"
    assert packets[1][:12] == start + b"\0\0\0\0" + b"\0\x01" + b"\x01"
    assert packets[3] == start + b"\0\0\0\x01" + b"\0\x01" + b"\0" + b"\x02e"
    assert packets[-1] == start + b"\0\0\0\x03" + b"\0\0" + b"\0" + b"\x04"


def test_a_receiver_of_files_ignores_a_stream(tmp_path):
    packets = encoded(numbered(6), 0.25)
    with Assembler(tmp_path / "out") as file:
        assert [file.add(packet) for packet in packets] == [None] * len(packets)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("packet_size", [200, 203, 65_519])
def test_datagrams_of_any_size_stay_whole_through_repair(packet_size):
    rng = random.Random(1)
    sent = [rng.randbytes(size) for size in (1, 0, 200, 201, MAX_DATAGRAM_BYTES, 400, 7)]
    packets = encoded(sent, 1.0, packet_size)
    assert max(map(len, packets)) <= 65_535
    receiver = Receiver(packet for index, packet in enumerate(packets) if index % 4 != 1)
    assert (receiver.datagrams, receiver.counts.n_lost, receiver.ended) == (sent, 0, True)
    assert receiver.counts.n_repaired > 0


def test_a_quarter_more_repairs_a_twentieth_lost():
    rng, sent = random.Random(2), numbered(6000)
    receiver = Receiver(packet for packet in encoded(sent, 0.25) if rng.random() > 0.05)
    arrived = set(receiver.datagrams)
    assert receiver.datagrams == [datagram for datagram in sent if datagram in arrived]
    assert len(arrived) >= 0.999 * len(sent)


def test_a_datagram_waits_only_while_one_before_it_can_still_be_repaired():
    sent = numbered(8, size=10)
    packets = encoded(sent, 0.25, per_window=4)  # four pieces, then one repair packet
    receiver = Receiver(packets[:1])
    assert receiver.datagrams == sent[:1]
    receiver.feed(packets[3:5])
    assert receiver.datagrams == sent[:1]
    receiver.feed(packets[5:6])
    assert (receiver.datagrams, receiver.counts.n_lost) == ([sent[0], *sent[3:5]], 2)
    receiver.feed(packets[7:8])
    receiver.decoder.give_up_window()
    assert (receiver.datagrams[3:], receiver.counts.n_lost) == ([sent[6]], 3)


def test_a_heartbeat_shows_a_loss_at_the_end_and_is_no_loss_itself():
    encoder = StreamEncoder(200)
    receiver = Receiver([encoder.heartbeat(), *encoder.packets(b"a", 0), encoder.heartbeat()])
    list(encoder.packets(b"lost", 0))
    receiver.feed([encoder.heartbeat()])
    assert (receiver.datagrams, receiver.counts.n_lost) == ([b"a"], 1)


def test_a_datagram_with_a_piece_lost_is_skipped_whole():
    sent = numbered(4, size=500)
    packets = encoded(sent)
    receiver = Receiver(packets[:4] + packets[5:8] + packets[9:])
    assert receiver.datagrams == [sent[0], sent[3]]
    assert (receiver.counts.n_lost, receiver.counts.n_stranded) == (2, 4)


def test_the_numbers_may_wrap():
    sent = numbered(30)
    packets = encoded(sent, 0.25, first=NUMBERS - 100)
    assert Receiver(p for i, p in enumerate(packets) if i % 10 != 5).datagrams == sent


def test_a_restarted_transmitter_is_followed_and_a_second_one_is_not():
    old, new = numbered(20, size=10), numbered(20, size=11)
    restarted = Receiver(encoded(old)[:20] + encoded(new))
    assert restarted.datagrams == old
    restarted.give_up_sender()
    assert (restarted.datagrams, restarted.n_cut, restarted.is_whole) == (old + new, 1, False)
    mixed = Receiver(p for pair in zip(encoded(old)[:20], encoded(new), strict=False) for p in pair)
    assert (mixed.datagrams, mixed.counts.n_ignored) == (old, 20)


def test_a_live_sender_that_falls_silent_gives_way_to_its_successor(tmp_path, monkeypatch):
    old, new = encoded([b"old"] * 9)[:3], encoded([b"new"])
    with Delivery(str(tmp_path / "out"), 1, None) as delivery:
        for now, packets, written in (0, old, 9), (1.5, new, 9), (2.5, [], 12):
            monkeypatch.setattr("time.monotonic", lambda now=now: now)
            for packet in packets:
                delivery.add(packet)
            delivery.flush(is_live=True)
            assert (tmp_path / "out").read_bytes() == b"oldoldoldnew"[:written]
        assert "a stream was cut" in str(delivery.shortfall())


@pytest.mark.parametrize("cause", ["a gap", "a newcomer"])
def test_what_waits_in_a_recording_is_bounded(cause):
    sent = [bytes([n % 256]) * 60_000 for n in range(MAX_WAITING_BYTES // 60_000 + 9)]
    packets = encoded(sent, packet_size=60_000)
    heard = packets[1:] if cause == "a gap" else encoded([b"", b""])[:1] + packets
    assert Receiver(heard, is_live=False).datagrams[-200:] == sent[-200:]


def test_a_long_outage_is_believed_after_a_few_packets():
    sent = numbered(400, size=10)
    packets = encoded(sent)
    assert Receiver(packets[:5] + packets[300:310]).datagrams == sent[:5] + sent[300:310]


def test_a_sender_that_was_taken_for_gone_goes_on_where_it_was():
    sent = numbered(9, size=10)
    packets = encoded(sent)
    receiver = Receiver(packets[:3] + encoded([b"other"]))
    receiver.give_up_sender()
    receiver.feed(packets[1:3] + packets[4:])
    assert receiver.datagrams == [*sent[:3], b"other", *sent[4:]]
    assert (receiver.counts.n_lost, receiver.is_whole) == (1, False)


def test_a_second_sender_is_followed_only_if_the_first_goes_without_an_end():
    first, second = encoded([b"1"] * 3), encoded([b"2"] * 5)
    for last, expected in (first[2:], b"111"), ([], b"112222"):
        receiver = Receiver([first[0], second[0], first[1], *last])
        receiver.give_up_sender()
        receiver.feed(second[1:])
        receiver.finish()
        assert b"".join(receiver.datagrams) == expected


def test_a_forged_jump_ahead_does_not_stall_the_stream():
    sent = numbered(20, size=10)
    packets = encoded(sent)
    forged = HEADER.pack(0xE1, packets[0][1:5], 1 << 30, 0, 0)
    assert Receiver([*packets[:5], forged, *packets[5:]]).datagrams == sent


def test_without_raptorq_the_rest_arrives_and_the_cause_is_named(monkeypatch):
    sent = numbered(6, size=10)
    packets = encoded(sent, 0.5)
    monkeypatch.setitem(sys.modules, "raptorq", None)
    receiver = Receiver(packets[:2] + packets[3:])
    assert receiver.datagrams == sent[:2] + sent[3:]
    assert "pip install" in receiver.counts.ignored_because


def test_mutated_packets_take_no_memory_and_do_not_stall_the_stream():
    rng = random.Random(3)
    for _ in range(ROUNDS):
        sent = [rng.randbytes(rng.randint(1, 90)) for _ in range(40)]
        packets = encoded(sent, rng.choice([0, 0.25, 3]), rng.randint(1, 60), per_window=2)
        # Packets with another id are another sender's, which may rightly take the receiver over.
        attacked, receiver, exposed = len(packets) // 3, Receiver(is_live=False), Receiver()
        for packet in packets[:attacked]:
            if parsed := parse_stream_packet(mutate(rng, packet, 16)):
                exposed.add(parsed)
                if parsed.stream_id == packet[1:5]:
                    receiver.add(parsed)
            if rng.random() < 0.8:
                receiver.feed([packet])
                exposed.feed([packet])
            assert max(receiver.decoder.waiting_bytes, exposed.decoder.waiting_bytes) < 1 << 20
        exposed.finish()
        receiver.feed(packets[attacked:])
        receiver.finish()
        assert receiver.datagrams[-10:] == sent[-10:]
