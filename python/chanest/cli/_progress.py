# SPDX-License-Identifier: GPL-3.0-or-later
"""A progress bar on stderr, shown only on a terminal."""

import sys
from typing import Any


class Progress:
    """`with Progress(total, "S") as bar: bar.show(done)`. A `total` of None is a counter."""

    def __init__(self, total: int | None, unit: str, label: str | None = None) -> None:
        self._bar: Any = None
        if sys.stderr.isatty():
            from tqdm import tqdm

            self._bar = tqdm(
                total=total, unit=unit, desc=label, unit_scale=True, leave=False, miniters=0
            )

    def show(self, done: int, note: str = "") -> None:
        """Move the bar to `done`, with `note` after it. It is drawn ten times a second."""
        if self._bar is not None:
            self._bar.set_postfix_str(note, refresh=False)
            self._bar.update(done - self._bar.n)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
