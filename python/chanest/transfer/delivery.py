# SPDX-License-Identifier: GPL-3.0-or-later
"""Received packets to their output, be they a file's or a stream's."""

import contextlib
import time

from .assembler import Assembler
from .stream_decoder import StreamDecoder, parse_stream_packet
from .stream_encoder import WINDOW_S
from .stream_ends import is_udp, open_stream_output

#: Repair follows its pieces within a window, so after this much silence none is coming.
_QUIET_S = 3 * WINDOW_S


class Delivery(contextlib.ExitStack):
    """Keeps to a file or to a stream, whichever is heard first; use it in a `with` block.

    A `file_id` asks for a file, and a UDP address for a stream.
    """

    def __init__(self, output: str, max_size: int, file_id: bytes | None) -> None:
        super().__init__()
        self._write = self.enter_context(open_stream_output(output))
        self.file = self.enter_context(Assembler(output, max_size=max_size, file_id=file_id))
        #: None until its first packet.
        self.stream: StreamDecoder | None = None
        self._takes_files = not is_udp(output)
        self._n_of_other_kind = 0
        self._last_heard, self._may_hear_more = 0.0, False

    @property
    def has_started(self) -> bool:
        return bool(self.stream or self.file.size)

    @property
    def is_complete(self) -> bool:
        """Whether the file is whole, or the stream has ended, as of the last `flush`."""
        if self.stream:  # a socket's sender would wait for ever to get rid of its last packets
            return self.stream.ended and not self._may_hear_more
        return self.file.is_whole

    @property
    def n_ignored(self) -> int:
        return self._n_of_other_kind + sum(
            kind.n_ignored for kind in (self.stream, self.file) if kind
        )

    @property
    def ignored_because(self) -> str:
        if reason := (self.stream or self.file).ignored_because or self.file.ignored_because:
            return reason
        if self.stream or not self._takes_files:
            return "they are not of a stream" + ("" if self._takes_files else ", which UDP needs")
        return "a stream is being sent, and a file is wanted"

    def add(self, packet: bytes) -> int | None:
        """Take a packet. Returns its offset if it is a piece of the file."""
        piece = parse_stream_packet(packet)
        if piece and not self.file.file_id:
            self.stream = self.stream or StreamDecoder(self._write)
            self.stream.add(piece)
            self._last_heard = time.monotonic()
        elif not piece and not self.stream and self._takes_files:
            return self.file.add(packet)
        else:
            self._n_of_other_kind += 1
        return None

    def flush(self, is_live: bool) -> None:
        """Write what is due. Call it also while nothing arrives."""
        self.file.flush()
        self._may_hear_more = is_live and time.monotonic() - self._last_heard < _QUIET_S
        if self.stream and is_live and not self._may_hear_more:
            self.stream.give_up()

    def finish(self) -> bool:
        """Write all that can be. Returns whether nothing is missing or wrong."""
        if not self.stream:
            return self.file.verify()
        self.stream.give_up()
        if self._takes_files and self.stream.ended and not self.stream.n_lost:
            self._write(b"")  # an empty stream also makes its file
        return not self.stream.n_lost
