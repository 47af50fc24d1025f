# SPDX-License-Identifier: GPL-3.0-or-later
"""Choosing a recording's format from its name, and opening or creating it."""

import contextlib
import fcntl
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from ..channel import MAX_ANTENNAS
from ..errors import InputError
from ..files import PathLike, is_stream, replacing
from ..units import counted, format_si
from . import gr_meta, sdriq, sigmf_paths, wav
from .encoding import RTL_SDR_ZERO, Encoding
from .names import read_name
from .reader import PIPE_BYTES, Recording, Retune, warn_of_cut
from .writer import Writer

log = logging.getLogger(__name__)

FORMATS = ("cf32", "cs16", "cs8", "cu8", "wav", "sigmf")
MAX_SAMPLE_RATE = 1e12  # SigMF's limit

Antennas = int | Literal["own"] | None

# Universal Radio Hacker's "complex" extensions count the bits of I and Q together.
_RAW = {
    **dict.fromkeys(("cf32", "fc32", "cfile", "complex"), Encoding(True, "f", 4)),
    "cs32": Encoding(True, "i", 4),
    **dict.fromkeys(("cs16", "sc16", "complex32s"), Encoding(True, "i", 2)),
    "complex32u": Encoding(True, "u", 2),
    **dict.fromkeys(("cs8", "sc8", "s8", "complex16s"), Encoding(True, "i", 1)),
    **dict.fromkeys(("cu8", "complex16u"), Encoding(True, "u", 1, zero=RTL_SDR_ZERO)),
    "f32": Encoding(False, "f", 4),
    "s16": Encoding(False, "i", 2),
}


def _raw_encoding(name: str) -> Encoding | None:
    with contextlib.suppress(InputError):
        return _RAW.get(name) or Encoding.from_datatype(name)
    return None


def _identify(path: PathLike, format: str | None, option: str) -> tuple[str, Encoding | None]:
    """The container (raw, wav or sigmf) and, unless that knows it, the encoding."""
    named_sigmf = sigmf_paths.is_sigmf(path)
    if format is None and named_sigmf:
        return "sigmf", None
    name = (Path(path).suffix if format is None else format).lower().lstrip(".")
    if name in ("wav", "wave", "rf64"):
        return "wav", None
    if name in ("sigmf", "sigmf-meta", "sigmf-data"):
        if is_stream(path):
            raise InputError("SigMF cannot go through a pipe; use a raw format or wav")
        return "sigmf", None
    if format is None:
        name = read_name(path).format or name
    if encoding := _raw_encoding(name):
        return ("sigmf" if named_sigmf else "raw"), encoding
    choices = ", ".join(FORMATS)
    if format is not None:
        raise InputError(f"unknown format {format!r}; use {choices} or a SigMF datatype")
    if is_stream(path):
        return "raw", _RAW["cf32"]
    raise InputError(f"{path}: the extension does not tell the format; give {option} ({choices})")


def _is_sigmf_stem(path: PathLike) -> bool:
    return not os.path.lexists(path) and sigmf_paths.pair(path)[0].is_file()


def recording_files(path: PathLike, format: str | None = None) -> list[Path]:
    """Every file that reading or writing `path` as a recording may touch."""
    files = [Path(path)]
    as_pair = (format or "").lower().startswith("sigmf") and not sigmf_paths.is_archive(path)
    if sigmf_paths.is_collection(path):
        with contextlib.suppress(InputError, OSError):
            from .sigmf_reader import collected_files

            files += [file for meta in collected_files(path) for file in recording_files(meta)]
    elif os.fspath(path) != "-" and (sigmf_paths.is_pair(path) or as_pair or _is_sigmf_stem(path)):
        files += sigmf_paths.pair(path)
        with contextlib.suppress(InputError, OSError):
            from .sigmf_reader import data_file

            files.append(data_file(path))
    with contextlib.suppress(OSError):
        files += gr_meta.detached_pair(path) or ()
    return list(dict.fromkeys(files))


def _open_pipe(path: PathLike, encoding: Encoding | None) -> Recording:
    piped = os.fspath(path) == "-"
    name = "standard input" if piped else str(path)
    if piped and sys.stdin.isatty():
        raise InputError("standard input is a terminal; pipe samples into it")
    file = open(os.dup(sys.stdin.fileno()) if piped else path, "rb", buffering=0)  # noqa: SIM115
    with contextlib.suppress(OSError, AttributeError):
        fcntl.fcntl(file, fcntl.F_SETPIPE_SZ, PIPE_BYTES)  # fewer reads, and more slack for a radio
    if encoding:
        return Recording(name, encoding, lambda: file, None)
    header = wav.read_header(file, name)
    details = header.sample_rate, header.frequency, header.channels
    return Recording(name, header.encoding, lambda: file, None, *details)


