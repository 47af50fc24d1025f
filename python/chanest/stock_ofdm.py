# SPDX-License-Identifier: GPL-3.0-or-later
"""A replacement for GNU Radio's ``digital.ofdm_rx``."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gnuradio import digital, gr
from gnuradio.digital import ofdm_txrx as stock

from ._chanest import stock_ofdm_receiver
from .arguments import as_array, as_count

_MAX_FFT_LEN = 32768


class ofdm_rx(gr.hier_block2):
    """Receive the bursts of ``digital.ofdm_tx``: complex samples in, packets as tagged bytes out.

    Arguments, defaults, ports and tags are those of ``digital.ofdm_rx``, except for these:

    frame_length_tag_key
        Accepted and unused. The stock receiver needs it only between its own blocks.
    debug_log
        Logs one line a burst, and writes no files.
    repair_tries
        When a packet's CRC fails, at most this many of the likeliest error patterns are tried.
        A packet beyond repair then gets out with probability at most ``repair_tries / 2**32``,
        instead of ``1 / 2**32``. Zero turns repair off.
    """

    def __init__(
        self,
        fft_len: int = stock._def_fft_len,
        cp_len: int = stock._def_cp_len,
        frame_length_tag_key: str = stock._def_frame_length_tag_key,
        packet_length_tag_key: str = stock._def_packet_length_tag_key,
        packet_num_tag_key: str = stock._def_packet_num_tag_key,
        occupied_carriers: Sequence[Sequence[int]] = stock._def_occupied_carriers,
        pilot_carriers: Sequence[Sequence[int]] = stock._def_pilot_carriers,
        pilot_symbols: Sequence[Sequence[complex]] = stock._def_pilot_symbols,
        bps_header: int = 1,
        bps_payload: int = 1,
        sync_word1: Sequence[complex] | None = None,
        sync_word2: Sequence[complex] | None = None,
        debug_log: bool = False,
        scramble_bits: bool = False,
        *,
        repair_tries: int = 4096,
    ) -> None:
        gr.hier_block2.__init__(
            self,
            "ofdm_rx",
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
            gr.io_signature(1, 1, gr.sizeof_char),
        )
        self.fft_len = as_count("fft_len", fft_len, 8, _MAX_FFT_LEN)
        self.cp_len = as_count("cp_len", cp_len, 0, fft_len)
        self.frame_length_tag_key = frame_length_tag_key
        self.packet_length_tag_key = packet_length_tag_key
        self.occupied_carriers = occupied_carriers
        self.bps_header = bps_header
        self.bps_payload = bps_payload

        occupied = _per_symbol("occupied_carriers", occupied_carriers, np.int32)
        pilots = _per_symbol("pilot_carriers", pilot_carriers, np.int32)
        if sync_word1 is None:
            sync_word1 = _stock_word(stock._make_sync_word1, fft_len, occupied, pilots)
        if sync_word2 is None:
            sync_word2 = _stock_word(stock._make_sync_word2, fft_len, occupied, pilots)
        self.sync_word1 = as_array("sync_word1", sync_word1, np.complex64, 1).tolist()
        self.sync_word2 = as_array("sync_word2", sync_word2, np.complex64, 1).tolist()

        self._receiver = stock_ofdm_receiver(
            fft_len=self.fft_len,
            cp_len=self.cp_len,
            occupied_carriers=occupied,
            pilot_carriers=pilots,
            pilot_symbols=_per_symbol("pilot_symbols", pilot_symbols, np.complex64),
            sync_words=[self.sync_word1, self.sync_word2] if self.sync_word2 else [self.sync_word1],
            header_points=_points("bps_header", bps_header),
            payload_points=_points("bps_payload", bps_payload),
            scramble_bits=bool(scramble_bits),
            packet_length_tag_key=packet_length_tag_key,
            packet_num_tag_key=packet_num_tag_key,
            repair_tries=as_count("repair_tries", repair_tries, 0, 1 << 20),
            log_bursts=bool(debug_log),
        )
        self.connect(self, self._receiver, self)

    def counts(self) -> dict[str, int]:
        """How many `bursts` were found, had `headers`, gave `packets`, and were `repaired`."""
        return self._receiver.counts()


def _per_symbol(name: str, sets: Any, dtype: type) -> list[list[Any]]:
    try:
        nested = len(sets) > 0 and all(np.ndim(items) == 1 for items in sets)
    except (TypeError, ValueError):
        nested = False
    if not nested:
        raise ValueError(f"{name} must hold one list for each OFDM symbol, as in ((1, 2),)")
    return [as_array(name, items, dtype, 1).tolist() for items in sets]


def _stock_word(make: Callable[..., Any], *allocation: Any) -> Any:
    """The transmitter's default sync word. Making it seeds NumPy's global generator: undo that."""
    state = np.random.get_state()
    try:
        return make(*allocation)
    finally:
        np.random.set_state(state)


def _points(name: str, bits: int) -> list[complex]:
    # Read, not assumed: in some versions of GNU Radio the QPSK points have an energy of 4.
    kinds = (digital.constellation_bpsk, digital.constellation_qpsk, digital.constellation_8psk)
    return list(kinds[as_count(name, bits, 1, 3) - 1]().points())
