# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole transmitter and the whole receiver, each as one hierarchical block."""

from typing import Any

from gnuradio import gr

from . import _chanest
from ._chanest import _kernels
from .profiles import ProfileLike, load_profile

#: Every modulation and code that `link_tx` takes
MODES: tuple[str, ...] = tuple(_kernels.mode_names())

_SHORT_BUFFER_SAMPLES = 4096  # about one burst of 200 bytes


class link_tx(gr.hier_block2):
    """PDUs on the port "pdus", or packets given to `send`, to bursts of samples.

    Args:
        profile: A profile, a built-in one's name, or a TOML file.
        mcs: One of `MODES`. Those such as "qpsk-ldpc-1/2" need 1 to 2 dB less signal than those
            with the convolutional code, which a receiver of release 1.0.0 also takes.
        gap: Zeros after each burst.
        max_in_flight: If above 0, only this many packets wait behind the burst that is going
            out, which bounds the delay. `send` then waits for room, and a PDU that finds none is
            dropped.
    """

    def __init__(
        self,
        profile: ProfileLike = "ksp",
        mcs: str = "qpsk-1/2",
        gap: int = 400,
        *,
        max_in_flight: int = 0,
    ) -> None:
        self.profile = load_profile(profile)
        super().__init__(
            "link_tx", gr.io_signature(0, 0, 0), gr.io_signature(1, 1, gr.sizeof_gr_complex)
        )
        self.encoder = _chanest.packet_encoder(self.profile, mcs, max_in_flight)
        framer = _chanest.ksp_framer if self.profile.waveform == "ksp" else _chanest.cp_framer
        self.framer = framer(self.profile, gap)
        if max_in_flight:
            self.framer.set_max_output_buffer(_SHORT_BUFFER_SAMPLES)
        _kernels.expose_message_port(self.to_basic_block(), self.encoder, "pdus", is_input=True)
        _kernels.tell_lock_from_stop(self.to_basic_block(), self.encoder)
        self.connect(self.encoder, self.framer, self)

    def set_mcs(self, mcs: str) -> None:
        """Change the modulation and code rate. The receiver learns them from each header."""
        self.encoder.set_mcs(mcs)

    def send(self, packet: bytes) -> bool:
        """Queue 1 to 65,535 bytes, waiting for room. Returns False if the flowgraph has stopped.

        The queue holds about 256 kB, or `max_in_flight` packets, so start the flowgraph before
        you send more than that.
        """
        return self.encoder.send(packet)

    def finish(self) -> None:
        """End the stream once every queued packet is out."""
        self.encoder.finish()


class link_rx(gr.hier_block2):
    """Samples to PDUs on the port "pdus". Every burst's measurements go to the port "bursts".

    The stages are the attributes `sync`, `estimator`, `equalizer` and `decoder`.

    Args:
        profile: A profile, a built-in one's name, or a TOML file.
        queue_len: If above 0, this many results are kept for `take`.
        wide_search: Find carrier offsets of up to a quarter of the sample rate.
        em_iterations: For ksp, the most that a symbol gets. Zero uses the pilots alone.
        smooth: For ksp, smooth the estimates with time-frequency polynomials.
        max_passes: The most passes of estimation and decoding that a burst gets.
        code_aided: Let the decoder's output be the prior of the next pass.
        one_tap: For mobile, the baseline: each symbol's own pilots and one tap a carrier.
        antennas: 1 to 4 inputs on one clock, which are combined, each weighed by its own noise.
        channel_estimates: Add "channel" [symbol, carrier from -fft_len/2] and "symbols" [symbol,
            data carrier] to the measurements of each burst with a header. They are the first
            antenna's channel and the equalized payload; in a message, each is one flat vector.
        quick: Try each burst with a rough channel estimate first, and refine that only if the CRC
            fails. It is off with `channel_estimates`, and for the baselines.
        threads: That share the bursts while those take several passes. Zero is one for each core.
    """

    def __init__(
        self,
        profile: ProfileLike = "ksp",
        queue_len: int = 0,
        *,
        wide_search: bool = True,
        em_iterations: int = 10,
        smooth: bool = True,
        max_passes: int = 6,
        code_aided: bool = True,
        one_tap: bool = False,
        antennas: int = 1,
        channel_estimates: bool = False,
        quick: bool = True,
        threads: int = 0,
    ) -> None:
        quick = quick and max_passes > 1 and not (one_tap or channel_estimates)
        self.profile = load_profile(profile)
        self.antennas = antennas
        self.sync = _chanest.burst_sync(
            self.profile, wide_search, readable_tags=False, antennas=antennas
        )
        super().__init__("link_rx", self.sync.input_signature(), gr.io_signature(0, 0, 0))
        if self.profile.waveform == "ksp":
            self.estimator = _chanest.ksp_em_estimator(
                self.profile, em_iterations, quick and smooth
            )
            self.equalizer = _chanest.polynomial_equalizer(
                self.profile, smooth, max_passes, code_aided, threads
            )
        else:
            self.estimator = _chanest.bem_em_estimator(self.profile, quick=quick)
            self.equalizer = _chanest.kalman_detector(
                self.profile, max_passes, one_tap, code_aided, threads
            )
        self.decoder = _chanest.packet_decoder(self.profile, queue_len, channel_estimates)

        for port in range(antennas):
            self.connect((self, port), (self.sync, port))
        self.connect(self.sync, self.estimator)
        for port in range(self.estimator.output_signature().max_streams()):
            self.connect((self.estimator, port), (self.equalizer, port))
        for port in range(self.decoder.input_signature().max_streams()):
            self.connect((self.equalizer, port), (self.decoder, port))
        for name in ("pdus", "bursts"):
            _kernels.expose_message_port(self.to_basic_block(), self.decoder, name, is_input=False)
        _kernels.tell_lock_from_stop(self.to_basic_block(), self.decoder)

    def take(self, timeout_s: float = 0.1) -> list[tuple[dict[str, Any], bytes | None]] | None:
        """Return (measurements, packet or None) for each queued burst, as soon as there is one.

        Returns an empty list after `timeout_s`, and None once the stream has ended and the queue
        is empty. A full queue holds the flowgraph back, so keep calling this while it runs.
        """
        return self.decoder.take(timeout_s)
