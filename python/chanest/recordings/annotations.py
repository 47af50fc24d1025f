# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF annotations for a recording, in any number and with flat memory."""

import heapq
import json
import os
import tempfile
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import PathLike, check_writable, naming, replacing
from . import sigmf_paths
from .reader import Recording
from .sigmf_reader import data_file, first_sample
from .sigmf_writer import capture, describe

GENERATOR = "gr-chanest"
_START = "core:sample_start"


def _refuse_collection(path: PathLike) -> None:
    if sigmf_paths.is_collection(path):
        raise InputError(f"{path} is a collection; annotate one of its recordings")


def metadata_beside(path: PathLike) -> Path:
    """Where the metadata of the recording at `path` is, or would be."""
    if sigmf_paths.is_archive(path):
        raise InputError(f"{path} is an archive, which cannot be annotated; unpack it with tar")
    _refuse_collection(path)
    return sigmf_paths.pair(Path(path).with_suffix("") if os.path.isfile(path) else path)[0]


def _describe_plain(recording: Recording, data: Path) -> dict[str, Any]:
    """Metadata for any other file, which SigMF calls a non-conforming dataset."""
    assert recording.extents
    if recording.encoding.width == 3:
        raise InputError(f"SigMF has no 24-bit type, so {recording.name} cannot be annotated")
    offset, length = recording.extents[-1]
    metadata = describe(
        recording.encoding,
        recording.sample_rate,
        recording.frequency,
        recording.retunes,
        num_channels=recording.channels,
        trailing_bytes=data.stat().st_size - offset - length or None,
    )
    captures = {each[_START]: each for each in metadata["captures"]}
    position = sample = 0
    for offset, length in recording.extents:
        header = {"core:header_bytes": offset - position} if offset else {}
        captures[sample] = {**capture(sample, recording.frequency_at(sample)), **header}
        position, sample = offset + length, sample + length // recording.frame_bytes
    metadata["captures"] = [captures[start] for start in sorted(captures)]
    return metadata


class Annotations:
    """Collects annotations in order of time; `save` writes them to the metadata file `path`.

    A SigMF recording's other metadata is kept, and so are the annotations of other programs.
    """

    def __init__(self, recording: Recording, recording_path: PathLike, path: PathLike) -> None:
        if recording.extents is None or sigmf_paths.is_archive(recording_path):
            raise InputError(f"{recording.name} cannot be annotated: it is a pipe or an archive")
        _refuse_collection(recording_path)
        if not os.fspath(path).lower().endswith(sigmf_paths.META):
            raise InputError(f"{path}: the name of SigMF metadata ends in {sigmf_paths.META}")
        check_writable(path)
        data = data_file(recording_path) if recording.metadata else Path(recording.name)
        self._metadata = recording.metadata or _describe_plain(recording, data)
        if sigmf_paths.pair(path)[1].name != data.name:
            self._metadata["global"]["core:dataset"] = data.name
        if os.path.exists(path) and data_file(path).name != data.name:
            raise InputError(f"{path} describes another recording; give --annotations another name")
        self._path = path
        self._first_sample = first_sample(self._metadata, recording.name)
        self._spool = tempfile.TemporaryFile("w+")  # noqa: SIM115

    def add(self, start: int, count: int, fields: dict[str, Any]) -> None:
        """`fields` are SigMF's, with their `core:` prefix."""
        place = {_START: self._first_sample + start, "core:sample_count": count}
        with naming(self._path):
            print(json.dumps({**place, **fields, "core:generator": GENERATOR}), file=self._spool)

    def save(self) -> None:
        metadata = dict(self._metadata)
        others = [a for a in metadata.pop("annotations") if a.get("core:generator") != GENERATOR]
        with naming(self._path):
            self._spool.seek(0)
        merged = heapq.merge(sorted(others, key=_start), map(json.loads, self._spool), key=_start)
        with replacing(self._path) as file:
            head = json.dumps(metadata, indent=4).removesuffix("\n}")
            file.write(f'{head},\n    "annotations": ['.encode())
            for index, annotation in enumerate(merged):
                file.write(f"{',' if index else ''}\n        {json.dumps(annotation)}".encode())
            file.write(b"\n    ]\n}\n")

    def close(self) -> None:
        self._spool.close()


def _start(annotation: dict[str, Any]) -> float:
    start = annotation.get(_START)
    return start if isinstance(start, int | float) else 0
