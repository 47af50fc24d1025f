# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's log, which is the only place where it tells that a block has thrown an exception.

The block's thread is then gone, and the flowgraph neither runs nor ends.
"""

import contextlib
import os
import re
import sys
import threading
from collections.abc import Iterator

from gnuradio import gr

_THROWN = re.compile(rb"thread\[thread-per-block.*?>\]: (.*)")
_LONGEST_LINE = 1 << 16
_LAST_LINES_S = 0.2  # a driver's child process could keep the pipe open for ever

_thrown: list[str] = []


def thrown() -> str | None:
    """The message of the first exception that ended a block's thread during `diverted`."""
    return _thrown[0] if _thrown else None


@contextlib.contextmanager
def diverted() -> Iterator[None]:
    """Keep the log and the drivers' chatter out of stdout, where samples may be going.

    What they write to descriptor 1 goes to stderr, and `sys.stdout` still reaches the real one.
    """
    if "GR_CONF_LOG_LOG_LEVEL" not in os.environ:
        gr.logging().set_default_level(gr.log_levels.warn)
    if sys.__stdout__ is None or sys.stdout is not sys.__stdout__:
        yield
        return
    sys.__stdout__.flush()
    _thrown.clear()
    read_end, write_end = os.pipe()
    os.set_blocking(write_end, False)  # a driver may write while it holds the interpreter's lock
    relay = threading.Thread(target=_relay, args=[read_end], name="log", daemon=True)
    relay.start()
    real = open(os.dup(1), "w", buffering=1)  # noqa: SIM115
    os.dup2(write_end, 1)
    os.close(write_end)
    try:
        with contextlib.redirect_stdout(real):
            yield
    finally:
        os.dup2(real.fileno(), 1)
        relay.join(_LAST_LINES_S)
        with contextlib.suppress(OSError):  # whoever wrote a line has had the error
            real.close()


def _relay(descriptor: int) -> None:
    with open(descriptor, "rb") as pipe:
        while line := pipe.readline(_LONGEST_LINE):
            if not _thrown and (match := _THROWN.search(line)):
                _thrown.append(" ".join(match[1].decode(errors="replace").split()))
            elif line.strip():
                with contextlib.suppress(OSError):
                    os.write(2, line)
