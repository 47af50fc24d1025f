# SPDX-License-Identifier: GPL-3.0-or-later
"""Files from GNU Radio's File Meta Sink, with headers inline or detached in `NAME.hdr`.

A header is a serialized PMT dictionary. Its few numbers are picked out here, because
`pmt.deserialize_str` allocates whatever length a damaged file claims.
"""

import logging
import math
import os
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ..errors import InputError
from ..files import PathLike
from .encoding import Encoding
from .reader import Recording

log = logging.getLogger(__name__)

_SUFFIX = ".hdr"
_FIXED_BYTES = 149  # the standard fields; the stream's other tags follow them
_MAX_EXTRA_BYTES = 1 << 16  # searched for the frequency
_MAX_SEGMENTS = 1 << 20  # each takes about 200 bytes of memory
_NUMBER_TYPES = {0x03: ">i", 0x04: ">d", 0x0B: ">Q", 0x0D: ">q"}  # by PMT's tag
_SAMPLE_TYPES = {0: ("i", 1), 1: ("i", 2), 2: ("i", 4), 3: ("i", 4), 5: ("f", 4), 6: ("f", 8)}


class _Segment(NamedTuple):
    header: bytes
    #: Where the header ends, and how many bytes of samples it claims.
    end: int
    n_bytes: int


def _field(header: bytes, key: str) -> float | None:
    """The truth value or number that follows the symbol `key`."""
    _, found, value = header.partition(struct.pack(">BH", 0x02, len(key)) + key.encode())
    if not found or not value:
        return None
    if value[0] in (0x00, 0x01):
        return value[0] == 0x00
    layout = _NUMBER_TYPES.get(value[0])
    if layout is None or len(value) <= struct.calcsize(layout):
        return None
    (number,) = struct.unpack_from(layout, value, 1)
    return number if math.isfinite(number) else None


def _segment(file: BinaryIO, position: int) -> _Segment | None:
    file.seek(position)
    header = file.read(_FIXED_BYTES)
    length, n_bytes = _field(header, "strt"), _field(header, "bytes")
    if length is None or n_bytes is None or length < _FIXED_BYTES or n_bytes < 0:
        return None
    header += file.read(min(int(length) - _FIXED_BYTES, _MAX_EXTRA_BYTES))
    return _Segment(header, position + int(length), int(n_bytes))


def _segments(path: PathLike, inline: bool) -> Iterator[_Segment]:
    with open(path, "rb") as file:
        position, size = 0, os.fstat(file.fileno()).st_size
        while position < size and (segment := _segment(file, position)):
            yield segment
            position = segment.end + (segment.n_bytes if inline else 0)


def _starts_with_header(path: PathLike) -> bool:
    return os.path.isfile(path) and next(_segments(path, False), None) is not None


def detached_pair(path: PathLike) -> tuple[Path, Path] | None:
    """The file of headers and the file of samples, if `path` is one of such a pair."""
    data = os.fspath(path).removesuffix(_SUFFIX)
    return (Path(data + _SUFFIX), Path(data)) if _starts_with_header(data + _SUFFIX) else None


def _describe(path: PathLike, header: bytes, extents: list[tuple[int, int]]) -> Recording:
    sample_type = _field(header, "type")
    if sample_type not in _SAMPLE_TYPES:
        raise InputError(f"{path}: its GNU Radio header has an unknown sample type, {sample_type}")
    encoding = Encoding(bool(_field(header, "cplx")), *_SAMPLE_TYPES[int(sample_type)])
    recording = Recording.in_file(path, encoding, extents, _field(header, "rx_rate") or None)
    if not encoding.is_complex and _field(header, "size") == 2 * encoding.width:
        recording.channels = 2  # vectors of two, as interleaved I and Q are saved
    return recording


def open_gr_meta(path: PathLike) -> Recording | None:
    """The recording, or None if the file has no such headers in it or beside it."""
    pair = detached_pair(path)
    if pair and pair[1] == Path(path) and _starts_with_header(path):
        pair = None  # the detached headers are left over from an earlier recording
    headers, data = pair or (path, path)
    size = os.path.getsize(data)
    first = last = None
    rates: set[float | None] = set()
    extents: list[tuple[int, int]] = []
    frequencies: dict[int, float | None] = {}  # by the bytes of samples before them
    n_bytes = 0
    for count, last in enumerate(_segments(headers, inline=not pair)):
        if count == _MAX_SEGMENTS:
            raise InputError(f"{headers} has over {_MAX_SEGMENTS:,} headers")
        frequencies[n_bytes] = _field(last.header, "rx_freq") or None
        n_bytes += last.n_bytes
        if last.n_bytes:
            first = first or last
            if len(rates) < 2:
                rates.add(_field(last.header, "rx_rate"))
            if not pair and last.end < size:
                extents.append((last.end, min(last.n_bytes, size - last.end)))
    if last is None:
        return None
    if len(rates) > 1:
        log.warning("%s changes its sample rate; the first is used throughout", path)
    if pair:
        extents = [(0, size)]
    elif (unclaimed := size - last.end - last.n_bytes) > 0 and not last.n_bytes:
        extents.append((last.end, unclaimed))  # a flowgraph that was killed leaves the count at 0
    elif unclaimed:
        fault = "are missing" if unclaimed < 0 else "follow a damaged header, and are ignored"
        log.warning("%s: %d bytes %s", path, abs(unclaimed), fault)
    recording = _describe(data, (first or last).header, extents)
    recording.set_tunings((at // recording.frame_bytes, hz) for at, hz in frequencies.items())
    return recording
