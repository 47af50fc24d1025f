# SPDX-License-Identifier: GPL-3.0-or-later
"""Wang and Liu's least-squares fit to the window around each cell (eq. 23).

A `Pair` is (carriers, symbols), and an order counts coefficients. Grids are [symbol, carrier].
"""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .windows import window_around, window_basis

Array = NDArray[Any]
Pair = tuple[int, int]

#: Neighbouring windows are fitted by one matrix product, up to this many along each axis. More
#: would multiply mostly zeros.
TILE = 32
#: Fewer are, where a tile's products of polynomials would hold more numbers than this.
TILE_ITEMS = 1 << 19
#: A term is left out of a fit if the lower terms leave less than this of its energy.
RANK_TOLERANCE = 1e-10


class Fit(NamedTuple):
    """By symbol and carrier."""

    response: Array
    #: Eq. 44 over the noise variance, or infinity where the window holds no observation. Times
    #: the cell's weight, it is also the share that the cell has in its own estimate.
    noise_gain: Array


class _Windows(NamedTuple):
    """The windows of some neighbouring cells along one axis, on the cells that they cover."""

    basis: Array  # [window, degree, cell]; zero outside the window
    at_own_cell: Array  # [window, degree]
    taps: Array  # [window, cell] of the fit with equal weights
    noise_gain: Array  # [window] of those taps

    def products(self) -> Array:
        """[degree, degree, window] by cell, as one matrix."""
        return np.einsum("wac,wbc->abwc", self.basis, self.basis).reshape(-1, self.basis.shape[2])

    def polynomials(self) -> Array:
        """[degree, window] by cell, as one matrix."""
        return self.basis.swapaxes(0, 1).reshape(-1, self.basis.shape[2])


@functools.lru_cache(maxsize=64)  # all tiles away from the edges are the same
def _windows(cells: range, length: int, half: int, order: int, causal: bool) -> _Windows:
    basis = np.zeros((len(cells), order, length))
    polynomials = np.empty((0, 0))
    for row, index in zip(basis, cells, strict=True):
        window = window_around(index, half, length, causal)
        if polynomials.shape[1] != window.stop - window.start:
            polynomials = window_basis(window.stop - window.start, order)
        row[: len(polynomials), window] = polynomials
    own = basis[np.arange(len(cells)), :, cells]
    return _Windows(basis, own, np.einsum("wa,wac->wc", own, basis), np.sum(own**2, axis=1))


