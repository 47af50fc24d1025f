# SPDX-License-Identifier: GPL-3.0-or-later
"""Counting a radio's overflows and underflows, from what GNU Radio's blocks tell of them."""

from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..messages import MessageInput
from ..units import counted

_SAMPLES_A_CALL = 1 << 15  # or Python would run once for each USB packet


class Overflows:
    """A source repeats its tags after an overflow. After retuning, one of them differs."""

    def __init__(self) -> None:
        self.count = 0
        self._settings: dict[str, Any] = {}

    def restart(self) -> None:
        """A source also repeats them when it is started again."""
        self._settings = {}

    def add(self, tags: list[Any]) -> None:
        groups: dict[int, dict[str, Any]] = {}
        for tag in tags:
            if (key := str(tag.key)) in ("rx_rate", "rx_freq"):
                groups.setdefault(tag.offset, {})[key] = pmt.to_python(tag.value)
        for _, settings in sorted(groups.items()):
            self.count += settings == self._settings
            self._settings = settings


class overflow_counter(gr.sync_block):
    """Counts the overflows of the UHD or Soapy source whose samples it is given."""

    def __init__(self) -> None:
        super().__init__("overflow_counter", in_sig=[np.complex64], out_sig=None)
        self.set_output_multiple(_SAMPLES_A_CALL)
        self._overflows = Overflows()

    @property
    def count(self) -> int:
        return self._overflows.count

    def summary(self) -> str:
        """A line for a label."""
        return counted(self.count, "overflow")

    def start(self) -> bool:
        self._overflows.restart()
        return True

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        self._overflows.add(self.get_tags_in_window(0, 0, len(input_items[0])))
        return len(input_items[0])


class underflow_counter(MessageInput, gr.basic_block):
    """Counts the underflows among the messages of a USRP sink's port `async_msgs`."""

    def __init__(self) -> None:
        super().__init__("underflow_counter", in_sig=None, out_sig=None)
        self.count = 0
        self._listen("async_msgs")

    def summary(self) -> str:
        """A line for a label."""
        return counted(self.count, "underflow")

    def _handle(self, message: Any) -> None:
        if pmt.is_pair(message) and pmt.is_dict(pmt.cdr(message)):
            events = pmt.dict_ref(pmt.cdr(message), pmt.intern("event_code"), pmt.PMT_NIL)
            kinds = ("underflow", "underflow_in_packet")
            self.count += any(pmt.list_has(events, pmt.intern(kind)) for kind in kinds)
