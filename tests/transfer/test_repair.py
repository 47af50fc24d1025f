# SPDX-License-Identifier: GPL-3.0-or-later
"""A file with repair packets, without a link in between."""

import io
import itertools
import random
import sys
import tracemalloc

import pytest
import raptorq
from fuzzing import ROUNDS, mutate
from gnuradio.chanest.errors import InputError
from gnuradio.chanest.transfer import Assembler, Header, OutgoingFile, parse_header, repair_layout

DATA = random.Random(4).randbytes(100_050)


def packets(data=DATA, size=100, redundancy=0.3):
    return list(OutgoingFile(io.BytesIO(data), size, redundancy=redundancy).packets())


def repair_packet(file_size, index, symbol):
    return b"\xd1" + Header(b"abcde", file_size, index).pack()[1:] + symbol


@pytest.fixture
def assemble(tmp_path):
    def run(received, **options):
        with Assembler(tmp_path / "out", **options) as file:
            for packet in received:
                file.add(packet)
            file.intact = file.verify()
        file.data = (tmp_path / "out").read_bytes() if file.size else None
        return file

    return run


@pytest.fixture
def ten_blocks(monkeypatch):
    monkeypatch.setattr(repair_layout, "MAX_BLOCK_SYMBOLS", 101)


def test_the_files_own_packets_are_unchanged_and_the_rest_are_rfc_6330s():
    data = DATA[:2000]
    sent = packets(data, 200, 0.5)
    assert sent[:10] == packets(data, 200, 0)
    symbols = raptorq.Encoder.with_defaults(data, 200).get_encoded_packets(5)[10:]
    start = b"\xd1" + sent[0][1:11]
    assert sent[10:] == [start + i.to_bytes(5, "big") + s[4:] for i, s in enumerate(symbols)]
    assert not any(map(parse_header, sent[10:]))  # which is how release 1.0.0 tells its own


@pytest.mark.parametrize(("length", "size"), [(1, 200), (50, 1), (9999, 203), (100_050, 65_519)])
def test_repair_packets_alone_give_a_file_of_any_size(assemble, length, size):
    sent = packets(DATA[:length], size, 3)
    file = assemble(sent[len(sent) // 4 :])
    assert (file.intact, file.data, file.n_ignored) == (True, DATA[:length], 0)


def test_any_packets_will_do_and_the_file_is_whole_as_soon_as_they_are_enough(tmp_path):
    rng, sent = random.Random(1), packets(redundancy=1)
    for _ in range(5):
        rng.shuffle(sent)
        with Assembler(tmp_path / "out") as file:
            for packet in sent[:1003] + sent[:100]:
                file.add(packet)
                file.flush()
            assert (file.is_whole, list(file.missing())) == (True, [])
        assert (tmp_path / "out").read_bytes() == DATA


@pytest.mark.parametrize(
    "lost", [range(260), range(300, 560), range(900, 1160), range(0, 1302, 10)], ids=str
)
def test_an_outage_or_a_periodic_loss_is_shared_among_the_blocks(assemble, ten_blocks, lost):
    file = assemble(packet for index, packet in enumerate(packets()) if index not in lost)
    assert (file.intact, file.data) == (True, DATA)


def test_an_incomplete_file_gets_the_blocks_that_can_be_rebuilt(assemble, ten_blocks):
    rng = random.Random(2)
    received = [packet for packet in packets() if rng.random() > 0.23]
    file, plain = assemble(received), assemble(filter(parse_header, received))
    assert plain.received < file.received < len(DATA)
    expected = bytearray(DATA)
    for start, end in file.missing():
        expected[start:end] = bytes(end - start)
    assert file.data == expected
    assert file.received == len(DATA) - sum(end - start for start, end in file.missing())


def test_repair_combines_with_pieces_of_another_size(assemble):
    other = packets(size=333, redundancy=0)
    assert assemble(other[:100] + other[120:] + packets()[1001:]).intact
    mixed = assemble([packets(size=50)[-1], packets()[-1]])
    assert "two sizes" in mixed.ignored_because


@pytest.mark.parametrize(
    "forged",
    [
        repair_packet(2**30, 0, b"x"),
        repair_packet(2**30 + 1, 0, bytes(200)),
        repair_packet(1000, 30, bytes(100)),
        repair_packet(10, 0, bytes(11)),
        repair_packet(10, 0, b""),
        b"\xd2" + repair_packet(1000, 0, bytes(100))[1:],
    ],
    ids=range(6),
)
def test_a_forged_repair_header_touches_nothing_and_blocks_nothing(assemble, tmp_path, forged):
    assert assemble([forged]).n_ignored == 1
    assert not (tmp_path / "out").exists()
    assert assemble([forged, *packets()[100:]]).intact


def test_the_largest_claim_takes_bounded_memory(tmp_path):
    tracemalloc.start()
    with Assembler(tmp_path / "out") as file:
        file.add(repair_packet(2**24, 0, b"x"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (file.size, file.received) == (2**24, 0)
    assert peak < 128 << 20


def test_mutated_packets_stay_in_bounds_and_never_pass_a_wrong_file(assemble):
    rng, outcomes = random.Random(8), set()
    for _ in range(ROUNDS):
        data = rng.randbytes(rng.randint(1, 400))
        sent = packets(data, rng.randint(1, 90), rng.uniform(0, 3))
        received = [packet for packet in sent if rng.random() > 0.3]
        received += [mutate(rng, rng.choice(sent), 20) for _ in range(rng.randint(0, 6))]
        rng.shuffle(received)
        file = assemble(received, max_size=5000)
        assert len(file.data or b"") == file.size <= 5000
        assert file.received + sum(end - start for start, end in file.missing()) == file.size
        assert not file.intact or file.data == data
        outcomes.add(file.intact)
    assert outcomes == {True, False}


def test_a_repeat_gives_the_same_packets(ten_blocks):
    outgoing = OutgoingFile(io.BytesIO(DATA), 100, redundancy=0.07)
    list(itertools.islice(outgoing.packets(), 500))
    assert list(outgoing.packets()) == list(outgoing.packets()) == packets(redundancy=0.07)


def test_without_raptorq_the_cause_is_named_and_all_else_works(assemble, monkeypatch):
    sent = packets()
    monkeypatch.setitem(sys.modules, "raptorq", None)
    with pytest.raises(InputError, match="pip install"):
        packets()
    assert assemble(packets(redundancy=0)).intact
    file = assemble(sent[1:])
    assert list(file.missing()) == [(0, 100)]
    assert "pip install" in file.ignored_because
