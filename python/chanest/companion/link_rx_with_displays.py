# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole receiver, with outputs to look at."""

from typing import Any

from gnuradio import blocks, gr

from .._chanest import _kernels
from ..link import link_rx
from ..profiles import ProfileLike


class link_rx_with_displays(gr.hier_block2):
    """A `link_rx`, with the same arguments and message ports, and two outputs.

    Output 0 is the stream of equalized data carriers. Output 1 is the magnitude of the channel's
    estimate: a vector of `profile.n_occupied` floats for each payload symbol, of the first antenna.
    """

    def __init__(self, profile: ProfileLike = "ksp", **options: Any) -> None:
        self.receiver = link_rx(profile, **options)
        self.profile, antennas = self.receiver.profile, self.receiver.antennas
        super().__init__(
            "link_rx_with_displays",
            gr.io_signature(antennas, antennas, gr.sizeof_gr_complex),
            gr.io_signature.makev(
                2, 2, [gr.sizeof_gr_complex, gr.sizeof_float * self.profile.n_occupied]
            ),
        )
        for port in range(antennas):
            self.connect((self, port), (self.receiver, port))
        points = blocks.vector_to_stream(gr.sizeof_gr_complex, self.profile.n_data)
        magnitude = blocks.complex_to_mag(self.profile.n_occupied)
        for port, (source_port, block) in enumerate([(0, points), (2, magnitude)]):
            block.set_tag_propagation_policy(gr.TPP_DONT)  # only the link's blocks can read them
            self.connect((self.receiver.detector, source_port), block, (self, port))
        self.connect(
            (self.receiver.detector, 1), blocks.null_sink(gr.sizeof_float * self.profile.n_data)
        )
        outer = self.to_basic_block()
        for name in ("pdus", "bursts"):
            _kernels.expose_message_port(outer, self.receiver.detector, name, is_input=False)
