# SPDX-License-Identifier: GPL-3.0-or-later
"""The names of a SigMF recording's files, in any letter case."""

import os
from pathlib import Path

from ..files import PathLike

META, DATA = ".sigmf-meta", ".sigmf-data"
COLLECTION = ".sigmf-collection"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")


def is_archive(path: PathLike) -> bool:
    return os.fspath(path).lower().endswith(ARCHIVES)


def is_pair(path: PathLike) -> bool:
    return os.fspath(path).lower().endswith((META, DATA))


def is_collection(path: PathLike) -> bool:
    return os.fspath(path).lower().endswith(COLLECTION)


def is_sigmf(path: PathLike) -> bool:
    return is_pair(path) or is_archive(path) or is_collection(path)


def _sibling(stem: Path, extension: str) -> Path:
    wanted = stem.with_name(stem.name + extension)
    if not wanted.exists() and os.access(stem.parent, os.R_OK) and stem.parent.is_dir():
        for other in stem.parent.iterdir():
            if (
                other.name.startswith(stem.name)
                and other.name[len(stem.name) :].lower() == extension
            ):
                return other
    return wanted


def pair(path: PathLike) -> tuple[Path, Path]:
    """The metadata and data files, given either of them or their common stem."""
    given = Path(os.path.abspath(path)) if not Path(path).name else Path(path)
    stem = given.with_suffix("") if is_pair(given) else given
    meta, data = (
        given if given.name.lower().endswith(extension) else _sibling(stem, extension)
        for extension in (META, DATA)
    )
    return meta, data
