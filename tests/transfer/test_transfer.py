# SPDX-License-Identifier: GPL-3.0-or-later
"""A file as packets and back, without a link in between."""

import hashlib
import io
import json
import random

import pytest
from gnuradio.chanest.transfer import Assembler, Header, OutgoingFile, assembler
from gnuradio.chanest.transfer.ranges import RangeSet
from gnuradio.chanest.transfer.report import json_lines

DATA = random.Random(4).randbytes(1050)


def packets(data=DATA, size=100):
    return list(OutgoingFile(io.BytesIO(data), size).packets())


def assemble(path, received, **options):
    with Assembler(path, **options) as file:
        for packet in received:
            file.add(packet)
        file.intact = file.verify()
    return file


def test_the_header_is_as_documented():
    identity = hashlib.sha256(DATA).digest()[:5]
    assert packets()[3] == b"\xc1" + identity + b"\0\0\0\x04\x1a\0\0\0\x01\x2c" + DATA[300:400]


def test_missing_packets_leave_zeros_at_their_places(tmp_path):
    sent = packets()
    file = assemble(tmp_path / "out", sent[1:3] + sent[5:-1])
    assert list(file.missing()) == [(0, 100), (300, 500), (1000, 1050)]
    expected = bytes(100) + DATA[100:300] + bytes(200) + DATA[500:1000] + bytes(50)
    assert (tmp_path / "out").read_bytes() == expected
    assert (file.received, file.intact) == (700, False)


def test_repeats_fill_gaps_in_any_order_and_packet_size(tmp_path):
    received = packets()[::2] + packets(size=33)[2:] + packets(size=7)[::3]
    random.Random(5).shuffle(received)
    assert assemble(tmp_path / "out", received).intact
    assert (tmp_path / "out").read_bytes() == DATA


def test_another_file_of_the_same_size_does_not_mix_in(tmp_path):
    other = packets(DATA[::-1])
    mixed = [packet for pair in zip(packets(), other, strict=True) for packet in pair]
    file = assemble(tmp_path / "out", mixed)
    assert (tmp_path / "out").read_bytes() == DATA
    assert file.n_ignored == 11
    assert other[0][1:6].hex() in file.ignored_because
    assemble(tmp_path / "out", mixed, file_id=other[0][1:6])
    assert (tmp_path / "out").read_bytes() == DATA[::-1]


@pytest.mark.parametrize(
    "forged",
    [
        Header(b"abcde", 2**40 - 1, 2**39).pack() + b"x",
        Header(b"abcde", 2**30 + 1, 0).pack() + b"x",
        Header(b"abcde", 10, 10).pack() + b"x",
        Header(b"abcde", 10, 0).pack(),
        b"\xc2" + packets()[0][1:],
        b"",
    ],
    ids=range(6),
)
def test_a_forged_header_touches_nothing_and_blocks_nothing(tmp_path, forged):
    (tmp_path / "out").write_bytes(b"old")
    assert assemble(tmp_path / "out", [forged]).n_ignored == 1
    assert (tmp_path / "out").read_bytes() == b"old"
    assert assemble(tmp_path / "out", [forged, *packets()]).intact


def test_forged_content_is_noticed_and_never_replaces_what_has_arrived(tmp_path):
    forged = packets()[2][:-1] + b"?"
    assert not assemble(tmp_path / "out", [forged, *packets()]).intact
    assert assemble(tmp_path / "out", [*packets(), forged]).intact


def test_the_number_of_ranges_is_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(assembler, "MAX_RANGES", 3)
    assert len(list(assemble(tmp_path / "out", packets()[::2]).missing())) == 3
    assert assemble(tmp_path / "out", packets()[::2] + packets()).intact


def test_range_set_agrees_with_a_plain_set():
    rng = random.Random(6)
    for _ in range(200):
        ranges, plain = RangeSet(), set()
        for _ in range(12):
            start, end = (a := rng.randrange(60)), a + rng.randrange(1, 8)
            gaps = [n for gap in ranges.gaps(start, end) for n in range(*gap)]
            assert gaps == [n for n in range(start, end) if n not in plain]
            assert ranges.touches(start, end) == bool(plain & set(range(start - 1, end + 1)))
            ranges.add(start, end)
            plain |= set(range(start, end))
            assert len(ranges) == sum(n - 1 not in plain for n in plain)


def test_report_lines_are_strict_json():
    rows = [(float("nan"), 1e-7, '%s"\n', 2**60, True), (0.5, -250001.5, "", None, False)]
    lines = json_lines([dict(zip("abcde", row, strict=True)) for row in rows]).splitlines()
    parsed = [tuple(json.loads(line).values()) for line in lines]
    assert parsed == [(None, *rows[0][1:]), rows[1]]
