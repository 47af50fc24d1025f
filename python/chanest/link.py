# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole transmitter and the whole receiver, each as one hierarchical block."""

import contextlib
import warnings
from typing import Any, NamedTuple

from gnuradio import gr

from . import MODES as MODES
from . import _chanest
from ._chanest import _kernels
from .profiles import ProfileLike, load_profile

_SHORT_BUFFER_SAMPLES = 4096  # about one burst of 200 bytes
_DEFAULT_PASSES = 6
_MOST_EM_ITERATIONS = 100  # as ksp_em_estimator takes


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


class _Stages(NamedTuple):
    estimator: Any
    equalizer: Any
    decoder: _chanest.packet_decoder


def _stage(name: str, doc: str) -> Any:
    def replace(rx: "link_rx", block: gr.basic_block) -> None:
        rx._stages = rx._staged()._replace(**{name: block})

    return property(lambda rx: getattr(rx._staged(), name), replace, doc=doc)


class link_rx(gr.hier_block2):
    """Samples to PDUs on the port "pdus". Every burst's measurements go to the port "bursts".

    It is two blocks: `sync` finds the bursts, and `detector` receives them. That has the outputs of
    `kalman_detector`, to watch. Reading the attribute `estimator`, `equalizer` or `decoder` puts
    those stage blocks in its place, from the next start or unlock of the flowgraph on.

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
        quick: Try each burst with a Wiener estimate first, and refine that only if the CRC fails.
            By default it is on, except with `channel_estimates` and for the baselines.
        threads: That share the bursts that are waiting. Zero is one for each core.
    """

    def __init__(
        self,
        profile: ProfileLike = "ksp",
        queue_len: int = 0,
        *,
        wide_search: bool = True,
        em_iterations: int = 10,
        smooth: bool = True,
        max_passes: int = _DEFAULT_PASSES,
        code_aided: bool = True,
        one_tap: bool = False,
        antennas: int = 1,
        channel_estimates: bool = False,
        quick: bool | None = None,
        threads: int = 0,
    ) -> None:
        self.profile = load_profile(profile)
        self.antennas = antennas
        if not 0 <= em_iterations <= _MOST_EM_ITERATIONS:
            raise ValueError(f"em_iterations must be from 0 to {_MOST_EM_ITERATIONS}")
        is_ksp = self.profile.waveform == "ksp"
        is_baseline = max_passes == 1 or (not (em_iterations and smooth) if is_ksp else one_tap)
        can_be_quick = not (is_baseline or channel_estimates)
        for is_idle, message in (
            (not is_ksp and em_iterations != 10, "em_iterations applies only to the ksp waveform"),
            (not is_ksp and not smooth, "smooth applies only to the ksp waveform"),
            (is_ksp and one_tap, "one_tap does not apply to the ksp waveform"),
            (quick and not can_be_quick, "quick does not apply to baselines or channel_estimates"),
        ):
            if is_idle:
                warnings.warn(f"link_rx: {message}", stacklevel=2)
        self._options: dict[str, Any] = {
            "one_tap": one_tap,
            "max_passes": max_passes,
            "quick": can_be_quick and (quick is None or bool(quick)),
            "em_iterations": em_iterations,
            "smooth": smooth,
            "code_aided": code_aided,
            "threads": threads,
            "queue_len": queue_len,
            "channel_estimates": channel_estimates,
        }
        self._stages: _Stages | None = None
        self.sync = _chanest.burst_sync(
            self.profile, wide_search, readable_tags=False, antennas=antennas
        )
        self.detector = _kernels.link_receiver(self.profile, antennas=antennas, **self._options)
        super().__init__("link_rx", self.sync.input_signature(), gr.io_signature(0, 0, 0))
        for port in range(antennas):
            self.connect((self, port), (self.sync, port))
        self.connect(self.sync, self.detector)
        self._end_in(self.detector, None)

    estimator = _stage("estimator", "The staged form's `ksp_em_estimator` or `bem_em_estimator`.")
    equalizer = _stage("equalizer", "Its `polynomial_equalizer` or `kalman_detector`.")
    decoder = _stage("decoder", "Its `packet_decoder`.")

    def take(self, timeout_s: float = 0.1) -> list[tuple[dict[str, Any], bytes | None]] | None:
        """Return (measurements, packet or None) for each queued burst, as soon as there is one.

        Returns an empty list after `timeout_s`, and None once the stream has ended and the queue
        is empty. A full queue holds the flowgraph back, so keep calling this while it runs.
        """
        return (self.decoder if self._stages else self.detector).take(timeout_s)

    def _end_in(self, last: gr.basic_block, before: gr.basic_block | None) -> None:
        outer = self.to_basic_block()
        for name in ("pdus", "bursts"):
            _kernels.expose_message_port(outer, last, name, is_input=False, before=before)
        _kernels.tell_lock_from_stop(outer, last)

    def _staged(self) -> _Stages:
        if self._stages is None:
            self._stages = estimator, equalizer, decoder = _stages(self.profile, **self._options)
            _kernels.hand_over(self.detector, estimator, decoder)
            self.disconnect(self.sync, self.detector)
            _kernels.tell_lock_from_stop(None, self.detector)
            self._end_in(decoder, self.detector)
            with contextlib.suppress(ValueError):
                while True:  # each message edge has listed it, and would keep it in the flowgraph
                    self.disconnect(self.detector)
            self.connect(self.sync, estimator)
            for port in range(estimator.output_signature().max_streams()):
                self.connect((estimator, port), (equalizer, port))
            for port in range(decoder.input_signature().max_streams()):
                self.connect((equalizer, port), (decoder, port))
        return self._stages


def _stages(
    profile: _chanest.profile,
    *,
    quick: bool,
    em_iterations: int,
    smooth: bool,
    one_tap: bool,
    queue_len: int,
    channel_estimates: bool,
    **loop: Any,
) -> _Stages:
    decoder = _chanest.packet_decoder(profile, queue_len, channel_estimates)
    # A quick estimator makes the default passes itself, which the equalizer must be able to repeat.
    quick = quick and loop["code_aided"] and loop["max_passes"] >= _DEFAULT_PASSES
    if profile.waveform == "ksp":
        loop |= {} if em_iterations else {"max_passes": 1}
        estimator = _chanest.ksp_em_estimator(profile, em_iterations, quick)
        return _Stages(estimator, _chanest.polynomial_equalizer(profile, smooth, **loop), decoder)
    detector = _chanest.kalman_detector(profile, one_tap=one_tap, **loop)
    return _Stages(_chanest.bem_em_estimator(profile, quick=quick), detector, decoder)
