# SPDX-License-Identifier: GPL-3.0-or-later
"""OFDM that survives moving channels and disagreeing oscillators, for GNU Radio.

The blocks are in this namespace, the NumPy API in ``estimators`` and ``ldpc``, and the papers'
bounds in ``bounds``. A build without GNU Radio has all but the blocks.
"""

from typing import TYPE_CHECKING

from . import bounds, estimators, ldpc
from ._chanest import _kernels, decode_convolutional, delay_profile, profile
from .channel import apply_channel
from .cleaning import clean_stream
from .errors import needs_gnuradio
from .profiles import load_profile, save_profile

__version__ = "1.1.0"

#: Every modulation and code that `link_tx` takes
MODES: tuple[str, ...] = tuple(_kernels.mode_names())

__all__ = [
    "MODES",
    "apply_channel",
    "bem_em_estimator",
    "bounds",
    "burst_sync",
    "clean_stream",
    "cp_framer",
    "cyclic_cfo_estimator",
    "decode_convolutional",
    "delay_profile",
    "doubly_selective_channel",
    "estimators",
    "front_end",
    "grid_receiver",
    "kalman_detector",
    "ksp_em_estimator",
    "ksp_framer",
    "ldpc",
    "link_rx",
    "link_tx",
    "load_profile",
    "ofdm_equalizer_polynomial",
    "ofdm_rx",
    "packet_decoder",
    "packet_encoder",
    "polynomial_equalizer",
    "profile",
    "save_profile",
]

if TYPE_CHECKING or _kernels.HAS_BLOCKS:
    from ._chanest import (
        bem_em_estimator,
        burst_sync,
        cp_framer,
        cyclic_cfo_estimator,
        doubly_selective_channel,
        front_end,
        grid_receiver,
        kalman_detector,
        ksp_em_estimator,
        ksp_framer,
        ofdm_equalizer_polynomial,
        packet_decoder,
        packet_encoder,
        polynomial_equalizer,
    )
    from .link import link_rx, link_tx
    from .stock_ofdm import ofdm_rx
else:
    _BLOCKS = {name for name in __all__ if name not in globals()}
    __all__ = [name for name in __all__ if name not in _BLOCKS]

    def __getattr__(name: str) -> object:
        if name in _BLOCKS:
            raise needs_gnuradio(f"chanest.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
