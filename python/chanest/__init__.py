# SPDX-License-Identifier: GPL-3.0-or-later
"""OFDM that survives moving channels and disagreeing oscillators, for GNU Radio.

The blocks are in this namespace, the NumPy API in ``estimators``, and the papers' bounds in
``bounds``.
"""

from ._chanest import *  # noqa: F403
from .channel import apply_channel as apply_channel
from .link import link_tx as link_tx
from .profiles import load_profile as load_profile
from .profiles import save_profile as save_profile

__version__ = "1.0.0"
from .link import link_rx as link_rx
from .stock_ofdm import ofdm_rx as ofdm_rx