def _tiles(
    cells: range, length: int, half: int, order: int, causal: bool, across: int = 1
) -> Iterator[tuple[slice, slice, _Windows]]:
    """Yield each tile's place among `cells`, the cells that its windows cover, and the windows.

    Causal tiles are always whole, so that not even the rounding depends on where the grid ends.
    """
    size = 2 * half + 1 if causal else min(2 * half + 1, length)
    count = min(max(TILE_ITEMS // (order**2 * max(size, across)), 1), TILE)
    for start in cells[::count]:
        stop = start + count if causal else min(start + count, cells.stop)
        first = window_around(start, half, length, causal).start
        end = window_around(stop - 1, half, length, causal).stop
        windows = _windows(range(start - first, stop - first), end - first, half, order, causal)
        yield slice(start - cells.start, stop - cells.start), slice(first, end), windows


def _solve(moments: Array, projections: Array, time: _Windows, band: _Windows) -> Fit:
    """Solve each cell's normal equations, and evaluate the fit at that cell.

    This is a Cholesky factorisation by rising degree, which skips each term that the lower ones
    already explain. LAPACK's pivoting chooses by size, and could keep a square for the constant.
    """
    (n_symbols, time_order), (n_carriers, band_order) = (w.at_own_cell.shape for w in (time, band))
    moments = moments.reshape(time_order, time_order, n_symbols, band_order, band_order, -1)
    projections = projections.reshape(time_order, n_symbols, band_order, -1)
    terms = sorted(np.ndindex(time_order, band_order), key=sum)
    a, b = np.transpose(terms)
    # [term, column, symbol, carrier]. Beside the normal matrix are the terms at the cell itself,
    # and the right-hand side's two parts, which the same steps solve for.
    rows = np.empty((len(terms), len(terms) + 3, n_symbols, n_carriers))
    rows[:, :-3] = moments[a[:, None], a, :, b[:, None], b]
    rows[:, -3] = time.at_own_cell.T[a, :, None] * band.at_own_cell.T[b, None]
    rows[:, -2], rows[:, -1] = projections.real[a, :, b], projections.imag[a, :, b]
    observed = rows[0, 0] > 0
    for r, row in enumerate(rows):
        least = RANK_TOLERANCE * row[r]
        row[r:] -= np.einsum("tkn,tckn->ckn", rows[:r, r], rows[:r, r:])
        row[r:] /= np.sqrt(np.where(row[r] > least, row[r], np.inf))
    gain, real, imag = np.einsum("tkn,tckn->ckn", rows[:, -3], rows[:, -3:])
    return Fit(real + 1j * imag, np.where(observed, gain, np.inf))


class WindowFitter:
    """Fits one grid with any window.

    A cell's noise variance is that of the carriers over its weight, and cells of weight zero are
    filled in. Where a window's observations do not determine every coefficient, those of the
    highest degree are left out. A window without any gives zero.
    """

    def __init__(self, values: Array, weights: Array, order: Pair, causal: bool) -> None:
        """All `values` are finite."""
        self.values, self.weights, self.order, self.causal = values, weights, order, causal
        self._uneven = (weights != 1).any(axis=1)

    def fit(self, half: Pair, symbols: range | None = None) -> Fit:
        """Fit some consecutive symbols, or all."""
        n_symbols, n_carriers = self.values.shape
        symbols = range(n_symbols) if symbols is None else symbols
        shape = (len(symbols), n_carriers)
        result = Fit(np.empty(shape, complex), np.empty(shape))
        bands = (range(n_carriers), n_carriers, half[0], self.order[0], False)
        for rows, covered, time in _tiles(
            symbols, n_symbols, half[1], self.order[1], self.causal, n_carriers
        ):
            fit_tile = self._weighted if self._uneven[covered].any() else self._separable
            for columns, tile in fit_tile(covered, time, _tiles(*bands)):
                for whole, part in zip(result, tile, strict=True):
                    whole[rows, columns] = part[: len(symbols) - rows.start]
        return result

    @staticmethod
    def _rows(grid: Array, covered: slice) -> Array:
        """The symbols that a tile covers. A causal one may reach past the grid's end."""
        missing = covered.stop - len(grid)
        if missing > 0:
            return np.vstack([grid[covered], np.zeros((missing, grid.shape[1]))])
        return grid[covered]

    def _separable(
        self, covered: slice, time: _Windows, bands: Iterator[tuple[slice, slice, _Windows]]
    ) -> Iterator[tuple[slice, Fit]]:
        """With equal weights, the fit is a filter in time and then one in frequency (eq. 26)."""
        filtered = time.taps @ self._rows(self.values, covered)
        for columns, carriers, band in bands:
            response = filtered[:, carriers] @ band.taps.T
            yield columns, Fit(response, time.noise_gain[:, None] * band.noise_gain)

    def _weighted(
        self, covered: slice, time: _Windows, bands: Iterator[tuple[slice, slice, _Windows]]
    ) -> Iterator[tuple[slice, Fit]]:
        """With any weights, the sums of the normal equations still go one axis at a time."""
        weights = self._rows(self.weights, covered)
        moments = time.products() @ weights
        projections = time.polynomials() @ (weights * self._rows(self.values, covered))
        for columns, carriers, band in bands:
            sums = moments[:, carriers] @ band.products().T
            yield columns, _solve(sums, projections[:, carriers] @ band.polynomials().T, time, band)
