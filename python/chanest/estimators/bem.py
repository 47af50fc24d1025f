# SPDX-License-Identifier: GPL-3.0-or-later
"""Joint carrier offset and fast-fading channel from known symbols, in the paper's form."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._chanest import _kernels
from ..arguments import as_count, as_nonnegative
from ._bem_smoother import BemSmoother, PathModel
from .mobile_model import (
    as_doppler,
    as_offset,
    as_paths,
    as_symbol_rows,
    delayed_symbols,
    phase_slopes,
)

MAX_STORED = 1 << 25  # complex numbers in the filter's matrices: 512 MB
#: Of the signal's power. It keeps the filter's matrices within double precision.
LEAST_NOISE = 1e-8
#: The offset search starts on this many symbols.
FIRST_SYMBOLS = 16
#: Grid points across the likelihood's main lobe, from its peak to its first null.
POINTS_A_LOBE = 8
#: At high SNR a peak can be so sharp that the grid misjudges its height, so several are refined.
REFINED_PEAKS = 3
#: They leave an error of 1e-5 of the main lobe.
HALVINGS = 14
#: The likelihood's curvature is measured over this much of the main lobe, where it is a parabola.
CURVATURE_STEP = 0.005
#: An M-step ends when it moves by less than this many spacings, or after so many Newton steps.
M_STEP_TOLERANCE, M_STEP_LIMIT = 1e-9, 50


@dataclass(frozen=True)
class BemEstimate:
    """What `bem_em` estimates.

    Attributes:
        cfo: The carrier offset, in subcarrier spacings.
        cfo_var: Its error variance, from the likelihood's curvature.
        gains: [K, N, L] path gains at every sample, smoothed, without the offset's rotation.
        filtered_gains: The same from the forward pass alone.
        error_var: [K, L] mean error variance of `gains` once the rotation is applied.
        trajectory: The offset at the start and after each EM step. For "ml", just `cfo`.
    """

    cfo: float
    cfo_var: float
    gains: NDArray[np.complex128]
    filtered_gains: NDArray[np.complex128]
    error_var: NDArray[np.float64]
    trajectory: NDArray[np.float64]


def _highest_peak(smoother: BemSmoother, count: int, low: float, high: float, step: float) -> float:
    """The most likely offset from `low` to `high`, given the first `count` symbols."""
    grid = np.linspace(low, high, max(1, math.ceil((high - low) / step)) + 1)
    scores = smoother.log_likelihood(grid, count)
    padded = np.pad(scores, 1, "edge")
    peaks = np.flatnonzero((scores >= padded[:-2]) & (scores >= padded[2:]))
    if peaks.size in (0, grid.size):  # no offset is better than another
        return (low + high) / 2
    peaks = peaks[np.argsort(scores[peaks], kind="stable")[-REFINED_PEAKS:]]
    places, heights = grid[peaks], scores[peaks]
    for reach in (grid[1] - grid[0]) / 2 ** np.arange(1, HALVINGS + 1):
        trials = np.clip([places - reach, places + reach], low, high)
        below, above = smoother.log_likelihood(trials.ravel(), count).reshape(2, -1)
        choice = np.where(below > heights, 1, 2 * (above > heights))
        places, heights = choice.choose([places, *trials]), choice.choose([heights, below, above])
    return float(places[heights.argmax()])


def _most_likely_cfo(smoother: BemSmoother, max_cfo: float) -> float:
    """The likelihood's maximum, which is the point to which EM converges.

    The peak narrows as symbols are added. Searching the whole range on the first few, and then
    one lobe each way on twice as many, keeps the cost linear in the block's length.
    """
    low, high, count = -max_cfo, max_cfo, min(FIRST_SYMBOLS, smoother.n_symbols)
    while True:
        lobe = smoother.main_lobe(count)
        cfo = _highest_peak(smoother, count, low, high, lobe / POINTS_A_LOBE)
        if count == smoother.n_symbols:
            return cfo
        low, high = max(cfo - lobe, -max_cfo), min(cfo + lobe, max_cfo)
        count = min(2 * count, smoother.n_symbols)


def _em_step(smoother: BemSmoother, cfo: float) -> float:
    """Eqs. 19 and 20.

    Of eq. 21, only the real part of the sum of the de-rotated samples times the conjugates of the
    expected ones depends on the offset. Newton steps with an upper bound for the curvature climb
    that without overshoot.
    """
    samples = smoother.derotate(cfo)
    expected = smoother.expected_samples(smoother.smooth(smoother.filter(samples)))
    slopes = smoother.slopes.ravel()
    terms = slopes * (samples * expected.conj()).ravel()
    curvature = float(slopes @ abs(terms)) + np.finfo(float).tiny
    moved = step = float(terms.imag.sum()) / curvature
    for _ in range(M_STEP_LIMIT - 1):
        if abs(step) < M_STEP_TOLERANCE:
            break
        step = float((terms @ np.exp(-1j * moved * slopes)).imag) / curvature
        moved += step
    return float(cfo + moved)


def _cfo_var(smoother: BemSmoother, cfo: float) -> float:
    """The inverse of the log-likelihood's curvature; infinite where it does not curve down."""
    step = CURVATURE_STEP * smoother.main_lobe(smoother.n_symbols)
    offsets = cfo + step * np.arange(-1, 2)
    below, at, above = smoother.log_likelihood(offsets, smoother.n_symbols)
    drop = float(2 * at - below - above)
    return step**2 / drop if drop > 0 else math.inf


