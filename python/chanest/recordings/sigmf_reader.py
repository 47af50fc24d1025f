# SPDX-License-Identifier: GPL-3.0-or-later
"""Opening SigMF recordings.

The `sigmf` package interprets the metadata. The samples are streamed from where it says they
are, because the package itself would unpack a compressed archive into memory.
"""

import contextlib
import json
import logging
import lzma
import math
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ..errors import InputError
from ..files import PathLike
from ..units import parse_number
from . import sigmf_collection, sigmf_paths
from .encoding import Encoding
from .reader import Recording, Retune
from .sigmf_package import sigmf

log = logging.getLogger(__name__)

MAX_METADATA_BYTES = 64 << 20
_MAX_CHANNELS = 1 << 16
_MAX_MEMBERS = 10_000
_ARCHIVE_ERRORS = (
    *(tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError),
    *(EOFError, OSError, RuntimeError, ValueError, OverflowError),
)

#: What to open in an archive, and its size
_Members = dict[PurePosixPath, tuple[str | tarfile.TarInfo, int]]
Opener = Callable[[], contextlib.AbstractContextManager[Any]]


def _load_json(text: bytes) -> Any:
    try:
        return json.loads(text)
    except UnicodeDecodeError:
        # A legacy code page. The fields that matter here are ASCII, and Latin-1 loses no byte.
        return json.loads(text.decode("latin-1"))


