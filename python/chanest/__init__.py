# SPDX-License-Identifier: GPL-3.0-or-later
"""OFDM that survives moving channels and disagreeing oscillators, for GNU Radio.

The blocks are in this namespace, the NumPy API in ``estimators`` and ``ldpc``, and the papers'
bounds in ``bounds``.
"""

from . import bounds, estimators, ldpc
from ._chanest import (
    bem_em_estimator,
    burst_sync,
    cp_framer,
    cyclic_cfo_estimator,
    decode_convolutional,
    delay_profile,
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
    profile,
)
from .channel import apply_channel
from .cleaning import clean_stream
from .link import MODES, link_rx, link_tx
from .profiles import load_profile, save_profile
from .stock_ofdm import ofdm_rx

__version__ = "1.1.0"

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
