# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver's measurements as numbers and text, for GNU Radio's displays."""

import statistics
import time
from collections import deque
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from gnuradio.gr.gateway import py_io_signature

from ..messages import MessageInput
from ..units import counted

#: The measurements, in the order of the outputs.
FIELDS = ("cfo_hz", "snr_db", "doppler_hz", "delay_spread_s", "level_db")
_RECENT_BURSTS = 100
_MAX_WAITING = 4096
_SILENCE_S = 2.0


class burst_meter(MessageInput, gr.sync_block):
    """Counts the bursts on the port "bursts", and gives a float a burst on each output.

    The outputs are the `FIELDS`; connect none, or the first few. A display that falls 4,096
    bursts behind loses the oldest.
    """

    def __init__(self) -> None:
        outputs = py_io_signature(0, len(FIELDS), [np.float32])
        super().__init__("burst_meter", in_sig=None, out_sig=outputs)
        #: Bursts whose CRC held, and those whose header or CRC failed.
        self.n_good = self.n_damaged = 0
        self._keys = {name: pmt.intern(name) for name in (*FIELDS, "crc_ok", "cause")}
        self._waiting: deque[list[float]] = deque(maxlen=_MAX_WAITING)
        self._recent: deque[tuple[list[float], str | None]] = deque(maxlen=_RECENT_BURSTS)
        self._last_burst_s = 0.0
        self._listen("bursts")

    def medians(self) -> dict[str, float]:
        """Each of the `FIELDS` over the last 100 bursts; empty before the first."""
        columns = zip(*(row for row, _ in self._recent.copy()), strict=True)
        return dict(zip(FIELDS, map(statistics.median, columns), strict=False))

    def summary(self) -> str:
        """Three lines for a label: the counts, the medians, and how the last bursts fared."""
        if not (median := self.medians()):
            return "none found yet\n\n"
        recent = self._recent.copy()
        causes = [cause for _, cause in recent if cause is not None]
        if (silence_s := time.monotonic() - self._last_burst_s) > _SILENCE_S:
            state = f"no burst for {silence_s:.0f} s"
        else:
            state = f"{len(causes) or 'none'} of the last {len(recent)} damaged"
            state += f" ({statistics.mode(causes)})" if causes else ""
        return (
            f"{counted(self.n_good, 'good packet')}, {self.n_damaged:,} damaged\n"
            f"SNR {median['snr_db']:.1f} dB,  level {median['level_db']:.1f} dB,  "
            f"offset {median['cfo_hz'] / 1e3:.2f} kHz,  Doppler {median['doppler_hz']:.0f} Hz,  "
            f"delay spread {median['delay_spread_s'] * 1e6:.2f} µs\n{state}"
        )

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        count = min(len(self._waiting), len(output_items[0])) if output_items else 0
        for index in range(count):
            for output, value in zip(output_items, self._waiting.popleft(), strict=False):
                output[index] = value
        return count

    stop = MessageInput.stop

    def _handle(self, message: Any) -> None:
        try:
            field = {
                name: pmt.dict_ref(message, key, pmt.PMT_NIL) for name, key in self._keys.items()
            }
            row = [pmt.to_double(field[name]) for name in FIELDS]
            cause = None if pmt.to_bool(field["crc_ok"]) else pmt.symbol_to_string(field["cause"])
        except (ValueError, RuntimeError):
            return  # not a burst's measurements
        self.n_good += cause is None
        self.n_damaged += cause is not None
        self._last_burst_s = time.monotonic()
        self._waiting.append(row)
        self._recent.append((row, cause))
