# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV files. One channel is real audio and two are I and Q.

The chunks are parsed here because the usual libraries trust the length field, which a recorder
that crashed leaves at zero or at its last update.
"""

import contextlib
import logging
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from ..errors import InputError
from ..files import PathLike, is_stream, replacing
from .encoding import Encoding
from .writer import Writer

log = logging.getLogger(__name__)

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_UNKNOWN_LENGTH = 0xFFFFFFFF
_MAX_CHUNKS = 1000
_MAX_PARSED_BYTES = 1 << 12  # of a chunk
_MAX_SECOND_SIGNAL = 0.05  # of the first one's power; in IQ the two are about equal
_BELOW_AUDIO_HZ = 100
_MIN_BINS = 64


@dataclass(frozen=True)
class WavHeader:
    encoding: Encoding  # of one channel
    channels: int
    sample_rate: float | None
    data_offset: int
    data_bytes: int  # as the header claims
    frequency: float | None


def _read(file: BinaryIO, count: int, name: str) -> bytes:
    data = b""
    while len(data) < count:
        if not (more := file.read(count - len(data))):
            raise InputError(f"{name}: the WAV file ends before its samples begin")
        data += more
    return data


def _parse_format(body: bytes, order: str, name: str) -> tuple[Encoding, int, int]:
    if len(body) < 16:
        raise InputError(f"{name}: the WAV format chunk is too short")
    tag, channels, rate, _, frame_bytes, bits = struct.unpack_from(order + "HHIIHH", body)
    if tag == _EXTENSIBLE and len(body) >= 28:
        (tag,) = struct.unpack_from(order + "I", body, 24)
    if tag not in (_PCM, _FLOAT):
        raise InputError(f"{name}: WAV codec {tag:#x} is not supported; save it as PCM or float")
    width = (bits + 7) // 8
    if channels and frame_bytes % channels == 0 and width < frame_bytes // channels <= 4:
        width = frame_bytes // channels  # such as 24 bits at the top of 32
    if channels == 0 or width not in ((4, 8) if tag == _FLOAT else (1, 2, 3, 4)):
        raise InputError(f"{name}: the WAV header claims {channels} channels of {bits} bits")
    kind = "f" if tag == _FLOAT else "u" if width == 1 else "i"
    return Encoding(False, kind, width, big_endian=order == ">"), channels, rate


def _parse_auxi(body: bytes) -> float | None:
    """The centre frequency, from the chunk that SpectraVue began and most SDR programs write."""
    # SDR Console's is XML, in UTF-16.
    if text := re.search(rb'RadioCenterFreq="(\d{1,12})', body.replace(b"\0", b"")):
        return float(text[1]) or None
    if len(body) < 36:
        return None
    month, frequency = struct.unpack_from("<2xH28xI", body)  # after two Windows SYSTEMTIMEs
    return float(frequency) if frequency and month <= 12 else None


def has_signature(start: bytes) -> bool:
    """Whether a file's first 12 bytes are those of a WAV file."""
    return start[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and start[8:] == b"WAVE"


def read_header(file: BinaryIO, name: str) -> WavHeader:
    """Read up to the first sample, without seeking, so that `file` may be a pipe."""
    start = _read(file, 12, name)
    if not has_signature(start):
        raise InputError(f"{name} is not a WAV file; if it is raw, name its --format")
    order = ">" if start[:4] == b"RIFX" else "<"
    position, layout, long_length, frequency = 12, None, None, None
    for _ in range(_MAX_CHUNKS):
        head = _read(file, 8, name)
        if head[0] == 0:  # the pad byte after a chunk of odd length, which some programs omit
            head, position = head[1:] + _read(file, 1, name), position + 1
        chunk, length = struct.unpack(order + "4sI", head)
        position += 8
        if chunk == b"data":
            if layout is None:
                break
            if length == _UNKNOWN_LENGTH and long_length is not None:
                length = long_length
            encoding, channels, rate = layout
            return WavHeader(encoding, channels, float(rate) or None, position, length, frequency)
        body = _read(file, min(length, _MAX_PARSED_BYTES), name)
        for done in range(len(body), length, 1 << 16):
            _read(file, min(length - done, 1 << 16), name)
        position += length
        if chunk == b"fmt ":
            layout = _parse_format(body, order, name)
        elif chunk == b"auxi":
            frequency = _parse_auxi(body)
        elif chunk == b"ds64" and length >= 16:
            (long_length,) = struct.unpack_from("<Q", body, 8)
    raise InputError(f"{name}: the WAV file has no format chunk followed by samples")


def _is_trailer(file: BinaryIO, position: int, file_bytes: int, order: str) -> bool:
    """Whether what follows the claimed samples is a chunk or a tag, and not more samples."""
    file.seek(position)
    head = file.read(9)
    if head[:1] == b"\0":
        head = head[1:]
    if len(head) < 8 or head[:3] in (b"ID3", b"TAG"):
        return True
    chunk, length = struct.unpack_from(order + "4sI", head)
    known = chunk in (b"LIST", b"id3 ")
    return known or (all(32 <= c < 127 for c in chunk) and position + 8 + length <= file_bytes)


def true_data_bytes(file: BinaryIO, header: WavHeader, file_bytes: int, name: str) -> int:
    """How many bytes of samples the file holds, whatever its header claims."""
    present, claimed = file_bytes - header.data_offset, header.data_bytes
    order = ">" if header.encoding.big_endian else "<"
    if claimed <= present and _is_trailer(file, header.data_offset + claimed, file_bytes, order):
        return claimed
    if claimed != _UNKNOWN_LENGTH:
        log.warning(
            "%s: the WAV header claims %d bytes of samples; reading the %d that are there",
            *(name, claimed, present),
        )
    return present


def audio_side(left: np.ndarray, right: np.ndarray, sample_rate: float | None) -> int | None:
    """Which of two channels to read if they hold one audio signal; None if they are I and Q.

    A sound card gives the two sides their own gain, sign and noise, so they are seldom equal.
    """
    if left.any() != right.any() or (left.any() and np.array_equal(left, right)):
        return 0 if left.any() else 1
    sides = np.nan_to_num([left, right], posinf=0, neginf=0).astype(float)
    limit = np.quantile(np.abs(sides), 0.99)  # or one glitch would pass for the only signal
    sides = np.clip(sides, -limit, limit)
    sides -= sides.mean(axis=1, keepdims=True)
    covariance = sides @ sides.T
    second, first = np.linalg.eigvalsh(covariance)
    if not sample_rate or second >= _MAX_SECOND_SIGNAL * first:
        return None
    # Strong BPSK at the centre of an IQ band is one signal too.
    side = int(covariance[1, 1] > covariance[0, 0])
    return None if _peaks_at_zero(sides[side], sample_rate) else side


def _peaks_at_zero(samples: np.ndarray, sample_rate: float) -> bool:
    """Whether the spectrum is highest below the audio band, and falls from there."""
    power = np.abs(np.fft.rfft(samples)) ** 2
    width = max(round(_BELOW_AUDIO_HZ / sample_rate * len(samples)), _MIN_BINS)
    # Medians, so that hum and other tones do not count.
    bands = [np.median(band) for band in np.array_split(power, max(len(power) // width, 1))]
    return bool(bands[0] > 0.5 * max(bands) and bands[0] > 4 * min(bands))


def _header_bytes(encoding: Encoding, rate: int, data_bytes: int) -> bytes:
    frame = encoding.sample_bytes
    return struct.pack(
        "<4sI4s4sIHHIIHH4sI",
        *(b"RIFF", min(36 + data_bytes, _UNKNOWN_LENGTH), b"WAVE", b"fmt ", 16),
        *(_FLOAT if encoding.kind == "f" else _PCM, 2 if encoding.is_complex else 1),
        *(rate, min(rate * frame, _UNKNOWN_LENGTH), frame, 8 * encoding.width),
        *(b"data", min(data_bytes, _UNKNOWN_LENGTH)),
    )


@contextlib.contextmanager
def create(path: PathLike, encoding: Encoding, sample_rate: float | None) -> Iterator[Writer]:
    """A new WAV file. In a pipe, and beyond 4 GiB, its length is marked as unknown."""
    if sample_rate is None or not 1 <= round(sample_rate) < 2**32:
        raise InputError(f"{path}: a WAV file needs a sample rate from 1 S/s to 4 GS/s")
    rate = round(sample_rate)
    if rate != sample_rate:
        log.warning("%s: WAV holds whole rates only, so it will say %d S/s", path, rate)
    with replacing(path) as file:
        file.write(_header_bytes(encoding, rate, _UNKNOWN_LENGTH))
        writer = Writer(file, encoding)
        yield writer
        if not is_stream(path):
            file.seek(0)
            file.write(_header_bytes(encoding, rate, writer.n_samples * encoding.sample_bytes))
