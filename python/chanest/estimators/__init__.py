# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators on NumPy arrays.

`bem_em` and `polynomial_tf` are two papers' literal forms, in NumPy on the blocks' bases, and
`esprit_delays` is NumPy too. The others run the blocks' C++, with the GIL released.
"""

from .bem import BemEstimate, bem_em
from .cyclic import CyclicEstimate, cyclic_cfo
from .esprit import PathEstimate, esprit_delays
from .grid import ReceivedGrid, receive_grid, soft_bits
from .grid_adapter import Estimator
from .kalman import DetectedSymbols, kalman_detect
from .ksp import KspEstimate, ksp_em
from .polynomial import EqualizedFrame, equalize_frame
from .polynomial_window import PolynomialFit, polynomial_tf

__all__ = [
    "BemEstimate",
    "CyclicEstimate",
    "DetectedSymbols",
    "EqualizedFrame",
    "Estimator",
    "KspEstimate",
    "PathEstimate",
    "PolynomialFit",
    "ReceivedGrid",
    "bem_em",
    "cyclic_cfo",
    "equalize_frame",
    "esprit_delays",
    "kalman_detect",
    "ksp_em",
    "polynomial_tf",
    "receive_grid",
    "soft_bits",
]
