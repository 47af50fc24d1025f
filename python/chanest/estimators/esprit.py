# SPDX-License-Identifier: GPL-3.0-or-later
"""The number of paths by minimum description length, and their delays by ESPRIT."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arguments import as_array, as_count
from .mobile_model import MAX_FFT_LEN

MAX_WINDOW = 256


@dataclass(frozen=True)
class PathEstimate:
    """The paths that `esprit_delays` resolves, in the form that `bem_em` takes.

    Attributes:
        delays: [L] in samples, rising. Their number is the estimate of the number of paths.
        powers: [L] mean powers over the snapshots, linear.
        noise_var: Of one item of the response.
    """

    delays: NDArray[np.float64]
    powers: NDArray[np.float64]
    noise_var: float


def _count_paths(eigenvalues: NDArray[np.float64], n_snapshots: int) -> int:
    """Wax and Kailath's criterion, on eigenvalues in falling order."""
    size = eigenvalues.size
    paths = np.arange(size)
    rest = size - paths
    log_mean = np.log(np.cumsum(eigenvalues[::-1])[::-1] / rest)
    mean_log = np.cumsum(np.log(eigenvalues[::-1]))[::-1] / rest
    description = paths * (2 * size - paths) * np.log(n_snapshots) / 2
    return int(np.argmin(n_snapshots * rest * (log_mean - mean_log) + description))


def esprit_delays(
    response: ArrayLike, *, fft_len: int, spacing: int = 1, n_paths: int | None = None
) -> PathEstimate:
    """Resolve the paths in snapshots of a channel's response.

    A window slides across the band, forwards and backwards, so paths that fade together are
    resolved too, and one snapshot can do. More snapshots allow a wider window, which resolves more.

    Args:
        response: [K, P] received over sent values, on P evenly spaced carriers in rising order.
        fft_len: Carriers in a symbol, used or not.
        spacing: Carriers from one column to the next. Delays repeat every fft_len / spacing
            samples, and are given from -1/4 to 3/4 of that.
        n_paths: None finds it by minimum description length. Noise alone then gives no paths.
    """
    snapshots = as_array("response", response, np.complex128, 2)
    count, width = snapshots.shape
    if count < 1 or width < 4:
        raise ValueError(f"response needs a row of 4 carriers or more, not shape {snapshots.shape}")
    fft_len = as_count("fft_len", fft_len, width, MAX_FFT_LEN)
    period = fft_len / as_count("spacing", spacing, 1, (fft_len - 1) // (width - 1))
    window = min(width - int(width / (1 + np.sqrt(count))) + 1, width - 1, MAX_WINDOW)
    if n_paths is not None:
        n_paths = as_count("n_paths", n_paths, 0, window - 1)
    peak = np.abs(snapshots).max()
    if peak == 0:
        return PathEstimate(np.zeros(0), np.zeros(0), 0.0)
    snapshots = snapshots / peak

    slides = np.lib.stride_tricks.sliding_window_view(snapshots, window, axis=1)
    covariance = np.zeros((window, window), complex)
    for row in slides:
        covariance += row.T @ row.conj()
    covariance += covariance[::-1, ::-1].conj()
    eigenvalues, eigenvectors = (part[..., ::-1] for part in np.linalg.eigh(covariance))
    if n_paths is None:
        floored = np.maximum(eigenvalues, 1e-12 * eigenvalues[0])
        n_paths = _count_paths(floored, count * slides.shape[1])
    if n_paths == 0:
        return PathEstimate(np.zeros(0), np.zeros(0), np.mean(np.abs(snapshots) ** 2) * peak**2)

    signal = eigenvectors[:, :n_paths]
    turns = np.linalg.eigvals(np.linalg.lstsq(signal[:-1], signal[1:], rcond=None)[0])
    delays = np.sort(((0.25 - np.angle(turns) / (2 * np.pi)) % 1 - 0.25) * period)

    steering = np.exp(-2j * np.pi * np.outer(np.arange(width), delays) / period)
    reader = np.linalg.pinv(steering)
    gains = snapshots @ reader.T
    noise_var = np.sum(np.abs(snapshots - gains @ steering.T) ** 2) / (count * (width - n_paths))
    powers = np.mean(np.abs(gains) ** 2, axis=0) - noise_var * np.sum(np.abs(reader) ** 2, axis=1)
    return PathEstimate(delays, np.maximum(powers, 0) * peak**2, float(noise_var * peak**2))
