# SPDX-License-Identifier: GPL-3.0-or-later
"""What one burst carries between two stations: a report, and any number of IP packets."""

import struct
from collections.abc import Iterable
from typing import NamedTuple

NET_VERSION_BYTE = 0xB1
#: Bursts and sequence numbers are counted modulo this.
NUMBERS = 1 << 16
HISTORY_BITS = 64
MTU = 1500
LENGTH_BYTES = 2
#: A full IP packet, and room for a few acknowledgements of TCP to ride along.
MAX_PAYLOAD_BYTES = MTU + 256
_HEADER = struct.Struct("!BIIHHHHQb")
HEADER_BYTES = _HEADER.size


class Frame(NamedTuple):
    #: Drawn when the sender starts, and never 0.
    session: int
    #: The session that the report is about; 0 before one is heard.
    far_session: int
    #: Counts every burst, repeats included.
    number: int
    #: The payload's place in the order. Without a payload, the next one's.
    sequence: int
    #: The oldest payload that may still be repeated.
    oldest: int
    #: The report: the last burst heard, a bit for it (the lowest) and each before, and their SNR.
    last_heard: int
    history: int
    snr_db: int
    payload: bytes

    def pack(self) -> bytes:
        return _HEADER.pack(NET_VERSION_BYTE, *self[:-1]) + self.payload


def parse_frame(packet: bytes) -> Frame | None:
    """None unless `packet` is of this version and of a possible length."""
    if not 0 <= len(packet) - HEADER_BYTES <= MAX_PAYLOAD_BYTES or packet[0] != NET_VERSION_BYTE:
        return None
    return Frame._make((*_HEADER.unpack_from(packet)[1:], packet[HEADER_BYTES:]))


def join_packets(packets: Iterable[bytes]) -> bytes:
    return b"".join(len(packet).to_bytes(LENGTH_BYTES, "big") + packet for packet in packets)


def split_packets(payload: bytes) -> list[bytes]:
    """The IP packets of a payload, up to the first whose length is impossible."""
    packets, start = [], LENGTH_BYTES
    while (length := int.from_bytes(payload[start - LENGTH_BYTES : start], "big")) > 0:
        if start + length > len(payload):
            break
        packets.append(payload[start : start + length])
        start += length + LENGTH_BYTES
    return packets
