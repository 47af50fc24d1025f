# SPDX-License-Identifier: GPL-3.0-or-later
"""The papers' figures, drawn with this module's estimators.

Each paper is a module here with a table `FIGURES` that maps a name such as "ksp-2-mse" to a
function. The function takes a `Study`, simulates through `Study.map`, and returns a `Figure`.
"""

import functools
import importlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from ..errors import InputError
from ..parallel import Pool, seeded_rng
from ..plots import Curve, Figure, Panel, Surface

__all__ = ["PAPERS", "Curve", "Figure", "Panel", "Study", "Surface", "select"]

PAPERS = ("ksp", "cyclic", "polynomial", "mobility")

Result = TypeVar("Result")


class Study:
    """One run of the figures: how many trials it affords, and where they run."""

    def __init__(self, pool: Pool, *, quick: bool) -> None:
        self.quick = quick
        self._pool = pool
        self._results: dict[str, list[Any]] = {}

    def trials(self, *, quick: int, full: int) -> int:
        """The number of trials a point for this run."""
        return quick if self.quick else full

    def map(
        self, function: Callable[..., Result], points: Iterable[Any], **settings: Any
    ) -> list[Result]:
        """Return `function(rng, point, **settings)` for each point, computed on the pool.

        `function` must be defined at the top level of its module. Points and settings are
        numbers, strings, or tuples of them. Each point's generator is seeded from the
        function's name and the point. Figures that make the same call share one simulation.
        """
        points = list(points)
        name = function.__qualname__
        key = repr((function.__module__, name, points, sorted(settings.items())))
        if key not in self._results:
            tasks = [
                functools.partial(function, seeded_rng(name, point), point, **settings)
                for point in points
            ]
            self._results[key] = self._pool.map(tasks, name.strip("_"))
        return self._results[key]


def select(wanted: Sequence[str] = ()) -> dict[str, Callable[[Study], Figure]]:
    """The figures that `wanted` names, each as "ksp", "ksp-2" or in full; all if it is empty."""
    chosen: dict[str, Callable[[Study], Figure]] = {}
    for prefix in wanted or PAPERS:
        paper = prefix.partition("-")[0]
        if paper not in PAPERS:
            raise InputError(f"no figure '{prefix}': names start with {', '.join(PAPERS)}")
        table = importlib.import_module(f".{paper}", __name__).FIGURES
        names = [name for name in table if f"{name}-".startswith(f"{prefix}-")]
        if not names:
            raise InputError(f"no figure '{prefix}': that paper has {', '.join(table)}")
        chosen.update({name: table[name] for name in names})
    return chosen
