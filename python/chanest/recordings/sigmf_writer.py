# SPDX-License-Identifier: GPL-3.0-or-later
"""Writing SigMF recordings, with metadata that the `sigmf` package builds and validates."""

import contextlib
import hashlib
import io
import os
import tarfile
import time
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from .. import __version__
from ..files import PathLike, check_writable, draft_beside, naming, replacing
from . import sigmf_paths
from .encoding import Encoding
from .reader import Retune
from .sigmf_package import sigmf
from .writer import Writer


def capture(start: int, frequency: float | None) -> dict[str, Any]:
    tuned = {} if frequency is None else {"core:frequency": frequency}
    return {**tuned, "core:sample_start": start}


def describe(
    encoding: Encoding,
    sample_rate: float | None,
    frequency: float | None,
    retunes: Sequence[Retune],
    **core: Any,
) -> dict[str, Any]:
    """Valid metadata with a capture a frequency; each keyword becomes a global `core:` field."""
    fields = {"datatype": encoding.datatype, "sample_rate": sample_rate, **core}
    fields["recorder"] = f"gr-chanest {__version__}"
    described = sigmf.SigMFFile(
        global_info={f"core:{key}": value for key, value in fields.items() if value is not None}
    )
    described.add_capture(0, capture(0, frequency))
    described.validate()
    metadata = dict(described.ordered_metadata())
    metadata["captures"] += [capture(*retune) for retune in retunes]  # the package sorts for each
    return metadata


def _metadata_bytes(metadata: dict[str, Any], data: BinaryIO) -> bytes:
    data.flush()
    with open(data.name, "rb") as written:
        metadata["global"]["core:sha512"] = hashlib.file_digest(written, "sha512").hexdigest()
    return f"{sigmf.SigMFFile(metadata=metadata).dumps()}\n".encode()


def _pack(path: PathLike, archive: BinaryIO, metadata: bytes, data_path: str) -> None:
    name = Path(path).name
    stem, compression = name[: name.lower().rindex(".sigmf")] or "recording", name.lower()[-2:]
    meta_name, data_name = (f"{stem}/{stem}{end}" for end in (sigmf_paths.META, sigmf_paths.DATA))
    if name.lower().endswith(".zip"):
        with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as zipped:
            zipped.writestr(meta_name, metadata)
            zipped.write(data_path, data_name)
        return
    mode: Any = f"w|{compression if compression in ('gz', 'xz') else ''}"
    with tarfile.open(fileobj=archive, mode=mode) as tar, open(data_path, "rb") as data:
        for member, file, size in (
            (meta_name, io.BytesIO(metadata), len(metadata)),
            (data_name, data, os.path.getsize(data_path)),
        ):
            info = tarfile.TarInfo(member)
            info.size, info.mtime = size, int(time.time())
            tar.addfile(info, file)


@contextlib.contextmanager
def create(path: PathLike, encoding: Encoding, metadata: dict[str, Any]) -> Iterator[Writer]:
    """A new pair or archive, with `metadata` from `describe`."""
    data: Any
    if sigmf_paths.is_archive(path):
        check_writable(path)
        with naming(path), draft_beside(Path(path)) as draft, open(draft, "xb") as data:
            yield Writer(data, encoding)
            with replacing(path) as archive:
                _pack(path, archive, _metadata_bytes(metadata, data), data.name)
        return
    meta_path, data_path = sigmf_paths.pair(path)
    with replacing(meta_path) as meta, replacing(data_path) as data:
        yield Writer(data, encoding)
        meta.write(_metadata_bytes(metadata, data))
        meta.flush()
