# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole transmitter and the whole receiver, each as one hierarchical block."""

from gnuradio import gr

from . import _chanest
from .profiles import ProfileLike, load_profile


class link_tx(gr.hier_block2):
    """PDUs on the port "pdus", or packets given to `send`, to bursts of samples.

    Args:
        profile: A profile, a built-in one's name, or a TOML file.
        mcs: "bpsk", "qpsk", "16qam" or "64qam", then "-1/2" or "-3/4".
        gap: Zeros after each burst.
    """

    def __init__(self, profile: ProfileLike = "ksp", mcs: str = "qpsk-1/2", gap: int = 400) -> None:
        self.profile = load_profile(profile)
        super().__init__(
            "link_tx", gr.io_signature(0, 0, 0), gr.io_signature(1, 1, gr.sizeof_gr_complex)
        )
        self.encoder = _chanest.packet_encoder(self.profile, mcs)
        framer = _chanest.ksp_framer if self.profile.waveform == "ksp" else _chanest.cp_framer
        self.framer = framer(self.profile, gap)
        self.message_port_register_hier_in("pdus")
        self.msg_connect(self, "pdus", self.encoder, "pdus")
        self.connect(self.encoder, self.framer, self)

    def set_mcs(self, mcs: str) -> None:
        """Change the modulation and code rate. The receiver learns them from each header."""
        self.encoder.set_mcs(mcs)

    def send(self, packet: bytes) -> bool:
        """Queue 1 to 65,535 bytes, waiting for room. Returns False if the flowgraph has stopped.

        The queue holds about 256 kB, so start the flowgraph before you send more than that.
        """
        return self.encoder.send(packet)

    def finish(self) -> None:
        """End the stream once every queued packet is out."""
        self.encoder.finish()
