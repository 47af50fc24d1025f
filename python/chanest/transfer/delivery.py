# SPDX-License-Identifier: GPL-3.0-or-later
"""Received packets to their output, be they a file's or a stream's."""

import contextlib
import time

from ..errors import DataError
from ..units import counted
from .assembler import Assembler
from .stream_decoder import parse_stream_packet
from .stream_encoder import WINDOW_S
from .stream_ends import is_udp, open_stream_output
from .stream_follower import StreamFollower

#: Repair follows its pieces within a window, so after this much silence none is coming.
_QUIET_S = 3 * WINDOW_S
#: A sender has gone once it misses this many seconds of heartbeats: eight, which outlasts a fade.
_GONE_S = 2.0


class Delivery(contextlib.ExitStack):
    """Keeps to a file or to streams, whichever is heard first; use it in a `with` block.

    A `file_id` asks for a file, and a UDP address for a stream. With `only_one`, nothing is taken
    after a stream's end.
    """

    def __init__(
        self, output: str, max_size: int, file_id: bytes | None, *, only_one: bool = False
    ) -> None:
        super().__init__()
        self._output, self._only_one = output, only_one
        self._write = self.enter_context(open_stream_output(output))
        self.file = self.enter_context(Assembler(output, max_size=max_size, file_id=file_id))
        #: None until its first packet.
        self.stream: StreamFollower | None = None
        self._takes_files = not is_udp(output)
        self._n_of_other_kind = self._n_heard = 0
        self._last_heard, self._may_hear_more = 0.0, False
        self._fails_its_hash = False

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
        of_streams = self.stream.counts.n_ignored if self.stream else 0
        return self._n_of_other_kind + self.file.n_ignored + of_streams

    @property
    def ignored_because(self) -> str:
        of_streams = self.stream.counts.ignored_because if self.stream else ""
        if reason := of_streams or self.file.ignored_because:
            return reason
        if self.stream or not self._takes_files:
            return "they are not of a stream" + ("" if self._takes_files else ", which UDP needs")
        return "a stream is being sent, and a file is wanted"

    def add(self, packet: bytes) -> int | None:
        """Take a packet. Returns its offset if it is a piece of the file."""
        piece = parse_stream_packet(packet)
        if piece and not self.file.file_id:
            self.stream = self.stream or StreamFollower(self._write, only_one=self._only_one)
            self.stream.add(piece)
        elif not piece and not self.stream and self._takes_files:
            return self.file.add(packet)
        else:
            self._n_of_other_kind += 1
        return None

    def flush(self, is_live: bool) -> None:
        """Write what is due. Call it also while nothing arrives.

        From a recording, nothing is due before the end: what is missing may yet be repeated.
        """
        self.file.flush()
        if not (self.stream and is_live):
            return
        if self.stream.n_heard != self._n_heard:
            self._n_heard, self._last_heard = self.stream.n_heard, time.monotonic()
        silent_s = time.monotonic() - self._last_heard
        self._may_hear_more = silent_s < _QUIET_S
        self.stream.decoder.give_up_passed()
        if not self._may_hear_more:
            self.stream.decoder.give_up_window()
        if silent_s > _GONE_S:
            self.stream.give_up_sender()

    def finish(self) -> None:
        """Write all that can be."""
        if not self.stream:
            self._fails_its_hash = not self.file.verify() and self.file.is_whole
            return
        self.stream.finish()
        if self._takes_files and self.stream.is_whole:
            self._write(b"")  # an empty stream also makes its file

    def shortfall(self, *, needs_end: bool = True) -> DataError | None:
        """How the output differs from what was sent, if it does, after `finish`."""
        if stream := self.stream:
            faults = []
            if stream.n_cut:
                cut = "a stream was" if stream.n_cut == 1 else f"{stream.n_cut:,} streams were"
                faults.append(f"{cut} cut short, and the next one is written after it")
            # Without any loss, pieces are stranded by a cut, or by a datagram that UDP cannot hold.
            is_uncut = stream.ended and not stream.n_cut
            if n_lacking := stream.counts.n_lost or stream.counts.n_stranded * is_uncut:
                faults.append(f"the stream has gaps: it lacks {counted(n_lacking, 'packet')}")
            if needs_end and not stream.ended:
                faults.append("the samples ended before the stream did")
            return DataError("; ".join(faults)) if faults else None
        if lacking := self.file.size - self.file.received:
            return DataError(
                f"{self._output} is incomplete: {lacking:,} of {self.file.size:,} bytes are missing"
            )
        if self._fails_its_hash:
            return DataError(
                f"{self._output} does not match its id: the file changed, or packets were forged"
            )
        return None
