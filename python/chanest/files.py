# SPDX-License-Identifier: GPL-3.0-or-later
"""Writing files without harming the ones that exist."""

import contextlib
import errno
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, TextIO

from .errors import InputError

PathLike = str | os.PathLike[str]

_MAX_LINKS = 40  # in a row, as on Linux

_transients: set[Path] = set()


def _identity(path: PathLike, standard: TextIO) -> object:
    """Equal for two names of one regular file, present or future; None for pipes and devices."""
    piped = os.fspath(path) == "-" or is_stdout(path)
    try:
        status = os.stat(standard.fileno() if piped else path)
    except OSError:
        return None if piped else os.path.realpath(path)
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def refuse_overlap(inputs: Iterable[PathLike], outputs: Iterable[PathLike]) -> None:
    """Raise InputError if an output is an input or another output, by whatever name or link."""
    taken = {_identity(path, sys.stdin): f"the input {path}" for path in inputs}
    for path in outputs:
        identity = _identity(path, sys.stdout) or ("stdout" if is_stdout(path) else None)
        if identity is not None and identity in taken:
            raise InputError(f"the output {path} is {taken[identity]}; choose another name")
        taken[identity] = f"also the output {path}"


def check_writable(path: PathLike) -> None:
    """Raise the OSError that creating `path` would, without touching it."""
    if os.fspath(path) == "-":
        return
    folder = Path(os.path.realpath(path)).parent
    if os.path.isdir(path) or os.fspath(path).endswith("/"):
        code = errno.EISDIR
    elif os.path.exists(path):
        code = 0 if os.access(path, os.W_OK) else errno.EACCES
    elif not folder.is_dir():
        code = errno.ENOENT
    else:
        code = 0 if os.access(folder, os.W_OK) else errno.EACCES
    if code:
        raise OSError(code, os.strerror(code), os.fspath(path))


def is_stdout(path: PathLike | None) -> bool:
    """True for `-`, and for each name of descriptor 1, such as /dev/stdout or a link to that."""
    if path is None:
        return False
    if (name := os.fspath(path)) in ("-", "/dev/stdout"):
        return True
    for _ in range(_MAX_LINKS):
        folder, last = os.path.split(name)
        if last == "1" and os.path.realpath(folder) == os.path.realpath("/dev/fd"):
            return True
        if not os.path.islink(name):
            break
        name = os.path.join(folder, os.readlink(name))
    return False


def is_stream(path: PathLike) -> bool:
    """True for `-`, a pipe or a device: things that can be neither sought nor replaced."""
    if is_stdout(path):
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def open_output(path: PathLike) -> BinaryIO:
    """Open `path` for writing at once, emptying it; `-` is standard output."""
    return open(os.dup(sys.stdout.fileno()) if is_stdout(path) else path, "wb")


@contextlib.contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Put `path` into an OSError that names no file, as those of `write` do not."""
    try:
        yield
    except OSError as error:
        if error.errno and not error.filename:
            error.filename = os.fspath(path)
        raise


def mark_transient(path: Path) -> None:
    """Have `discard_transients` remove this file or folder, until it is given to `discard`."""
    _transients.add(path)


def discard(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)
    _transients.discard(path)


def discard_transients() -> None:
    """For a process that is about to end without leaving its blocks."""
    for path in list(_transients):
        with contextlib.suppress(OSError):
            discard(path)


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder, which does not outlive the block."""
    folder = Path(tempfile.mkdtemp(prefix="chanest-"))
    mark_transient(folder)
    try:
        yield folder
    finally:
        discard(folder)


@contextlib.contextmanager
def draft_beside(target: Path) -> Iterator[Path]:
    """A name for a temporary file in `target`'s folder. The file does not outlive the block."""
    draft = target.with_name(f".{target.name[:50]}.{os.urandom(4).hex()}.part")
    mark_transient(draft)
    try:
        yield draft
    finally:
        discard(draft)


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only if the `with` block ends without an error.

    A link is followed and permissions are kept. Standard output (`-`), pipes and devices are
    written directly.
    """
    check_writable(path)
    if is_stream(path):
        with naming(path), open_output(path) as file:
            yield file
        return
    target = Path(os.path.realpath(path))
    with draft_beside(target) as draft:
        with naming(path), open(draft, "xb") as file:
            yield file
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        draft.replace(target)
