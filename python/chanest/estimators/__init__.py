# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators on NumPy arrays. Each runs the same C++ as the blocks, with the GIL released."""

from .ksp import KspEstimate, ksp_em
from .polynomial import EqualizedFrame, PolynomialFit, equalize_frame, polynomial_tf

__all__ = [
    "EqualizedFrame",
    "KspEstimate",
    "PolynomialFit",
    "equalize_frame",
    "ksp_em",
    "polynomial_tf",
]