def _parse_json(file: IO[bytes], name: str) -> Any:
    text = file.read(MAX_METADATA_BYTES + 1)
    if len(text) > MAX_METADATA_BYTES:
        raise InputError(f"{name}: the metadata is over {MAX_METADATA_BYTES >> 20} MiB")
    if not text.strip():
        raise InputError(f"{name}: the metadata is empty")
    try:
        return _load_json(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: the metadata is not valid JSON in UTF-8: {error}") from None


def _parse_metadata(file: IO[bytes], name: str) -> dict[str, Any]:
    metadata = _parse_json(file, name)
    if not isinstance(metadata, dict) or not isinstance(metadata.get("global"), dict):
        raise InputError(f'{name}: the metadata has no "global" object')
    for section in ("captures", "annotations"):
        entries = metadata[section] = metadata.get(section) or []
        if not isinstance(entries, list) or not all(isinstance(e, dict) for e in entries):
            raise InputError(f'{name}: "{section}" must be a list of objects')
    return metadata


def _number(fields: dict[str, Any], key: str, name: str) -> float | None:
    value = fields.get(key)
    if value is None:
        return None
    with contextlib.suppress(InputError, OverflowError):
        number = parse_number(value) if isinstance(value, str) else value
        if type(number) in (int, float) and math.isfinite(number):
            return float(number)
    raise InputError(f"{name}: {key} is {value!r:.40}, not a number")


def _count(fields: dict[str, Any], key: str, name: str, default: int = 0) -> int:
    value = _number(fields, key, name)
    if value is not None and (value < 0 or not value.is_integer()):
        raise InputError(f"{name}: {key} is {value:g}, not a count")
    return default if value is None else int(value)


def first_sample(metadata: dict[str, Any], name: str) -> int:
    """The number that captures and annotations give to the dataset's first sample."""
    return _count(metadata["global"], "core:offset", name)


def _extents(metadata: dict[str, Any], frame: int, size: int, name: str) -> list[tuple[int, int]]:
    """The runs of samples between the headers and trailer of a non-conforming dataset."""
    end = size - _count(metadata["global"], "core:trailing_bytes", name)
    first = first_sample(metadata, name)
    extents, position, sample = [], 0, 0
    for index, capture in enumerate(metadata["captures"]):
        if header := _count(capture, "core:header_bytes", name):
            start = _count(capture, "core:sample_start", name) - first if index else 0
            extents.append((position, (start - sample) * frame))
            position, sample = position + (start - sample) * frame + header, start
    extents.append((position, end - position))
    if any(length < 0 for _, length in extents):
        raise InputError(f"{name}: the metadata's headers and trailer do not fit the data")
    return extents


def _tunings(metadata: dict[str, Any], name: str) -> list[Retune]:
    """A capture's fields hold for it alone, so one without a frequency has none."""
    captures = metadata["captures"]
    tunings = [(0, _number(captures[0], "core:frequency", name))] if captures else []
    try:
        for capture in captures[1:]:
            start = _count(capture, "core:sample_start", name) - first_sample(metadata, name)
            if start < tunings[-1][0] or "core:sample_start" not in capture:
                raise InputError(f"{name}: the captures are not in order of core:sample_start")
            tunings.append((start, _number(capture, "core:frequency", name)))
    except InputError as error:
        log.warning("%s; the frequencies from that capture on are ignored", error)
    return tunings


def _warn_if_short(recording: Recording, metadata: dict[str, Any]) -> None:
    name, claimed = recording.name, 0
    with contextlib.suppress(InputError):
        for entry in metadata["captures"] + metadata["annotations"]:
            end = _count(entry, "core:sample_start", name) + _count(
                entry, "core:sample_count", name
            )
            claimed = max(claimed, end - first_sample(metadata, name))
    if recording.n_samples and claimed > recording.n_samples:
        log.warning(
            "%s: the metadata describes %d samples, but the data holds %d",
            *(name, claimed, recording.n_samples),
        )


def _describe(
    name: str, metadata: dict[str, Any], opener: Opener, size: int, encoding: Encoding | None
) -> Recording:
    try:
        # Annotations are left out: there may be very many, and the package copies them.
        described = sigmf.SigMFFile(metadata={**metadata, "annotations": []})
    except (sigmf.error.SigMFError, RecursionError) as error:
        raise InputError(f"{name}: {error}") from None
    fields = described.get_global_info()
    if encoding is None:
        if not isinstance(fields.get("core:datatype"), str):
            raise InputError(f"{name}: the metadata has no core:datatype")
        try:
            encoding = Encoding.from_datatype(fields["core:datatype"])
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    channels = _count(fields, "core:num_channels", name, default=1)
    if not 1 <= channels <= _MAX_CHANNELS:
        raise InputError(f"{name}: core:num_channels is {channels}")
    rate = _number(fields, "core:sample_rate", name)
    if rate is not None and rate <= 0:
        raise InputError(f"{name}: core:sample_rate is {rate:g}")
    if rate is None:
        log.warning("%s: the metadata gives no sample rate", name)
    extents = _extents(metadata, encoding.sample_bytes * channels, size, name)
    recording = Recording(name, encoding, opener, extents, rate, channels=channels)
    recording.set_tunings(_tunings(metadata, name))
    recording.metadata = metadata
    if extents == [(0, size)] and isinstance(fields.get("core:sha512"), str):
        recording.sha512 = fields["core:sha512"].strip().lower()
    _warn_if_short(recording, metadata)
    return recording


def _dataset_name(metadata: dict[str, Any], name: str) -> str | None:
    dataset = metadata["global"].get("core:dataset")
    if dataset and not (isinstance(dataset, str) and dataset.isprintable() and "/" not in dataset):
        raise InputError(f"{name}: core:dataset must name a file beside the metadata")
    return dataset or None


def _load_pair(path: PathLike) -> tuple[dict[str, Any], Path]:
    meta, data = sigmf_paths.pair(path)
    with open(meta, "rb") as file:
        metadata = _parse_metadata(file, str(meta))
    if dataset := _dataset_name(metadata, str(meta)):
        data = meta.parent / dataset
    return metadata, data


def data_file(path: PathLike) -> Path:
    """The file that holds the samples of a pair, which its metadata may name."""
    return _load_pair(path)[1]


@contextlib.contextmanager
def _member(path: PathLike, member: str | tarfile.TarInfo) -> Iterator[Any]:
    with contextlib.ExitStack() as stack:
        if isinstance(member, str):
            yield stack.enter_context(stack.enter_context(zipfile.ZipFile(path)).open(member))
        else:
            yield stack.enter_context(tarfile.open(path)).extractfile(member)


def _list_members(path: PathLike) -> dict[str, tuple[str | tarfile.TarInfo, int]]:
    """What to open and its size, by lower-case name."""
    with open(path, "rb") as file:
        is_zip = file.read(4) == b"PK\3\4"
    if is_zip:
        with zipfile.ZipFile(path) as zipped:
            return {m.filename.lower(): (m.filename, m.file_size) for m in zipped.infolist()}
    with tarfile.open(path) as tar:
        return {m.name.lower(): (m, m.size) for m in islice(tar, _MAX_MEMBERS) if m.isfile()}


def _open_archived(
    path: PathLike, members: _Members, meta: PurePosixPath, name: str, encoding: Encoding | None
) -> Recording:
    with _member(path, members[meta][0]) as file:
        metadata = _parse_metadata(file, name)
    data = meta.with_suffix(sigmf_paths.DATA)
    if data not in members and (dataset := _dataset_name(metadata, name)):
        data = data.parent / dataset.lower()
    if data not in members:
        raise InputError(f"{name} holds metadata but no samples")
    member, size = members[data]
    with _member(path, member):
        pass  # fails here, and not in the flowgraph, if it is encrypted or damaged
    return _describe(name, metadata, lambda: _member(path, member), size, encoding)


def _open_archive(path: PathLike, encoding: Encoding | None) -> Recording:
    name = str(path)
    # macOS adds a hidden "._" twin of each file.
    members = {
        PurePosixPath(member): entry
        for member, entry in _list_members(path).items()
        if "/._" not in f"/{member}"
    }
    metas = [member for member in members if member.suffix == sigmf_paths.META]
    if len(metas) == 1:
        return _open_archived(path, members, metas[0], name, encoding)
    collections = [member for member in members if member.suffix == sigmf_paths.COLLECTION]
    if len(collections) != 1:
        raise InputError(
            f"{name} holds {len(metas)} recordings where one, or one collection, is expected"
        )
    with _member(path, members[collections[0]][0]) as file:
        streams = sigmf_collection.streams(_parse_json(file, name), name)

    def open_stream(stream: sigmf_collection.Stream) -> Recording:
        places = (collections[0].parent / str(place).lower() for place in stream.places())
        if (meta := next((place for place in places if place in members), None)) is None:
            raise InputError(f"{name} lacks the recording {stream.name} of its collection")
        recording = _open_archived(path, members, meta, f"{name}: {stream.name}", encoding)
        with _member(path, members[meta][0]) as file:
            stream.check(file, name)
        return recording

    return sigmf_collection.join(name, map(open_stream, streams))


def _open_pair(path: PathLike, encoding: Encoding | None) -> Recording:
    metadata, data = _load_pair(path)
    if not data.is_file():
        raise InputError(f"{path}: its samples should be in {data}, and there is no such file")
    size = data.stat().st_size
    return _describe(str(path), metadata, lambda: open(data, "rb", buffering=0), size, encoding)


def _collected(path: PathLike) -> Iterator[tuple[sigmf_collection.Stream, Path]]:
    """Each stream, and where its metadata is or should be."""
    with open(path, "rb") as file:
        streams = sigmf_collection.streams(_parse_json(file, str(path)), str(path))
    for stream in streams:
        stems = (Path(path).parent / place.with_suffix("") for place in stream.places())
        metas = [sigmf_paths.pair(stem)[0] for stem in stems]
        yield stream, next((meta for meta in metas if meta.is_file()), metas[0])


def collected_files(path: PathLike) -> list[Path]:
    """The metadata files of a collection's recordings."""
    return [meta for _, meta in _collected(path)]


def _open_collected(path: PathLike, encoding: Encoding | None) -> Iterator[Recording]:
    for stream, meta in _collected(path):
        if not meta.is_file():
            raise InputError(f"{path} lists {meta}, and there is no such file")
        with open(meta, "rb") as file:
            stream.check(file, str(path))
        yield _open_pair(meta, encoding)


def open_sigmf(path: PathLike, encoding: Encoding | None = None) -> Recording:
    """A pair, a collection or an archive. `encoding` overrides the metadata's."""
    if sigmf_paths.is_collection(path):
        return sigmf_collection.join(str(path), _open_collected(path, encoding))
    if not sigmf_paths.is_archive(path):
        return _open_pair(path, encoding)
    open(path, "rb").close()
    try:
        return _open_archive(path, encoding)
    except InputError:
        raise
    except _ARCHIVE_ERRORS as error:
        reason = str(error).splitlines()[0].rstrip(":") if str(error) else "it is damaged"
        raise InputError(f"{path} is not a readable SigMF archive: {reason}") from None
