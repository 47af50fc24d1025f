# SPDX-License-Identifier: GPL-3.0-or-later
"""How every command ends. Nothing else prints a summary or chooses an exit code."""

import contextlib
import logging
import os
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import TextIO

from ..errors import ChanestError, DataError, InputError
from ..files import discard_transients, naming
from ..signals import SignalWatch

log = logging.getLogger(__name__)

_KILLED = 128  # plus the signal's number, as shells report it
#: An overdue command waits this long for each of stdout and stderr, which may be what has stalled.
_LAST_WORDS_S = 0.15


class Books:
    """What a command has promised, and what it has delivered. They may be read at any time."""

    #: Whether the run has no end of its own, as with a live input. A signal is then its end.
    is_open_ended = False
    #: Set where samples or data go to stdout.
    summary_to_stderr = False

    def summary(self) -> Iterable[str]:
        """Lines that say what was delivered; none if nothing was."""
        return ()

    def shortfall(self) -> ChanestError | None:
        """What is missing of the promise, if anything is."""
        return None


def say(message: str) -> None:
    """A diagnostic. It is dropped if stderr is closed or full, since there is nobody to tell."""
    erase_progress_bar = "\r\033[K" if sys.stderr.isatty() else ""
    with contextlib.suppress(OSError):
        _print([f"{erase_progress_bar}chanest: {message}"], sys.stderr)


def _print(lines: Iterable[str], out: TextIO) -> None:
    try:
        with naming("-"):
            out.writelines(f"{line}\n" for line in lines)
            out.flush()
    except OSError:
        # Python flushes both at exit, which would fail again and change the exit code.
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), out.fileno())
        raise


def _explained(error: BaseException) -> ChanestError | None:
    """`error` in the user's terms, or None if it is a fault of this program."""
    if isinstance(error, ChanestError):
        return error
    if isinstance(error, OSError):
        name = "standard output" if error.filename == "-" else error.filename
        if isinstance(error, BrokenPipeError):
            return DataError(f"{name or 'standard output'}: Broken pipe; its reader has closed it")
        return InputError(f"{f'{name}: ' if name else ''}{error.strerror or error}")
    if isinstance(error, RuntimeError) and re.match(r"filesystem error: .*\.gnuradio", str(error)):
        return InputError(
            f"GNU Radio cannot make ~/.gnuradio; set HOME to a writable folder ({error})"
        )
    return None


class Ending:
    """Runs a command, and ends it by its `books` and by why it stopped.

    A command sets `books` once it knows its promise. It returns when it has nothing more to do,
    and raises what stops it. A signal raises KeyboardInterrupt in it, until it calls `on_signal`.
    """

    def __init__(self) -> None:
        self.books = Books()
        self._watch = SignalWatch(self._force, lambda: self.books.is_open_ended)
        self._has_lost_side_output = self._has_summarised = False

    @property
    def is_signalled(self) -> bool:
        return self._watch.received is not None

    def on_signal(self, wind_down: Callable[[], object]) -> None:
        """From now on a signal calls `wind_down`, after which the command is to return soon."""
        self._watch.wind_down = wind_down

    @contextlib.contextmanager
    def side_output(self, drop: Callable[[], object] = lambda: None) -> Iterator[None]:
        """A failure to write in this block calls `drop` and warns. The command goes on."""
        try:
            yield
        except OSError as error:
            log.warning("%s; going on without it", _explained(error))
            self._has_lost_side_output = True
            drop()

    def run(self, command: Callable[[], None]) -> int:
        """Returns the exit code."""
        with self._watch:
            stop: BaseException | None = None
            try:
                try:
                    command()
                finally:
                    self.on_signal(lambda: None)
            except (KeyboardInterrupt, Exception) as error:
                if not (isinstance(error, KeyboardInterrupt) or _explained(error)):
                    raise
                stop = error
            try:
                self._summarise()
            except OSError as error:
                stop = stop or (None if self._has_lost_side_output else error)
            return self._judge(stop)

    def _summarise(self) -> None:
        if not self._has_summarised:
            self._has_summarised = True
            try:
                out = sys.stderr if self.books.summary_to_stderr else sys.stdout
                _print(self.books.summary(), out)
            finally:
                _print([], sys.stdout)

    def _judge(self, stop: BaseException | None) -> int:
        """Say what went wrong, if anything did, and give the exit code."""
        failure = _explained(stop) if stop else None
        shortfall = failure or self.books.shortfall()
        was_cut_short = self.is_signalled and shortfall and not self.books.is_open_ended
        if not failure and (stop or was_cut_short):
            name = (self._watch.received or signal.SIGINT).name
            say(f"interrupted by {name}" + (f": {shortfall}" if shortfall else ""))
            return self._signal_code
        if shortfall:
            say(str(shortfall))
        if self._has_lost_side_output:
            return InputError.exit_code
        return shortfall.exit_code if shortfall else 0

    @property
    def _signal_code(self) -> int:
        return _KILLED + (self._watch.received or signal.SIGINT)

    def _force(self) -> None:
        """End the process from another thread, since the command's own is stuck."""

        def attempt(words: Callable[[], object]) -> None:
            with contextlib.suppress(Exception):  # the command may be changing its books
                words()

        try:
            discard_transients()
            for words in (self._summarise, lambda: self._judge(KeyboardInterrupt())):
                speaker = threading.Thread(target=attempt, args=[words], daemon=True)
                speaker.start()
                speaker.join(_LAST_WORDS_S)
        finally:
            os._exit(self._signal_code)