def _open_file(path: PathLike, encoding: Encoding | None) -> Recording:
    name = str(path)
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        if size == 0:
            raise InputError(f"{name} is empty")
        if encoding is None:
            header = wav.read_header(file, name)
            extents = [(header.data_offset, wav.true_data_bytes(file, header, size, name))]
            details = header.sample_rate, header.frequency
            recording = Recording.in_file(path, header.encoding, extents, *details)
            return replace(recording, channels=header.channels)
        if wav.has_signature(file.read(12)):
            log.warning("%s is read as raw samples, but looks like WAV: try --format wav", name)
    return Recording.in_file(path, encoding, [(0, size)])


def _open_by_header(path: PathLike, format: str | None) -> Recording | None:
    """A file whose header tells what it is, under any name. A raw `format` sets its encoding."""
    encoding = None if format is None else _raw_encoding(format.lower().lstrip("."))
    if not os.path.isfile(path) or sigmf_paths.is_pair(path) or (format and not encoding):
        return None
    recording = sdriq.open_sdriq(path) or gr_meta.open_gr_meta(path)
    if not recording and not format and Path(path).suffix.lower() == sdriq.SUFFIX:
        raise InputError(
            f"{path}: its SDRangel header is damaged, or of an old version; to read it all as "
            "samples, give --rate, and --format cs16 or, for 24 bits, ci32_le"
        )
    if recording and encoding and encoding.datatype != recording.encoding.datatype:
        recording.encoding, recording.channels = encoding, 1
    return recording


def _open(path: PathLike, format: str | None) -> tuple[str, Recording]:
    """The container, and the recording as it describes itself."""
    if os.fspath(path) != "-" and format is None and _is_sigmf_stem(path):
        format = "sigmf"
    elif os.fspath(path) != "-" and not is_stream(path) and format != "sigmf":
        open(path, "rb").close()  # a missing file is a better complaint than its extension
        if recording := _open_by_header(path, format):
            return "header", recording
    container, encoding = _identify(path, format, "--format")
    if container == "sigmf" and not (encoding and str(path).lower().endswith(sigmf_paths.DATA)):
        from .sigmf_reader import open_sigmf

        return container, open_sigmf(path, encoding)
    return container, (_open_pipe if is_stream(path) else _open_file)(path, encoding)