def bem_em(
    samples: ArrayLike,
    symbols: ArrayLike,
    *,
    cp_len: int,
    delays: ArrayLike,
    powers: ArrayLike,
    doppler: float,
    noise_var: float,
    n_basis: int = 3,
    method: Literal["ml", "em"] = "ml",
    continuous_phase: bool = True,
    max_cfo: float = 2.0,
    iterations: int = 100,
    initial_cfo: float = 0.0,
) -> BemEstimate:
    """Estimate the carrier offset and path gains that vary within a symbol (Simon et al., 2012).

    The model for sample q of symbol k, with s_l the symbol delayed by path l, is

        samples[k, q] = exp(2j pi cfo (k (N + cp_len) + q) / N) sum_l gains[k, q, l] s_l[k, q]

    plus white noise. This is the paper's estimator in NumPy, with one state for all paths, on the
    blocks' basis and dynamics. `receive_grid` is what the blocks run.

    Args:
        samples: [K, N] time samples of one stream, with the prefixes removed.
        symbols: [K, N] what was sent on carriers -N/2 ... N/2 - 1. The DFT is unitary.
        cp_len: Samples of prefix that were removed before each symbol.
        delays: [L] path delays, in samples.
        powers: [L] mean path powers, linear.
        doppler: The maximum Doppler frequency times the duration of N + cp_len samples.
        noise_var: Of one sample. Less than 1e-8 of the signal's power is raised to that.
        n_basis: Polynomial coefficients for each path and symbol, from 1 to 8.
        method: "ml" searches the likelihood. "em" is the paper's iteration, which converges to
            the same point, but takes hundreds of steps when the phase is continuous.
        continuous_phase: False restarts the offset's phase at every symbol, as the paper does.
        max_cfo: "ml" searches this many spacings each way.
        iterations: The steps that "em" takes.
        initial_cfo: Where "em" starts.
    """
    received = as_symbol_rows("samples", samples)
    sent = as_symbol_rows("symbols", symbols)
    if sent.shape != received.shape:
        raise ValueError(f"symbols has shape {sent.shape}, but samples has {received.shape}")
    if np.abs(sent).max() < 1e-12:
        raise ValueError("symbols is all zeros")
    if method not in ("ml", "em"):
        raise ValueError(f"method must be 'ml' or 'em', not {method!r}")
    n_symbols, fft_len = received.shape
    lags, levels = as_paths(delays, powers, fft_len)
    n_states = as_count("n_basis", n_basis, 1, 8) * lags.size
    if n_symbols * n_states * (fft_len + 2 * n_states) > MAX_STORED:
        raise ValueError("samples is too long for this many paths: estimate it in shorter blocks")

    cp_len = as_count("cp_len", cp_len, 0, fft_len)
    doppler = as_doppler(doppler)
    signal = levels.sum() * np.mean(abs(sent) ** 2)
    noise_var = max(as_nonnegative("noise_var", noise_var), LEAST_NOISE * signal)
    max_cfo = as_nonnegative("max_cfo", as_offset("max_cfo", max_cfo, fft_len))
    trajectory = [as_offset("initial_cfo", initial_cfo, fft_len)] if method == "em" else []
    iterations = as_count("iterations", iterations, 0, 100_000)

    smoother = BemSmoother(
        received / np.sqrt(noise_var),
        delayed_symbols(sent, lags, levels / noise_var),
        phase_slopes(n_symbols, fft_len, fft_len + cp_len if continuous_phase else 0),
        PathModel(*_kernels.bem_model(fft_len, cp_len, doppler, n_basis)),
    )
    if method == "em":
        for _ in range(iterations):
            trajectory.append(_em_step(smoother, trajectory[-1]))
    else:
        trajectory.append(_most_likely_cfo(smoother, max_cfo))
    cfo = float(trajectory[-1])
    filtered = smoother.filter(smoother.derotate(cfo))
    return BemEstimate(
        cfo=cfo,
        cfo_var=_cfo_var(smoother, cfo),
        gains=smoother.gains(smoother.smooth(filtered)) * np.sqrt(levels),
        filtered_gains=smoother.gains(filtered) * np.sqrt(levels),
        error_var=smoother.error_var() * levels,
        trajectory=np.array(trajectory),
    )
