# SPDX-License-Identifier: GPL-3.0-or-later
"""The papers' bounds and error expressions, as functions."""

from .ksp import ksp_all_pilots_mse, ksp_pilot_mse

__all__ = ["ksp_all_pilots_mse", "ksp_pilot_mse"]
