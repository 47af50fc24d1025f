# SPDX-License-Identifier: GPL-3.0-or-later
"""From a radio's sample rate to the link's, as `chanest rx --link-rate` does it."""

from gnuradio import blocks, gr

from ..rate_conversion import RateConversion


class radio_to_link(gr.hier_block2):
    """Shifts, filters and resamples a radio's samples for the link's receiver.

    Args:
        sample_rate: The radio's, 1 to 256 times the link's.
        link_rate: The transmitter's.
        offset_hz: How far the signal is above the radio's centre. With None, anything within a
            fifth of the link's rate is passed, at the price of a little more noise.
    """

    def __init__(
        self, sample_rate: float, link_rate: float, offset_hz: float | None = None
    ) -> None:
        chain = RateConversion(sample_rate, link_rate, offset_hz).receive_blocks()
        stream = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        super().__init__("radio_to_link", stream, stream)
        self._chain = chain or [blocks.copy(gr.sizeof_gr_complex)]
        self.connect(self, *self._chain, self)
