# SPDX-License-Identifier: GPL-3.0-or-later
"""The 16 bytes in front of each piece of a file; docs/command-line.md has the layout."""

import hashlib
from typing import BinaryIO, NamedTuple

VERSION_BYTE = 0xC1
#: A repair packet has the same header, with its own number in the place of the offset.
REPAIR_VERSION_BYTE = 0xD1
HEADER_BYTES = 16
#: The part that all packets of one file share: version, identity and size.
PREFIX_BYTES = 11
ID_BYTES = 5
MAX_FILE_BYTES = (1 << 40) - 1
MAX_PACKET_SIZE = 65_535 - HEADER_BYTES


class Header(NamedTuple):
    file_id: bytes
    file_size: int
    offset: int

    def pack(self) -> bytes:
        numbers = self.file_size.to_bytes(5, "big") + self.offset.to_bytes(5, "big")
        return bytes([VERSION_BYTE]) + self.file_id + numbers


def parse_header(packet: bytes) -> Header | None:
    """None unless `packet` is of this version and holds at least a byte, all within its file."""
    header = _unpack(packet, VERSION_BYTE)
    fits = header and header.offset + len(packet) - HEADER_BYTES <= header.file_size
    return header if fits else None


def parse_repair_header(packet: bytes) -> Header | None:
    """None unless `packet` is a repair packet of this version, and no longer than its file."""
    header = _unpack(packet, REPAIR_VERSION_BYTE)
    return header if header and len(packet) - HEADER_BYTES <= header.file_size else None


def _unpack(packet: bytes, version: int) -> Header | None:
    if len(packet) <= HEADER_BYTES or packet[0] != version:
        return None
    size = int.from_bytes(packet[1 + ID_BYTES : PREFIX_BYTES], "big")
    offset = int.from_bytes(packet[PREFIX_BYTES:HEADER_BYTES], "big")
    return Header(packet[1 : 1 + ID_BYTES], size, offset)


def identify(file: BinaryIO) -> bytes:
    """A file's identity: the start of its SHA-256.

    Not its CRC, which is the same for all files that end in their own CRC, as firmware often does.
    """
    file.seek(0)
    digest = hashlib.sha256()
    while block := file.read(1 << 20):
        digest.update(block)
    return digest.digest()[:ID_BYTES]
