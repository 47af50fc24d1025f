# SPDX-License-Identifier: GPL-3.0-or-later
"""The IP packets that wait for the link."""

from collections import deque
from dataclasses import dataclass, field

from .frames import LENGTH_BYTES

_TCP, _UDP = 6, 17
_BUCKETS = 64  # flows that hash alike share a queue, which bounds the search for the longest


def _bucket(packet: bytes) -> int:
    """A hash of the protocol, the addresses and the ports."""
    if packet[0] >> 4 == 6:
        protocol, addresses, header_len = packet[6:7], packet[8:40], 40
    else:
        protocol, addresses, header_len = packet[9:10], packet[12:20], 4 * (packet[0] & 15)
        if int.from_bytes(packet[6:8], "big") & 0x3FFF:  # of fragments, only the first has ports
            header_len = len(packet)
    ports = packet[header_len : header_len + 4] if protocol and protocol[0] in (_TCP, _UDP) else b""
    return hash(protocol + addresses + ports) % _BUCKETS


@dataclass
class _Flow:
    packets: deque[bytes] = field(default_factory=deque)
    size: int = 0


class FairQueue:
    """A queue for each flow, served in turn, so that a download does not hold up a ping."""

    def __init__(self) -> None:
        #: Bytes that wait.
        self.size = 0
        self.n_dropped = 0
        self._flows: dict[int, _Flow] = {}  # in the order of their turns

    def put(self, packet: bytes) -> None:
        flow = self._flows.setdefault(_bucket(packet), _Flow())
        flow.packets.append(packet)
        flow.size += len(packet)
        self.size += len(packet)

    def trim(self, size: float) -> None:
        """Drop from the longest flow down to `size` bytes. Its oldest, so that TCP learns soon."""
        while self.size > size:
            self._pop(max(self._flows, key=lambda bucket: self._flows[bucket].size))
            self.n_dropped += 1

    def take(self, room: int) -> list[bytes]:
        """The next packets that fit, with their lengths, into `room` bytes."""
        packets = []
        while self._flows:
            bucket = next(iter(self._flows))
            room -= LENGTH_BYTES + len(self._flows[bucket].packets[0])
            if room < 0:
                break
            self._flows[bucket] = self._flows.pop(bucket)
            packets.append(self._pop(bucket))
        return packets

    def _pop(self, bucket: int) -> bytes:
        flow = self._flows[bucket]
        packet = flow.packets.popleft()
        flow.size -= len(packet)
        self.size -= len(packet)
        if not flow.packets:
            del self._flows[bucket]
        return packet
