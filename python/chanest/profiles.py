# SPDX-License-Identifier: GPL-3.0-or-later
"""Profiles by name, and as TOML files."""

import codecs
import os
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._chanest import profile
from .errors import InputError

BUILT_IN = ("ksp", "mobile")
FORMAT_VERSION = 1
MAX_FILE_BYTES = 1 << 20

_FIELDS: dict[str, type] = {
    "waveform": str,
    "sample_rate": float,
    "fft_len": int,
    "guard_len": int,
    "n_occupied": int,
    "pilot_spacing": int,
}

ProfileLike = profile | str | os.PathLike[str]


def load_profile(
    source: ProfileLike,
    *,
    sample_rate: float | None = None,
    fft_len: int | None = None,
    guard_len: int | None = None,
    n_occupied: int | None = None,
    pilot_spacing: int | None = None,
) -> profile:
    """Return the profile that `source` is, names ("ksp", "mobile") or holds as a TOML file.

    Each other argument, if given, replaces the profile's own. Sizes that a name or a file leaves
    open follow `fft_len`. Raises `InputError`, a `ValueError`.
    """
    given = {
        "sample_rate": sample_rate,
        "fft_len": fft_len,
        "guard_len": guard_len,
        "n_occupied": n_occupied,
        "pilot_spacing": pilot_spacing,
    }
    try:
        changes = {name: _typed(name, value) for name, value in given.items() if value is not None}
        if isinstance(source, profile):
            own = {name: getattr(source, name) for name in _FIELDS}
            return profile(**own | changes) if changes else source
        if isinstance(source, str) and source.lower() in BUILT_IN:
            return profile(source.lower(), **changes)
    except ValueError as error:
        raise InputError(str(error)) from None
    return _read(Path(source), changes)


def save_profile(source: ProfileLike, path: str | os.PathLike[str]) -> None:
    """Write a profile as TOML, with every parameter spelled out."""
    saved = load_profile(source)
    lines = ["# A gr-chanest profile. Both ends of a link need the same one."]
    lines.append(f"version = {FORMAT_VERSION}")
    lines += [f"{name} = {getattr(saved, name)!r}".replace("'", '"') for name in _FIELDS]
    Path(path).write_text("\n".join(lines) + "\n", encoding="utf-8")


def _read(path: Path, changes: dict[str, Any]) -> profile:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"unknown profile '{path}': use ksp, mobile or a TOML file") from None
    except OSError as error:
        raise InputError(f"profile {path}: {error.strerror}") from None
    try:
        if len(data) > MAX_FILE_BYTES:
            raise ValueError("larger than 1 MB, so not a profile")
        return _from_table(tomllib.loads(_decode(data)) | changes)
    except (ValueError, RecursionError) as error:
        raise InputError(f"profile {path}: {error}") from None


def _decode(data: bytes) -> str:
    """Text as editors save it. Keys and values are ASCII, so a code page only affects comments."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = data.decode("utf-32")
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16")
    else:
        text = data.decode("utf-8-sig", errors="replace")
    return "\n".join(text.splitlines())


def _from_table(table: dict[str, Any]) -> profile:
    version = table.pop("version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise ValueError(f"version is {version!r}; this release reads the number {FORMAT_VERSION}")
    if unknown := [name for name in table if name not in _FIELDS]:
        raise ValueError(f"unknown key {unknown[0]!r}; the keys are {', '.join(_FIELDS)}")
    if "waveform" not in table:
        raise ValueError('waveform is missing: add waveform = "ksp" or "cp"')
    fields = {name: _typed(name, value) for name, value in table.items()}
    return profile("mobile" if fields["waveform"] == "cp" else "ksp", **fields)


def _typed(name: str, value: Any) -> Any:
    kind = _FIELDS[name]
    if kind is str:
        if not isinstance(value, str):
            raise ValueError(f"{name} must be text in quotes, not {value!r}")
        return value.strip().lower()
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise ValueError(f"{name} must be a number without quotes, not {value!r}")
    if not abs(value) < (2**31 if kind is int else 1e15):
        raise ValueError(f"{name} is out of range: {value}")
    if kind is int and value != int(value):
        raise ValueError(f"{name} must be a whole number, not {value}")
    return kind(value)


def symbol_middles(link: profile, burst_len: int, n_symbols: int) -> NDArray[np.int64]:
    """The sample at the middle of each of a burst's last `n_symbols`, guards left aside."""
    guard_after = link.guard_len if link.waveform == "ksp" else 0
    last = burst_len - guard_after - link.fft_len // 2
    return last - link.symbol_len * np.arange(n_symbols)[::-1]