def _stereo_channel(recording: Recording) -> int | str:
    """Two channels of a WAV file are IQ, unless they are one audio signal saved as stereo."""
    if not (length := recording.n_samples):
        return "iq"
    starts = range(0, length, max(length // 8, 1 << 14))
    left, right = (
        np.concatenate([replace(recording, channel=side).read(at, 1 << 14) for at in starts])
        for side in (0, 1)
    )
    if (side := wav.audio_side(left, right, recording.sample_rate)) is None:
        return "iq"
    log.warning(
        "%s: its two channels hold one signal, so it is read as audio; --channel iq joins them",
        recording.name,
    )
    return side


def _count_antennas(recording: Recording, container: str, antennas: int) -> None:
    if container == "raw":
        recording.channels = antennas
    elif container == "wav" and recording.channels == 2 * antennas:
        recording.encoding = replace(recording.encoding, is_complex=True)
        recording.channels = antennas
    if not recording.is_complex or recording.channels != antennas:
        held = counted(recording.channels, "IQ channel" if recording.is_complex else "real channel")
        raise InputError(f"{recording.name} has {held}, which does not fit --antennas {antennas}")


def _choose_channel(recording: Recording, channel: int | str | None) -> None:
    name, count = recording.name, recording.channels
    is_real_pair = count == 2 and not recording.is_complex
    if channel is None and count > 1:
        hint = ", or iq if they are I and Q" if is_real_pair else ""
        raise InputError(
            f"{name} has {count} channels where one is expected; "
            f"give --channel 0 to {count - 1}{hint}"
        )
    if channel == "iq":
        if is_real_pair:
            recording.encoding, recording.channels = replace(recording.encoding, is_complex=True), 1
        elif not (count == 1 and recording.is_complex):
            raise InputError(f"{name} does not have two real channels to take as I and Q")
    elif channel is not None:
        if not (isinstance(channel, int) and 0 <= channel < count):
            raise InputError(f"{name} has no channel {channel}: it has {count}, counted from 0")
        recording.channel = channel


def _fill_from_name(recording: Recording, path: PathLike, format_is_named: bool) -> None:
    named, taken = read_name(path), []
    if named.format and format_is_named:
        taken.append(named.format)
    if named.sample_rate and recording.sample_rate is None:
        recording.sample_rate = named.sample_rate
        taken.append(format_si(named.sample_rate, "S/s"))
    if named.frequency and recording.frequency is None:
        recording.frequency = named.frequency
        taken.append(format_si(named.frequency, "Hz"))
    if taken:
        log.info("taken from the name of %s: %s", path, ", ".join(taken))


def _check_rate(sample_rate: float | None) -> None:
    if sample_rate is not None and not 0 < sample_rate <= MAX_SAMPLE_RATE:
        raise InputError(f"a sample rate of {sample_rate:g} S/s is not possible")


def open_recording(
    path: PathLike,
    format: str | None = None,
    *,
    sample_rate: float | None = None,
    channel: int | str | None = None,
    frequency: float | None = None,
    antennas: Antennas = None,
) -> Recording:
    """Open a file, a named pipe or standard input (`-`).

    `format`, `sample_rate` and `frequency` override the metadata, which overrides the file's name.
    `channel` picks one of several, counted from 0; `"iq"` joins two real ones, as a stereo WAV
    file does by default. `antennas` is how many IQ channels there are, which a raw file holds
    interleaved. Without a `channel`, all of them are then read, as [sample, antenna]. "own"
    takes the count that the metadata gives.
    """
    container, recording = _open(path, format)
    if recording.n_samples == 0:
        raise InputError(f"{recording.name} holds no samples")
    if antennas == "own":
        fits = recording.is_complex and recording.channels <= MAX_ANTENNAS
        antennas = recording.channels if fits else None
    if container == "wav" and recording.channels == 2 and channel is None and antennas is None:
        channel = _stereo_channel(recording)
    if antennas is not None:
        _count_antennas(recording, container, antennas)
    if antennas is not None and channel is None:
        recording.antennas = antennas
    else:
        _choose_channel(recording, channel)
    if extra := sum(length for _, length in recording.extents or []) % recording.frame_bytes:
        warn_of_cut(recording, extra)
    if sample_rate is not None:
        if recording.sample_rate not in (None, sample_rate):
            own, given = (format_si(r or 0, "S/s") for r in (recording.sample_rate, sample_rate))
            log.warning("%s says %s; using %s as asked", recording.name, own, given)
        recording.sample_rate = sample_rate
    if frequency:
        if recording.retunes:
            asked = format_si(frequency, "Hz")
            log.warning("%s changes its frequency; using %s as asked", recording.name, asked)
        recording.frequency, recording.retunes = frequency, []
    if not is_stream(path):
        _fill_from_name(recording, path, format_is_named=format is None and container == "raw")
    _check_rate(recording.sample_rate)
    return recording


@contextlib.contextmanager
def _create_raw(path: PathLike, encoding: Encoding) -> Iterator[Writer]:
    with replacing(path) as file:
        yield Writer(file, encoding)


@contextlib.contextmanager
def create_recording(
    path: PathLike,
    format: str | None = None,
    *,
    sample_rate: float | None = None,
    is_complex: bool = True,
    frequency: float | None = None,
    description: str | None = None,
    format_option: str = "--format",
    antennas: int = 1,
    retunes: Sequence[Retune] = (),
) -> Iterator[Writer]:
    """A new recording, which replaces `path` only if the `with` block ends without an error.

    WAV is written with 16 bits, and SigMF as float32 unless `format` names a datatype. Only
    SigMF keeps `frequency` (in hertz), `retunes` (see `Recording`) and `description`. If the format
    is unknown, the error asks for `format_option`. Several `antennas` are interleaved sample by
    sample.
    """
    _check_rate(sample_rate)
    if sigmf_paths.is_collection(path):
        raise InputError(f"{path}: collections are only read; a {sigmf_paths.META} holds antennas")
    container, encoding = _identify(path, format, format_option)
    if encoding and is_complex and not encoding.is_complex:
        raise InputError(f"{path}: {encoding.datatype} holds real samples, and these are IQ")
    if container == "wav":
        if antennas > 1:
            raise InputError(f"{path}: WAV is written for one antenna; use SigMF or a raw format")
        created = wav.create(path, Encoding(is_complex, "i", 2), sample_rate)
    elif container == "sigmf":
        from . import sigmf_writer

        encoding = replace(encoding or Encoding(is_complex, "f", 4), zero=None)
        metadata = sigmf_writer.describe(
            encoding,
            sample_rate,
            frequency,
            retunes,
            description=description,
            num_channels=antennas,
        )
        created = sigmf_writer.create(path, encoding, metadata)
    else:
        assert encoding
        created = _create_raw(path, encoding)
    with created as writer:
        yield writer
    if writer.n_clipped:
        log.warning("%s: %d values were beyond full scale and are clipped", path, writer.n_clipped)
