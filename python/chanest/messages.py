# SPDX-License-Identifier: GPL-3.0-or-later
"""What the blocks with a message input share."""

from typing import Any

import pmt

_SYSTEM = pmt.intern("system")


class MessageInput:
    """Gives a block a message input that survives restarts. List it before GNU Radio's class."""

    _has_stopped = False

    def _listen(self: Any, port_name: str) -> None:
        """Send the messages of a new port to `self._handle`."""
        self._port = pmt.intern(port_name)
        self.message_port_register_in(self._port)
        self.set_msg_handler(self._port, self._handle)

    def start(self: Any) -> bool:
        # News from the last run that a sender has finished would end this one. A "done" that
        # follows new messages was posted for this run.
        while self._has_stopped and not self.nmsgs(self._port) and self.nmsgs(_SYSTEM):
            self.delete_head_nowait(_SYSTEM)
        return True

    def stop(self: Any) -> bool:
        self._has_stopped = True
        # GNU Radio may stop a block before it has handled all its messages.
        while self.nmsgs(self._port):
            self._handle(self.delete_head_nowait(self._port))
        return True


def pdu_bytes(message: Any) -> bytes | None:
    """The bytes of a PDU, or None for any other message."""
    if pmt.is_pair(message) and pmt.is_u8vector(vector := pmt.cdr(message)):
        return bytes(pmt.u8vector_elements(vector))
    return None
