# SPDX-License-Identifier: GPL-3.0-or-later
"""What the link test asks of this module's link and of each peer."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from .scenario import Capture, Samples


@dataclass
class Reception:
    """One burst as a receiver gave it."""

    #: Which of the sent bursts it is; None if it is none of them
    index: int | None
    #: None unless the receiver's check passed
    packet: bytes | None
    #: Hard decisions on the payload's carriers, before any decoding
    bits: int = 0
    bit_errors: int = 0
    #: Measurements of this burst by name, such as "cfo_error_hz"
    values: dict[str, float] = field(default_factory=dict)


class Modem(Protocol):
    """A transmitter with its receiver. `receive` scores against the last `transmit`."""

    def transmit(self, packets: Sequence[bytes]) -> list[Samples]:
        """One burst a packet, with no gap."""

    def receive(self, capture: Capture) -> list[Reception]:
        """Decode `capture.samples`. The rest of the capture is for scoring only."""
