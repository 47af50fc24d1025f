# SPDX-License-Identifier: GPL-3.0-or-later
"""EM channel estimation for known-symbol-padding OFDM (Van Welden and Steendam, 2010)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._chanest import _kernels
from ..arguments import as_array, as_count, as_nonnegative

MAX_CARRIERS = 1 << 16
MAX_GUARD_LEN = 1024


@dataclass(frozen=True)
class KspEstimate:
    """What `ksp_em` found. L is `n_taps`, and N the number of carriers."""

    taps: NDArray[np.complex128]
    """The channel's impulse response, shape (L,)."""
    error_var: NDArray[np.float64]
    """The error variance of each tap, shape (L,)."""
    initial_taps: NDArray[np.complex128]
    """The pilot-only estimate (eq. 17), shape (L,)."""
    carriers: NDArray[np.complex128]
    """The received carriers without the guards, shape (N,): the symbols times `response`."""
    response: NDArray[np.complex128]
    """The FFT of `taps`, shape (N,)."""
    noise_var: float
    """The noise variance: the one given, or else the estimate."""
    iterations: int
    """EM iterations that were run."""


def ksp_em(
    r: ArrayLike,
    guard: ArrayLike,
    pilot_carriers: ArrayLike,
    pilot_symbols: ArrayLike,
    *,
    n_taps: int,
    noise_var: float | None = None,
    constellation: str = "bpsk",
    iterations: int = 10,
    unused_carriers: ArrayLike = (),
    prior_var: float | None = None,
    tolerance: float = 1e-4,
) -> KspEstimate:
    """Estimate the channel from one KSP-OFDM symbol whose data is unknown.

    The model is the paper's eqs. 1 and 2, with F the unitary DFT and ⊛ circular convolution::

        r = h ⊛ sqrt(N / (N + ν)) [Fᴴ a; guard] + noise

    Args:
        r: The N + ν received samples.
        guard: The ν known samples, unscaled.
        pilot_carriers: Which of the carriers 0 … N − 1, in FFT order, hold pilots.
        pilot_symbols: The pilots, unscaled. Data symbols have unit mean energy.
        n_taps: The channel's length L, at most ν + 1.
        noise_var: The variance of one sample's noise. None estimates it.
        constellation: "bpsk", "qpsk", "16qam" or "64qam". QPSK's points are (±1 ± j)/√2.
        iterations: The most EM iterations. Zero gives the pilot-only estimate.
        unused_carriers: Carriers that hold neither pilots nor data.
        prior_var: The prior variance of a tap; it needs `noise_var`. The default is the paper's
            maximum likelihood, which needs L or more pilots spread over the whole band.
        tolerance: Stop when the next step is expected to be this share of the error variance.
    """
    samples = as_array("r", r, np.complex128, 1)
    guard = as_array("guard", guard, np.complex128, 1)
    pilots = as_array("pilot_symbols", pilot_symbols, np.complex64, 1)
    guard_len = as_count("len(guard)", len(guard), 0, MAX_GUARD_LEN)
    n = as_count("len(r) - len(guard)", len(samples) - guard_len, guard_len + 1, MAX_CARRIERS)
    n_taps = as_count("n_taps", n_taps, 1, guard_len + 1)
    iterations = as_count("iterations", iterations, 0, 10_000)

    bins = _carriers("pilot_carriers", pilot_carriers, n)
    if len(bins) != len(pilots):
        raise ValueError(f"pilot_symbols has {len(pilots)} items for {len(bins)} pilot_carriers")
    data_bins = np.ones(n, np.float32)
    data_bins[bins] = data_bins[_carriers("unused_carriers", unused_carriers, n)] = 0

    ridge = 0.0
    if noise_var is not None:
        noise_var = as_nonnegative("noise_var", noise_var)
    if prior_var is not None:
        if noise_var is None or as_nonnegative("prior_var", prior_var) == 0:
            raise ValueError("prior_var must be above zero, and needs noise_var")
        ridge = noise_var / prior_var * (n + guard_len) / n
    if len(bins) < (n_taps if prior_var is None else 1):
        raise ValueError(
            f"pilot_carriers has {len(bins)} items, too few for n_taps={n_taps} without prior_var"
        )

    # The C++ works in single precision, so it is given samples near unit level.
    level = float(np.abs(samples).max()) or 1.0
    scaled_noise = 0.0 if noise_var is None else np.clip(noise_var / level / level, 1e-12, 1e12)
    found = _kernels.ksp_em(
        samples / level,
        guard,
        bins,
        pilots,
        data_bins,
        n_taps,
        scaled_noise,
        ridge,
        str(constellation).lower(),
        iterations,
        as_nonnegative("tolerance", tolerance),
    )

    scale = np.sqrt((n + guard_len) / n)
    taps, initial_taps, carriers = (
        found[name].astype(complex) * (level * scale)
        for name in ("taps", "initial_taps", "carriers")
    )
    if noise_var is None:
        noise_var = found["noise_var"] * level * level
    unit_error = found["covariance"].reshape(n_taps, n_taps).diagonal().real.astype(float)
    return KspEstimate(
        taps=taps,
        error_var=unit_error * noise_var * scale**2 / (1 - found["missing"]),
        initial_taps=initial_taps,
        carriers=carriers,
        response=np.fft.fft(taps, n),
        noise_var=noise_var,
        iterations=found["iterations"],
    )


def _carriers(name: str, value: ArrayLike, n: int) -> NDArray[np.int32]:
    carriers = as_array(name, value, np.int32, 1)
    if ((carriers < 0) | (carriers >= n)).any():
        raise ValueError(f"{name} must be from 0 to {n - 1}")
    if len(np.unique(carriers)) != len(carriers):
        raise ValueError(f"{name} names a carrier twice")
    return carriers
