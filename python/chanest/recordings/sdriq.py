# SPDX-License-Identifier: GPL-3.0-or-later
"""SDRangel's `.sdriq` files: a header of 32 bytes, then I and Q."""

import os
import struct
import zlib

from ..errors import InputError
from ..files import PathLike
from .encoding import Encoding
from .reader import Recording

SUFFIX = ".sdriq"
_HEADER = struct.Struct("<IQQIII")  # rate, frequency, start time, bits, filler, CRC-32 of those
_ENCODINGS = {16: Encoding(True, "i", 2), 24: Encoding(True, "i", 4, bits=24)}


def open_sdriq(path: PathLike) -> Recording | None:
    """The recording, or None if the file does not start with such a header."""
    with open(path, "rb") as file:
        header, size = file.read(_HEADER.size), os.fstat(file.fileno()).st_size
    if len(header) < _HEADER.size:
        return None
    rate, frequency, _, bits, _, crc = _HEADER.unpack(header)
    if crc != zlib.crc32(header[:-4]):
        return None
    if bits not in _ENCODINGS:
        raise InputError(f"{path}: the SDRangel header claims samples of {bits} bits, not 16 or 24")
    extents = [(_HEADER.size, size - _HEADER.size)]
    return Recording.in_file(path, _ENCODINGS[bits], extents, rate or None, frequency or None)
