# SPDX-License-Identifier: GPL-3.0-or-later
"""Random histories of what a receiver hears: cuts, losses, repeats, reordering, restarts, rivals.

The verdict is `Delivery`'s, from which `rx` takes its exit code. CHANEST_FUZZ_ROUNDS=10000 makes
this a long run.
"""

import random
from dataclasses import dataclass

import pytest
from fuzzing import ROUNDS
from gnuradio.chanest.transfer import DEFAULT_MAX_SIZE
from gnuradio.chanest.transfer.delivery import Delivery
from gnuradio.chanest.transfer.stream_decoder import parse_stream_packet
from gnuradio.chanest.transfer.stream_encoder import HEADER, StreamEncoder


@dataclass
class Stream:
    """Each datagram is a line that names its stream and its place."""

    lines: list[bytes]
    packets: list[bytes]
    stream_id: bytes

    @classmethod
    def draw(cls, rng, name):
        encoder = StreamEncoder(rng.choice([4, 9, 200]), rng.choice([0, 0, 0.25, 1]))
        count = rng.choice([0, 1, 5, 30, 60])
        lines = [b"%d %d %s\n" % (name, n, b"x" * rng.randrange(12)) for n in range(count)]
        packets = []
        for line in lines:
            packets += encoder.packets(line, now=0)
            if rng.random() < 0.15:
                packets += encoder.close_window()
                packets += [encoder.heartbeat()] * rng.randrange(3)
        return cls(lines, packets + encoder.end(), encoder.stream_id)

    def pieces(self, packets):
        """The numbers of this stream's pieces among `packets`, its end included."""
        parsed = (p for p in map(parse_stream_packet, packets) if p.stream_id == self.stream_id)
        return {p.first + p.symbol_id for p in parsed if p.body and not p.n_pieces}

    def is_in_order(self, heard):
        """Whether this stream's packets were first heard in the order in which they were sent."""
        places = {packet: place for place, packet in enumerate(dict.fromkeys(self.packets))}
        order = [places[packet] for packet in dict.fromkeys(heard) if packet in places]
        return order == sorted(order)


def stretch(rng, packets):
    return slice(*sorted(rng.randrange(len(packets) + 1) for _ in range(2)))


def impaired(rng, packets, may_reorder):
    packets = list(packets)
    for _ in range(rng.choice([0, 1, 1, 3])):
        part = stretch(rng, packets)
        match rng.choice(["cut", "late", "outage", "loss", "repeat", "repeat", "swap", "swap"]):
            case "cut":
                del packets[part.stop :]
            case "late":
                del packets[: part.start]
            case "outage":
                del packets[part]
            case "loss":
                packets = [packet for packet in packets if rng.random() > 0.05]
            case "repeat":
                at = rng.randint(0 if may_reorder else part.stop, len(packets))
                packets[at:at] = packets[part]
            case "swap" if may_reorder:
                packets[part] = rng.sample(packets[part], len(packets[part]))
    return packets


def with_rival(rng, packets, rival):
    """The rival begins after the first packet, and before one that shows the sender still at work.

    They take turns of any length, and the rival's last packets may come after all the others.
    """
    reached, news = -1, []
    for index, p in enumerate(map(parse_stream_packet, packets)):
        if (reach := p.first + p.span) > reached:
            reached = reach
            news.append(index)
    if len(news) < 2:
        return packets, []
    at, turn = rng.randint(1, news[-1]), rng.choice([1, 10, 50])
    heard, mine, theirs = packets[:at], packets[at:], rival.packets
    while mine or theirs:
        heard += theirs[:turn] + mine[:turn]
        mine, theirs = mine[turn:], theirs[turn:]
    return heard, rival.packets


def check_history(seed, output):
    """Returns the exit code's verdict."""
    rng = random.Random(seed)
    is_live, may_reorder = rng.random() < 0.5, rng.random() < 0.5
    streams, heard, n_of_rivals = [], [], 0
    for name in range(rng.choice([1, 1, 2, 3])):  # the transmitter restarts
        stream = Stream.draw(rng, name)
        if not (packets := impaired(rng, stream.packets, may_reorder)):
            continue  # nothing shows a receiver that it was sent
        if rng.random() < 0.3:
            packets, of_rival = with_rival(rng, packets, Stream.draw(rng, 100 + name))
            n_of_rivals += len(of_rival)
        heard += packets
        streams.append(stream)
    if rng.random() < 0.2:
        # Heartbeats are all alike, so one that is heard again is a sender that is still there.
        repeatable = {p for stream in streams for p in stream.packets if len(p) > HEADER.size}
        heard += [packet for packet in heard[stretch(rng, heard)] if packet in repeatable]

    output.write_bytes(b"")
    with Delivery(str(output), DEFAULT_MAX_SIZE, None) as delivery:
        for packet in heard:
            delivery.add(packet)
            if rng.random() < 0.3:
                delivery.flush(is_live)
        delivery.finish()
    if not streams:
        return None
    is_success, counts = delivery.shortfall() is None, delivery.stream.counts
    written = output.read_bytes().splitlines(keepends=True)
    sent = [line for stream in streams for line in stream.lines]

    # No byte twice, none out of order, and none of a rival, whose packets are all accounted for.
    assert written == [line for line in sent if line in set(written)]
    assert (counts.size, counts.n_ignored) == (output.stat().st_size, n_of_rivals)
    # No false success.
    n_pieces = sum(len(stream.pieces(stream.packets)) for stream in streams)
    assert not is_success or (written == sent and counts.n_written == n_pieces)
    # No false loss. A live receiver cannot wait for a piece that others have overtaken.
    n_heard = sum(len(stream.pieces(heard)) for stream in streams)
    if not is_live or all(stream.is_in_order(heard) for stream in streams):
        assert counts.n_written + counts.n_stranded >= n_heard
        assert is_success or n_heard < n_pieces
    # A failure with all the bytes there is one where a stream's end was not heard.
    ends = [max(stream.pieces(stream.packets)) in stream.pieces(heard) for stream in streams]
    assert is_success or written != sent or not all(ends)
    # The books balance.
    n_counted = counts.n_written + counts.n_stranded + counts.n_lost
    assert n_counted == n_pieces if all(ends) else n_counted <= n_pieces
    return is_success


def test_success_means_the_output_is_what_was_sent(tmp_path, monkeypatch):
    monkeypatch.setattr("time.monotonic", lambda: 0.0)  # a busy machine is not a silent sender
    verdicts = []
    for seed in range(ROUNDS):
        try:
            verdicts.append(check_history(seed, tmp_path / "out"))
        except AssertionError as error:
            pytest.fail(f"history {seed}: {error}")
    print(f"{verdicts.count(True):,} whole and {verdicts.count(False):,} not")
    assert min(verdicts.count(True), verdicts.count(False)) > ROUNDS / 5
