# SPDX-License-Identifier: GPL-3.0-or-later
"""A SigMF collection, whose recordings are read side by side as the channels of one."""

import contextlib
import hashlib
import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from . import sigmf_paths
from .encoding import Encoding
from .reader import Reader, Recording

log = logging.getLogger(__name__)

MAX_STREAMS = 64  # each holds a file open, of the 1,024 that a process usually may


class Stream(NamedTuple):
    """One entry of `core:streams`."""

    name: PurePosixPath
    sha512: str | None

    def places(self) -> list[PurePosixPath]:
        """Where its metadata may be, from the collection's folder, which none of them leaves.

        The `sigmf` package stores a path as it was given, and an archive has a folder a recording.
        """
        meta = f"{self.name.name}{sigmf_paths.META}"
        beside = [PurePosixPath(meta), PurePosixPath(self.name.name, meta)]
        return beside if self.name.is_absolute() else [self.name.with_name(meta), *beside]

    def check(self, metadata_file: Any, collection: str) -> None:
        if self.sha512 and self.sha512 != hashlib.file_digest(metadata_file, "sha512").hexdigest():
            log.warning("%s: the metadata of %s does not match its hash", collection, self.name)


def _stream(entry: Any, collection: str) -> Stream:
    if isinstance(entry, list):  # version 1.0's tuple
        entry = dict(zip(("name", "hash"), entry, strict=False))
    name, digest = (entry.get(key) if isinstance(entry, dict) else None for key in ("name", "hash"))
    if not isinstance(name, str):
        raise InputError(f"{collection}: an entry of core:streams has no name")
    path = PurePosixPath(name.replace("\\", "/").removesuffix(sigmf_paths.META))
    if not name.isprintable() or not path.name or ".." in path.parts:
        raise InputError(f"{collection}: {name!r:.80} names no recording in its folder")
    return Stream(path, digest.strip().lower() if isinstance(digest, str) else None)


def streams(document: Any, name: str) -> list[Stream]:
    """The recordings that a collection's JSON lists, in order."""
    collection = document.get("collection") if isinstance(document, dict) else None
    if not isinstance(collection, dict):
        raise InputError(f'{name} has no "collection" object')
    entries = collection.get("core:streams")
    if not isinstance(entries, list) or not 1 <= len(entries) <= MAX_STREAMS:
        raise InputError(f"{name}: core:streams must list 1 to {MAX_STREAMS} recordings")
    return [_stream(entry, name) for entry in entries]


class _Interleaved(contextlib.ExitStack):
    """The members' samples as one file of float32 frames. It is read in whole frames."""

    def __init__(self, members: Sequence[Recording], frame_bytes: int) -> None:
        super().__init__()
        self._members, self._frame_bytes = members, frame_bytes
        self._readers: list[Reader] = []
        self._left: list[int] = []

    def seek(self, offset: int, whence: int) -> None:
        start = offset // self._frame_bytes
        self._readers = [
            self.enter_context(contextlib.closing(Reader(member, start)))
            for member in self._members
        ]
        self._left = [max((member.n_samples or 0) - start, 0) for member in self._members]

    def readinto(self, buffer: memoryview) -> int:
        n_frames, column = len(buffer) // self._frame_bytes, 0
        frames = np.frombuffer(buffer, self._members[0].dtype).reshape(n_frames, -1)
        for index, (member, reader) in enumerate(zip(self._members, self._readers, strict=True)):
            # One more than is left takes the reader to its end, where it checks the data's hash.
            ends = self._left[index] <= n_frames
            samples = np.zeros((n_frames + ends, member.channels), member.dtype)
            self._left[index] -= reader.read_into(samples)
            frames[:, column : column + member.channels] = samples[:n_frames]
            column += member.channels
        return len(buffer)


def _as_member(recording: Recording) -> Recording:
    """With all its channels, and without the bulk of its metadata, which may be large."""
    offset = (recording.metadata or {})["global"].get("core:offset") or 0
    return replace(recording, antennas=recording.channels, metadata={"core:offset": offset})


def _require_one_array(name: str, members: Sequence[Recording]) -> None:
    """A collection may relate recordings in any way. What one of them leaves out is no conflict."""
    facts: dict[str, Callable[[Recording], object]] = {
        "sample rate": lambda member: member.sample_rate,
        "frequency": lambda member: member.frequency and (member.frequency, *member.retunes),
        "being real or IQ": lambda member: member.is_complex,
        "core:offset": lambda member: (member.metadata or {})["core:offset"],
    }
    for what, fact in facts.items():
        known = [fact(member) for member in members if fact(member) is not None]
        if any(value != known[0] for value in known):
            raise InputError(
                f"{name}: its recordings differ in {what}, so they are not antennas; "
                "give one of them instead"
            )


def join(name: str, recordings: Iterable[Recording]) -> Recording:
    """One recording with the channels of all `recordings`. Zeros follow one that ends early."""
    members = [_as_member(recording) for recording in recordings]
    _require_one_array(name, members)
    lengths = [member.n_samples or 0 for member in members]
    if min(lengths) < max(lengths):
        log.warning(
            "%s: its recordings hold %d to %d samples; zeros follow the shorter ones",
            *(name, min(lengths), max(lengths)),
        )
    encoding = Encoding(members[0].is_complex, "f", 4)
    channels = sum(member.channels for member in members)
    frame_bytes = channels * encoding.sample_bytes
    tuned = next((member for member in members if member.frequency), members[0])
    return Recording(
        name,
        encoding,
        lambda: _Interleaved(members, frame_bytes),
        [(0, max(lengths) * frame_bytes)],
        next((member.sample_rate for member in members if member.sample_rate), None),
        tuned.frequency,
        channels,
        retunes=tuned.retunes,
    )
