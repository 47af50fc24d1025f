# SPDX-License-Identifier: GPL-3.0-or-later
"""Ctrl-C, SIGTERM and a hang-up, for a program that must end soon after any of them."""

import contextlib
import os
import select
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
#: After a signal the program has this long to end by itself, which leaves room within 2 s.
_GRACE_S = 1.4
#: A program that is keeping its results, such as by drawing a plot, uses more than this share of
#: a core even on a crowded machine. One that only polls a stalled pipe uses a fifth of it.
_BUSY_SHARE, _BUSY_SPAN_S = 0.08, 0.4
#: `timeout` and `sudo` pass one signal on twice. A person takes longer to insist.
_ECHO_S = 0.3


@contextlib.contextmanager
def _handled_by(handler: Any) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for kind in _STOP_SIGNALS:
                if kind != signal.SIGHUP or signal.getsignal(kind) != signal.SIG_IGN:  # nohup
                    stack.callback(signal.signal, kind, signal.signal(kind, handler))
        yield


def signals_kill() -> contextlib.AbstractContextManager[None]:
    """Let a signal kill the process, for a call that may keep the interpreter's lock for long.

    No handler or thread can run during such a call. There must be nothing to clean up yet.
    """
    return _handled_by(signal.SIG_DFL)


class SignalWatch(contextlib.ExitStack):
    """Within its `with` block, the first signal calls `wind_down`, or raises KeyboardInterrupt.

    If the block then does not end in time, a thread calls `overdue`, which is to end the process.
    That is the way out of every wait that cannot be cancelled, such as a write to a full pipe.
    While `may_finish()` holds, a program that still computes gets more time, until a second signal.
    """

    def __init__(self, overdue: Callable[[], None], may_finish: Callable[[], bool]) -> None:
        super().__init__()
        self.received: signal.Signals | None = None
        self.wind_down: Callable[[], object] | None = None
        self._overdue, self._may_finish = overdue, may_finish
        self._is_handled = False

    def __enter__(self) -> "SignalWatch":
        if threading.current_thread() is threading.main_thread():
            # Python's own handler writes to this pipe, even while the main thread is in C++.
            self._alarm, write_end = os.pipe()
            os.set_blocking(write_end, False)
            watchdog = threading.Thread(target=self._watch, name="watchdog", daemon=True)
            watchdog.start()
            self.callback(os.close, self._alarm)
            self.callback(watchdog.join)
            self.callback(os.close, write_end)
            self.callback(os.write, write_end, b"\0")  # a forked child would keep the pipe open
            self.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(write_end))
            self.enter_context(_handled_by(self._handle))
        return self

    def _handle(self, number: int, _: object) -> None:
        if self._is_handled:
            return
        self._is_handled, self.received = True, self.received or signal.Signals(number)
        if not self.wind_down:
            raise KeyboardInterrupt
        self.wind_down()

    def _watch(self) -> None:
        with contextlib.suppress(EOFError):
            first = self._next_signal(None)
            self.received = self.received or first
            self._is_signalled_within(_ECHO_S)
            insists = self._is_signalled_within(_GRACE_S - _ECHO_S - _BUSY_SPAN_S)
            while True:
                cpu_s = time.process_time()
                insists |= self._is_signalled_within(_BUSY_SPAN_S)
                is_busy = time.process_time() - cpu_s > _BUSY_SHARE * _BUSY_SPAN_S
                if insists or not (is_busy and self._may_finish()):
                    self._overdue()
                    return

    def _is_signalled_within(self, seconds: float) -> bool:
        """Takes all of that time."""
        end, found = time.monotonic() + seconds, False
        while (left := end - time.monotonic()) > 0:
            found |= self._next_signal(left) is not None
        return found

    def _next_signal(self, timeout_s: float | None) -> signal.Signals | None:
        """Raises EOFError once the block has ended."""
        while select.select([self._alarm], [], [], timeout_s)[0]:
            if not (number := os.read(self._alarm, 1)[0]):
                raise EOFError
            if number in _STOP_SIGNALS:
                return signal.Signals(number)
        return None
