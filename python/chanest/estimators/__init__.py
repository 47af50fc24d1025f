# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators on NumPy arrays. Each runs the same C++ as the blocks, with the GIL released."""

from .ksp import KspEstimate, ksp_em

__all__ = ["KspEstimate", "ksp_em"]
