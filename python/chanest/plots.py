# SPDX-License-Identifier: GPL-3.0-or-later
"""Figures as data, saved in one style as a PNG and a CSV."""

import contextlib
import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np
from numpy.typing import ArrayLike

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7B4FA3", "#8C6D31")
MARKERS = "os^Dv<>P"
STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#E4E4E4",
    "legend.fontsize": 8,
    "legend.framealpha": 0.9,
    "legend.edgecolor": "#E4E4E4",
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
}


@dataclass(frozen=True)
class Curve:
    """One line of a panel.

    `kind` is "measured" (line and markers), "line" (no markers), "points" (no line), "theory"
    (dashed) or "bound" (dotted). `color` indexes the palette, to pair a measurement with its
    theory; without it theory and bounds are dark grey and the others take turns. `low` and
    `high` are a confidence interval. A label that starts with "_" stays out of the legend.
    """

    label: str
    x: ArrayLike
    y: ArrayLike
    kind: Literal["measured", "line", "points", "theory", "bound"] = "measured"
    color: int | None = None
    low: ArrayLike | None = None
    high: ArrayLike | None = None


@dataclass(frozen=True)
class Surface:
    """Values `z[i, j]` at `y[i]` and `x[j]`, drawn as filled contours under the curves."""

    label: str
    x: ArrayLike
    y: ArrayLike
    z: ArrayLike


@dataclass(frozen=True)
class Panel:
    """One pair of axes."""

    xlabel: str
    ylabel: str
    curves: Sequence[Curve] = ()
    title: str = ""
    logx: bool = False
    logy: bool = False
    ylim: tuple[float, float] | None = None
    surface: Surface | None = None


class Figure:
    """A title over one or more panels."""

    def __init__(self, title: str, *panels: Panel) -> None:
        self.title = title
        self.panels = panels

    def save(self, folder: Path, name: str) -> None:
        """Write `name`.png and `name`.csv into `folder`."""
        self.save_csv(folder / f"{name}.csv")
        self.save_png(folder / f"{name}.png")

    def save_png(self, path: Path) -> None:
        """Draw the panels side by side, or in two rows if there are more than three."""
        rows = 1 if len(self.panels) <= 3 else 2
        columns = -(-len(self.panels) // rows)
        with canvas(path, (2.4 + 4.4 * columns, 0.6 + 4.0 * rows)) as figure:
            figure.suptitle(self.title, fontweight="bold", fontsize=10, wrap=True)
            for index, panel in enumerate(self.panels):
                _draw_panel(figure.add_subplot(rows, columns, index + 1), panel)

    def save_csv(self, path: Path) -> None:
        """Write every plotted value, a row each."""
        with path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["panel", "curve", "x_name", "x", "y_name", "y", "z"])
            for panel in self.panels:
                for label, *values in _points(panel):
                    x, y, z = ("" if value is None else f"{value:.6g}" for value in values)
                    writer.writerow([panel.title, label, panel.xlabel, x, panel.ylabel, y, z])


@contextlib.contextmanager
def canvas(path: Path | BinaryIO, size_inches: tuple[float, float]) -> Iterator[Any]:
    """A Matplotlib figure in this module's style, saved as a small PNG when the block ends."""
    import matplotlib.figure
    import matplotlib.text
    from PIL import Image

    with matplotlib.rc_context(STYLE):
        figure = matplotlib.figure.Figure(figsize=size_inches, dpi=110, layout="constrained")
        yield figure
        for text in figure.findobj(matplotlib.text.Text):
            _find_glyphs(text)
        drawn = io.BytesIO()
        figure.savefig(drawn, format="png")
    Image.open(drawn).convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=64).save(
        path, "PNG"
    )


def _find_glyphs(text: Any) -> None:
    """Draw what the style's font lacks with an installed one, or else spell it as `\\uNNNN`."""
    from matplotlib.font_manager import findfont, fontManager, get_font

    def found_in(path: str, characters: set[str]) -> set[str]:
        try:
            return {each for each in characters if get_font(path).get_char_index(ord(each))}
        except (OSError, RuntimeError):  # Matplotlib's list outlives a font that is removed
            return set()

    missing = {each for each in text.get_text() if not each.isascii()}
    style = text.get_fontproperties().copy()
    missing -= found_in(findfont(style), missing)
    for font in fontManager.ttflist:
        # Last Resort has a placeholder for every character.
        if missing and "Last Resort" not in font.name and found_in(font.fname, missing):
            style.set_family(font.name)
            if found := found_in(findfont(style), missing):  # at the text's weight
                text.set_fontfamily([*text.get_fontfamily(), font.name])
                missing -= found
    for each in missing:
        text.set_text(text.get_text().replace(each, each.encode("unicode_escape").decode()))


def _points(panel: Panel) -> Iterator[tuple[str, Any, Any, Any]]:
    if surface := panel.surface:
        for (row, column), z in np.ndenumerate(np.asarray(surface.z)):
            yield surface.label, np.ravel(surface.x)[column], np.ravel(surface.y)[row], z
    for curve in panel.curves:
        for x, y in np.broadcast(curve.x, curve.y):
            yield curve.label.lstrip("_"), x, y, None


def _draw_panel(axes: Any, panel: Panel) -> None:
    if surface := panel.surface:
        contours = axes.contourf(surface.x, surface.y, surface.z, levels=16, cmap="viridis")
        axes.figure.colorbar(contours, ax=axes, label=surface.label)
    turn = 0
    for curve in panel.curves:
        color = curve.color
        if color is None and curve.kind not in ("theory", "bound"):
            color, turn = turn, turn + 1
        _draw_curve(axes, curve, color)
    axes.set(xlabel=panel.xlabel, ylabel=panel.ylabel, title=panel.title)
    if panel.logx:
        axes.set_xscale("log")
    if panel.logy:
        axes.set_yscale("log", nonpositive="mask")
    if panel.ylim:
        axes.set_ylim(panel.ylim)
    if axes.get_legend_handles_labels()[0]:
        axes.legend().set_in_layout(False)  # a long label must not squeeze the axes


def _draw_curve(axes: Any, curve: Curve, color: int | None) -> None:
    x, y = np.broadcast_arrays(curve.x, curve.y)
    ink = "#333333" if color is None else COLORS[color % len(COLORS)]
    line = {"points": "none", "theory": "--", "bound": ":"}.get(curve.kind, "-")
    marked = curve.kind in ("measured", "points")
    marker = MARKERS[(color or 0) % len(MARKERS)] if marked else None
    size = 1.5 if x.size > 200 else None
    axes.plot(x, y, color=ink, linestyle=line, marker=marker, markersize=size, label=curve.label)
    if curve.low is not None and curve.high is not None:
        bars = np.array(np.broadcast_arrays(x, curve.low, curve.high))
        known = np.isfinite(bars).all(axis=0)  # one sample has no interval
        axes.vlines(*bars[:, known], color=ink, linewidth=0.8, alpha=0.7)
