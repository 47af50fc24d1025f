# SPDX-License-Identifier: GPL-3.0-or-later
"""Which bytes of a file have arrived."""

import heapq
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator


class RangeSet:
    """A set of integers kept as half-open ranges, at 16 bytes a range."""

    def __init__(self) -> None:
        self._edges = array("q")  # start, end, start, end ..., strictly increasing

    def __len__(self) -> int:
        """The number of separate ranges."""
        return len(self._edges) // 2

    def add(self, start: int, end: int) -> None:
        if start < end:
            low, high = bisect_left(self._edges, start), bisect_right(self._edges, end)
            self._edges[low:high] = array("q", [start][low % 2 :] + [end][high % 2 :])

    def update(self, ranges: Iterable[tuple[int, int]]) -> None:
        """Add ranges that are in rising order, in one pass. Each `add` may move all the others."""
        old, self._edges = iter(self._edges), array("q")
        for start, end in heapq.merge(zip(old, old, strict=True), ranges):
            self.add(start, end)

    def touches(self, start: int, end: int) -> bool:
        """Whether adding this range would extend one that is there."""
        low = bisect_left(self._edges, start)
        return low % 2 == 1 or low != bisect_right(self._edges, end)

    def gaps(self, start: int, end: int) -> Iterator[tuple[int, int]]:
        """The parts of this range that are not in the set, in order."""
        index = bisect_right(self._edges, start)
        while start < end:
            edge = min(self._edges[index], end) if index < len(self._edges) else end
            if index % 2 == 0:
                yield start, edge
            start, index = edge, index + 1
