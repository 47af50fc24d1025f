# SPDX-License-Identifier: GPL-3.0-or-later
"""What the blocks with a message input share."""

from collections.abc import Iterator
from typing import Any

import pmt


def unhandled(block: Any, port: Any) -> Iterator[Any]:
    """The messages that still wait at `port`: GNU Radio may stop a block before it has all."""
    while block.nmsgs(port):
        yield block.delete_head_nowait(port)


def pdu_bytes(message: Any) -> bytes | None:
    """The bytes of a PDU, or None for any other message."""
    if pmt.is_pair(message) and pmt.is_u8vector(vector := pmt.cdr(message)):
        return bytes(pmt.u8vector_elements(vector))
    return None
