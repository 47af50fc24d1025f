# SPDX-License-Identifier: GPL-3.0-or-later
"""From a radio's sample rate to the link's, as `chanest rx --link-rate` does it."""

from gnuradio import gr

from .._chanest import _kernels
from ..rate_conversion import RateConversion


class radio_to_link(gr.hier_block2):
    """Shifts, filters and resamples a radio's samples for the link's receiver.

    The tags `rx_time`, `rx_freq` and `rx_rate` come out corrected for the new stream.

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
        # With nothing to do, a shift of zero connects the ports. A stock Copy would lose samples
        # when the flowgraph is locked.
        chain = chain or [_kernels.frequency_shifter(sample_rate, 0, False)]
        self.connect(self, *chain, self)
