# SPDX-License-Identifier: GPL-3.0-or-later
"""The demo's picture: the true and estimated channel, and the carriers of both receivers."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _chanest
from ..plots import COLORS, canvas
from ..profiles import symbol_middles
from ..user_text import to_plot
from .demo import PLAIN, SimulatedTransfer, Snapshot
from .link_modem import occupied_carriers

GAIN_RANGE_DB = (-20, 8)
MAX_POINTS = 6000


@dataclass(frozen=True)
class _Burst:
    """One burst's payload symbols, as the receiver saw them."""

    middles: NDArray[Any]  # samples
    gain_db: NDArray[Any]  # [symbol, occupied carrier]
    plain: NDArray[Any]  # [symbol, data carrier]
    equalized: NDArray[Any]


def save_picture(transfer: SimulatedTransfer, title: str, path: Path) -> None:
    snapshot, profile = transfer.snapshot, transfer.profile
    assert snapshot is not None
    # About three fades, and at least two bursts
    fades = 3 * profile.sample_rate / max(transfer.channel["doppler_hz"], 1e-9)
    n_samples = int(min(fades, len(snapshot.received)))
    bursts = _bursts(snapshot, profile)
    shown = bursts[:2] + [burst for burst in bursts[2:] if burst.middles[0] < n_samples]
    if shown:
        n_samples = shown[-1].middles[-1] + profile.symbol_len // 2
    carriers = np.array(occupied_carriers(profile))
    khz = carriers * profile.sample_rate / profile.fft_len / 1e3
    ms_a_sample = 1e3 / profile.sample_rate

    def true_db(samples: NDArray[Any]) -> NDArray[Any]:
        inside = np.minimum(samples, len(snapshot.truth.gains) - 1)
        return _decibels(snapshot.truth.response(inside, carriers / profile.fft_len))

    with canvas(path, (10.5, 6.4)) as figure:
        figure.suptitle(to_plot(title), fontweight="bold")
        axes = figure.subplot_mosaic(
            [["true"] * 3 + ["estimate"] * 3, ["cut"] * 2 + ["plain"] * 2 + ["ours"] * 2],
            height_ratios=(0.85, 1),
        )
        samples = np.arange(0, n_samples, profile.symbol_len // 4)
        mesh = _draw_gain(axes["true"], samples * ms_a_sample, khz, true_db(samples))
        for burst in shown:
            half = profile.symbol_len / 2
            edges = np.append(burst.middles - half, burst.middles[-1] + half)
            _draw_gain(axes["estimate"], edges * ms_a_sample, khz, burst.gain_db)
        for name, heading in (("true", "True channel"), ("estimate", "Estimated, in each payload")):
            axes[name].set(title=heading, xlabel="Time (ms)", facecolor="#F2F2F2")
            axes[name].set(xlim=(0, n_samples * ms_a_sample), ylim=(khz[0], khz[-1]))
            axes[name].grid(False)
        axes["true"].set_ylabel("Frequency (kHz)")
        figure.colorbar(mesh, ax=axes["estimate"], label="Gain (dB)", pad=0.02)

        cut = axes["cut"]
        cut.set(title="No burst was found", xlabel="Frequency (kHz)", ylabel="Gain (dB)")
        if bursts:
            row = len(bursts[0].middles) // 2
            cut.plot(khz, true_db(bursts[0].middles[row]), color="#333333", label="true")
            cut.plot(
                khz[::2], bursts[0].gain_db[row, ::2], "o", ms=3, c=COLORS[1], label="estimated"
            )
            cut.set_title(f"One symbol, at {bursts[0].middles[row] * ms_a_sample:.1f} ms")
            cut.legend()
        sent, arrived = transfer.rounds[0]
        plain = f"Plain receiver ({PLAIN[profile.waveform]})"
        for name, label, symbols, count, color in (
            ("plain", plain, [b.plain for b in bursts], transfer.plain_delivered, COLORS[1]),
            ("ours", "gr-chanest", [b.equalized for b in bursts], arrived, COLORS[0]),
        ):
            _draw_points(axes[name], symbols, f"{label}:\n{count:,} of {sent:,} packets", color)


def _bursts(snapshot: Snapshot, profile: _chanest.profile) -> list[_Burst]:
    carrier_power = snapshot.signal_power * profile.fft_len / profile.n_occupied
    bursts = []
    streams = snapshot.equalized, snapshot.estimates, snapshot.plain_equalized
    for report, equalized, estimate, plain in zip(snapshot.reports, *streams, strict=True):
        if not report["header_ok"]:
            continue
        n_samples = profile.burst_len(report["length"], report["mcs"])
        middles = report["sample"] + symbol_middles(profile, n_samples, len(estimate))
        # The receiver scales each burst by the level that it reports.
        gain_db = _decibels(estimate) + report["level_db"] - 10 * np.log10(carrier_power)
        bursts.append(_Burst(middles, gain_db, plain, equalized))
    return bursts


def _decibels(response: NDArray[Any]) -> NDArray[Any]:
    return 20 * np.log10(np.abs(response) + 1e-6)


def _draw_gain(axes: Any, ms: NDArray[Any], khz: NDArray[Any], gain_db: NDArray[Any]) -> Any:
    low, high = GAIN_RANGE_DB
    extent = (ms[0], ms[-1], khz[0], khz[-1])
    style = {"cmap": "viridis", "vmin": low, "vmax": high, "interpolation": "nearest"}
    return axes.imshow(gain_db.T, origin="lower", aspect="auto", extent=extent, **style)


def _draw_points(axes: Any, symbols: list[NDArray[Any]], title: str, color: str) -> None:
    points = np.concatenate([np.empty(0), *map(np.ravel, symbols)])
    points = points[:: -(-len(points) // MAX_POINTS) or 1]
    axes.plot(points.real, points.imag, ".", ms=2.8, alpha=0.5, mew=0, color=color)
    axes.set(title=title, xlabel="In phase", ylabel="Quadrature", aspect="equal")
    axes.set(xlim=(-1.6, 1.6), ylim=(-1.6, 1.6), xticks=range(-1, 2), yticks=range(-1, 2))
