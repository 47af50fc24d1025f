# SPDX-License-Identifier: GPL-3.0-or-later
"""The papers' bounds and error expressions, as functions."""

from .cyclic import cyclic_cfo_variance
from .hybrid import HybridBound, hybrid_crb
from .ksp import ksp_all_pilots_mse, ksp_pilot_mse
from .polynomial import polynomial_error, polynomial_mean_noise, polynomial_model_bound

__all__ = [
    "HybridBound",
    "cyclic_cfo_variance",
    "hybrid_crb",
    "ksp_all_pilots_mse",
    "ksp_pilot_mse",
    "polynomial_error",
    "polynomial_mean_noise",
    "polynomial_model_bound",
]
