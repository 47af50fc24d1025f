# SPDX-License-Identifier: GPL-3.0-or-later
"""Reading samples that arrive in pieces of the sender's choosing."""

from collections.abc import Callable

import numpy as np

from ..recordings.stream import POLL_S


class PieceReader:
    """A `SampleReader` over `next_piece(timeout_s)`: empty for a pause, and None for the end."""

    def __init__(
        self, next_piece: Callable[[float], np.ndarray | None], close: Callable[[], None]
    ) -> None:
        self.ended = False
        self.close = close
        self._next_piece = next_piece
        self._piece = np.empty(0, np.complex64)

    def read_into(self, out: np.ndarray, timeout_s: float | None = None) -> int:
        while not len(self._piece) and not self.ended:
            piece = self._next_piece(POLL_S if timeout_s is None else timeout_s)
            if piece is None:
                self.ended = True
            elif len(piece) or timeout_s is None:
                self._piece = piece
            else:
                break
        count = min(len(out), len(self._piece))
        if count:
            out[:count], self._piece = self._piece[:count], self._piece[count:]
        return count
