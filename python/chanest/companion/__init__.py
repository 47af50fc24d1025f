# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that make a whole application of the link in GNU Radio Companion.

As with any block written in Python, hold a reference to each while the flowgraph runs.
"""

from ..radios.devices import require_usrp_settings
from ..radios.faults import overflow_counter, underflow_counter
from .burst_meter import burst_meter
from .file_receiver import file_receiver
from .file_sender import file_sender
from .link_rx_with_displays import link_rx_with_displays
from .radio_to_link import radio_to_link

__all__ = [
    "burst_meter",
    "file_receiver",
    "file_sender",
    "link_rx_with_displays",
    "overflow_counter",
    "radio_to_link",
    "require_usrp_settings",
    "underflow_counter",
]
