# SPDX-License-Identifier: GPL-3.0-or-later
"""The page that `rx --plot` draws."""

from typing import Any

import numpy as np

from ..files import PathLike, replacing
from ..plots import COLORS, canvas
from ..units import counted
from ..user_text import to_plot
from .link_statistics import CONSTELLATION_REACH, LinkStatistics, Scattering, Timeline

_RANGE_DB = 30  # of the scattering function; the windows' sidelobes lie below it
_MARGIN = 1.3  # around the part of it that is within that range


def save_picture(statistics: LinkStatistics, title: str, settings: str, path: PathLike) -> None:
    """Draw a run that had at least one burst."""
    with replacing(path) as file, canvas(file, (11.7, 8.3)) as figure:  # A4
        figure.suptitle(f"{to_plot(title)}\n{settings}", fontsize=11)
        left, right = figure.subfigures(1, 2, width_ratios=(3, 2))
        snr, offset, losses = left.subplots(3, sharex=True)
        constellation, channel = right.subplots(2)
        timeline = statistics.timeline
        _draw_series(snr, timeline, 0, "SNR", "dB", 1)
        _draw_series(offset, timeline, 1, "Carrier offset", "kHz", 1e3)
        _draw_losses(losses, statistics)
        losses.set(xlabel="Time (s)", xlim=(0, timeline.end_s))
        left.align_ylabels()
        if statistics.scattering and statistics.scattering.power.any():
            _draw_constellation(constellation, statistics.constellations)
            _draw_scattering(channel, statistics.scattering)
        else:
            constellation.set_title("No constellation or channel: no burst was equalized")
            constellation.set_axis_off()
            channel.set_axis_off()


def _draw_series(
    axes: Any, timeline: Timeline, row: int, name: str, unit: str, scale: float
) -> None:
    axes.set(title=name, ylabel=f"{name} ({unit})")
    count, total = timeline.count[row], timeline.total[row] / scale
    if not (used := np.flatnonzero(count)).size:
        return
    times = (used + 0.5) * timeline.bin_s
    axes.set_title(f"{name}: {total.sum() / count.sum():.2f} {unit} on average")
    label = f"mean over {timeline.bin_s:.3g} s"
    axes.plot(times, total[used] / count[used], ".", color=COLORS[0], label=label, zorder=3)
    axes.ticklabel_format(useOffset=False)
    if count.max() > 1:
        low, high = timeline.lowest[row, used] / scale, timeline.highest[row, used] / scale
        axes.vlines(times, low, high, color=COLORS[5], alpha=0.5, label="lowest to highest")
        _add_legend(axes)


def _draw_losses(axes: Any, statistics: LinkStatistics) -> None:
    timeline = statistics.timeline
    edges = np.arange(timeline.air_s.shape[1] + 1) * timeline.bin_s
    delivered, damaged = 100 * timeline.air_s / timeline.bin_s
    axes.stairs(damaged + delivered, edges, fill=True, color=COLORS[5], label="delivered")
    axes.stairs(damaged, edges, fill=True, color=COLORS[1], label="damaged")
    axes.fill_between([], [], facecolor="white", edgecolor="#999999", label="idle, or missed")
    share = statistics.n_damaged / statistics.n_bursts
    axes.set(
        title=f"Losses: {statistics.n_damaged:,} of {counted(statistics.n_bursts, 'burst')} "
        f"damaged ({share:.1%})",
        ylabel="Share of the time (%)",
    )
    _add_legend(axes)


def _add_legend(axes: Any) -> None:
    """In one row, in room that is made for it above the data."""
    low, high = axes.get_ylim()
    axes.set_yticks([tick for tick in axes.get_yticks() if low <= tick <= high])
    axes.set_ylim(low, high + 0.15 * (high - low))
    axes.legend(loc="upper right", ncol=3, frameon=False, borderpad=0)


def _draw_constellation(axes: Any, constellations: dict[str, np.ndarray]) -> None:
    mode, counts = max(constellations.items(), key=lambda item: item[1].sum())
    # The root keeps the stray points, which cause the errors, visible beside the clusters.
    axes.imshow(
        np.sqrt(counts),
        origin="lower",
        extent=(-CONSTELLATION_REACH, CONSTELLATION_REACH) * 2,
        cmap="Blues",
        interpolation="nearest",
    )
    which = ", the commonest mode" if len(constellations) > 1 else ""
    axes.set(title=f"Equalized carriers of {mode}{which}", xlabel="In phase", ylabel="Quadrature")
    axes.grid(False)


def _draw_scattering(axes: Any, scattering: Scattering) -> None:
    with np.errstate(divide="ignore"):
        power_db = 10 * np.log10(scattering.power / scattering.power.max())
    delays_us, doppler_khz = 1e6 * scattering.delays_s, scattering.doppler_hz / 1e3
    levels = np.arange(-_RANGE_DB, 1, 3)
    contours = axes.contourf(delays_us, doppler_khz, power_db.clip(-2 * _RANGE_DB), levels)
    axes.figure.colorbar(contours, ax=axes, label="Power (dB from the peak)")
    rows, columns = np.nonzero(power_db > -_RANGE_DB)
    reach_khz = min(_MARGIN * np.abs(doppler_khz[rows]).max(), -doppler_khz[0])
    delay_s, doppler_hz = scattering.resolution
    axes.set(
        title=f"Channel, resolved to {1e6 * delay_s:.2g} µs and {doppler_hz:,.0f} Hz",
        xlabel="Delay from the strongest path (µs)",
        ylabel="Doppler shift (kHz)",
        xlim=(_MARGIN * delays_us[columns].min(), _MARGIN * delays_us[columns].max()),
        ylim=(-reach_khz, reach_khz),
    )
