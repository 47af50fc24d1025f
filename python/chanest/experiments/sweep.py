# SPDX-License-Identifier: GPL-3.0-or-later
"""The link test along one axis, kept in a CSV file that a later run completes."""

import csv
import dataclasses
import functools
import hashlib
import io
import logging
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .. import __version__, _chanest, user_text
from ..errors import InputError
from ..files import replacing
from ..parallel import Pool
from ..plots import Curve, Figure, Panel
from . import scoring
from .link_test import Point, Tally, measure, receivers_for
from .own_estimator import digest as own_digest
from .own_estimator import is_own

log = logging.getLogger(__name__)

Row = dict[str, str]

AXES = {"snr_db": "SNR (dB)", "doppler_hz": "Doppler (Hz)", "cfo_hz": "Carrier offset (Hz)"}
MEASURES = {
    "delivery": "Packets delivered",
    "ber": "Bit error rate before decoding",
    "channel_mse": "Channel estimate's MSE",
    "cfo_rmse_hz": "Offset estimate's RMS error (Hz)",
}
_RESULT_COLUMNS = ["delivered", "wrong", "scored"] + [
    name + part for name in MEASURES for part in ("", "_low", "_high")
]
_LABELS = {
    "known-channel": "known channel (a limit)",
    "gnuradio": "GNU Radio ofdm_rx",
    "liquid": "liquid-dsp",
}


def run_sweep(points: Sequence[Point], axis: str, path: Path, pool: Pool) -> list[Row]:
    """Measure those `points` that `path` lacks, saving after each, and return all of its rows.

    The points differ only in their receiver and in the scenario's field `axis`. A user's
    estimator among them is measured anew, since a module that it imports may have changed. The
    rows of one that is not among them stay for as long as its file is the same.
    """
    for point in points:
        point.check()
    order = receivers_for(points[0].profile)

    def key(row: Row) -> tuple[int, str, float]:
        name = row["receiver"]
        return len(order) if is_own(name) else order.index(name), name, float(row[axis])

    own = {point.receiver for point in points if is_own(point.receiver)}
    earlier = [row for row in _load(path, points[0], axis) if row["receiver"] not in own]
    stale = {row["receiver"] for row in earlier if row["own_code"] != own_digest(row["receiver"])}
    for name in sorted(stale):
        log.warning("%s has changed or gone, so its results are left out", name)
    rows = {key(row): row for row in earlier if row["receiver"] not in stale}
    missing = {key(_settings(point)): point for point in points}
    todo = [point for place, point in missing.items() if place not in rows]
    for point, tally in measure(todo, pool, detailed=True):
        row = _settings(point) | _results(tally)
        rows[key(row)] = row
        _save(path, [rows[place] for place in sorted(rows)])
    return [rows[place] for place in sorted(rows)]


def plot(rows: Sequence[Row], axis: str, title: str) -> Figure:
    """One panel for each measure, with each point's confidence interval."""
    receivers = list(dict.fromkeys(row["receiver"] for row in rows))
    panels = []
    for name, ylabel in MEASURES.items():
        curves = []
        for color, receiver in enumerate(receivers):
            own = [row for row in rows if row["receiver"] == receiver]
            x, y, low, high = (
                np.array([float(row[column] or "nan") for row in own])
                for column in (axis, name, f"{name}_low", f"{name}_high")
            )
            if name == "delivery" or (y > 0).any():
                label = _LABELS.get(receiver, user_text.to_plot(receiver))
                curves.append(Curve(label, x, y, "measured", color, low, high))
        if curves:
            panels.append(Panel(AXES[axis], ylabel, curves, logy=name != "delivery"))
    return Figure(title, *panels)


def _text(value: object) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


@functools.cache
def code_version() -> str:
    """The release, and a digest of the Python and the C++ that are running."""
    binaries = [Path(_chanest.__file__), Path(_chanest._kernels.library_path())]
    digest = hashlib.sha256()
    package = Path(__file__).resolve().parents[1]  # a build tree has links, which rglob passes over
    for path in [*sorted(package.rglob("*.py")), *binaries]:
        digest.update(path.read_bytes())
    return f"{__version__}+{digest.hexdigest()[:8]}"


def _settings(point: Point) -> Row:
    waveform = ("waveform", "fft_len", "guard_len", "n_occupied", "pilot_spacing")
    settings = {
        "receiver": point.receiver,
        **dataclasses.asdict(point.scenario),
        **{name: getattr(point.profile, name) for name in waveform},
        "seed": point.seed,
        "version": code_version(),
        "own_code": own_digest(point.receiver),
        "packets": point.packets,
    }
    return {name: _text(value) for name, value in settings.items()}


def _results(tally: Tally) -> Row:
    intervals = (
        scoring.proportion(tally.delivered, tally.sent),
        scoring.mean(tally.values["ber"]),
        scoring.mean(tally.values["channel_mse"]),
        np.sqrt(scoring.mean(np.square(tally.values["cfo_error_hz"]))),
    )
    counts = [str(tally.delivered), str(tally.wrong), str(len(tally.values["ber"]))]
    numbers = ["" if math.isnan(x) else f"{x:.4g}" for interval in intervals for x in interval]
    return dict(zip(_RESULT_COLUMNS, counts + numbers, strict=True))


def _save(path: Path, rows: Sequence[Row]) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(row | {"receiver": user_text.to_csv(row["receiver"])} for row in rows)
    with replacing(path) as file:
        file.write(text.getvalue().encode())


def _load(path: Path, like: Point, axis: str) -> list[Row]:
    """The rows of an earlier run, which must differ from `like` only in receiver and `axis`."""
    if not path.is_file() or path.stat().st_size == 0:
        return []
    wanted = _settings(like)
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            reader = csv.DictReader(file, strict=True)
            rows = list(reader)
        if "version" in (reader.fieldnames or ()) and rows and rows[0]["version"] != code_version():
            raise InputError(
                f"{path} holds results of other code ({rows[0]['version']}, and this is "
                f"{code_version()}); remove it or choose another --out"
            )
        if reader.fieldnames != [*wanted, *_RESULT_COLUMNS]:
            raise ValueError("its columns differ")
        for row in rows:
            if None in row or None in row.values():
                raise ValueError("a row has too few or too many values")
            for column in _RESULT_COLUMNS:
                float(row[column] or "nan")
            float(row[axis])
            row["receiver"] = user_text.from_csv(row["receiver"])
    except InputError:
        raise
    except (ValueError, csv.Error) as error:
        raise InputError(
            f"{path} is not a sweep's results ({error}); choose another --out"
        ) from None
    for row in rows:
        for name, value in wanted.items():
            if name not in ("receiver", "own_code", axis) and row[name] != value:
                raise InputError(
                    f"{path} holds results from other settings ({name} is {row[name]}, "
                    f"not {value}); remove it or choose another --out"
                )
        if row["receiver"] not in receivers_for(like.profile) and not is_own(row["receiver"]):
            raise InputError(f"{path} holds results of an unknown receiver, {row['receiver']!r}")
    return rows
