# SPDX-License-Identifier: GPL-3.0-or-later
"""PDUs to a file."""

import contextlib
import fcntl
import os
import threading
import weakref
from typing import Any

from gnuradio import gr

from ..errors import InputError
from ..files import PathLike, check_writable
from ..messages import MessageInput, pdu_bytes
from ..transfer import DEFAULT_MAX_SIZE, Assembler
from ..units import counted


class file_receiver(MessageInput, gr.basic_block):
    """Puts together the file of `file_sender` or `chanest tx` from PDUs on the port "pdus".

    Each packet goes to its place at once, and repeats or repair packets fill the gaps. Only the
    first file that is seen is received. A fault, such as a full disk, is logged once and keeps what
    has arrived.

    Args:
        path: The file to write, which is not touched before its first packet. If empty, the file
            is checked and not kept.
        max_size: Packets that claim a file of more bytes are ignored.
    """

    def __init__(self, path: PathLike = "", max_size: int = DEFAULT_MAX_SIZE) -> None:
        self._path = os.path.abspath(os.path.expanduser(path)) if os.fspath(path) else os.devnull
        try:
            check_writable(self._path)
        except OSError as error:
            raise InputError(f"{self._path}: {error.strerror}") from None
        super().__init__("file_receiver", in_sig=None, out_sig=None)
        self._log = gr.logger("file_receiver")
        self._assembler = Assembler(self._path, max_size=max_size)
        self._has_run = threading.Event()
        # Not in stop(), which GNU Radio also calls whenever a running flowgraph is rewired.
        self._abandon = weakref.finalize(self, _abandon, self._assembler, self._has_run, self._log)
        self._outcome = ""
        #: Whether every byte has arrived, and the file hashes to the identity in its packets.
        self.is_intact = False
        self._listen("pdus")

    def summary(self) -> str:
        """A line for a label."""
        return self._outcome or _progress(self._assembler)

    def start(self) -> bool:
        self._has_run.set()
        return super().start()

    stop = MessageInput.stop

    def _handle(self, message: Any) -> None:
        if self._outcome or (packet := pdu_bytes(message)) is None:
            return
        try:
            self._add(packet)
        except (InputError, OSError) as error:
            self._fail(f"{self._path}: {getattr(error, 'strerror', None) or error}")

    def _add(self, packet: bytes) -> None:
        assembler = self._assembler
        if not assembler.size and _is_being_sent(self._path):
            raise InputError("this file is being sent; choose another name for the copy")
        assembler.add(packet)
        assembler.flush()
        if not assembler.is_whole:
            return
        is_intact = assembler.verify()
        self._close()
        if not is_intact:
            self._fail("it does not match its id: the file changed, or packets were forged")
            return
        where = "not saved" if self._path == os.devnull else f"saved as {self._path}"
        self._outcome = f"{counted(assembler.size, 'byte')}, whole and verified, {where}"
        self.is_intact = True
        self._log.info(self._outcome)

    def _close(self) -> None:
        if self._abandon.detach():
            self._assembler.__exit__()

    def _fail(self, reason: str) -> None:
        self._outcome = f"failed: {reason}"
        self._log.error(reason)
        with contextlib.suppress(OSError):
            self._close()


def _progress(assembler: Assembler) -> str:
    if assembler.size:
        percent = 100 * assembler.received // assembler.size
        return f"{assembler.received:,} of {assembler.size:,} bytes, {percent}%"
    if assembler.n_ignored:
        return f"no packet was accepted: {assembler.ignored_because}"
    return "nothing has arrived"


def _abandon(assembler: Assembler, has_run: threading.Event, log: Any) -> None:
    if has_run.is_set():
        log.warn(f"stopped without a whole file: {_progress(assembler)}")
    assembler.__exit__()


def _is_being_sent(path: str) -> bool:
    """Whether a file_sender holds its lock on `path`."""
    if os.path.isfile(path):
        with contextlib.suppress(OSError), open(path, "rb") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return True
    return False
