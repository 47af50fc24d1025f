# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a transmitter's samples go."""

import argparse
import contextlib
import logging
import threading
from collections.abc import Iterator

from .._chanest import profile
from ..files import is_stream
from ..radios import is_address, is_device, is_socket
from ..radios.transmitter import Transmitter
from ..recordings import RecordingSink, Writer, create_recording
from ..recordings.encoding import Encoding
from ..transfer.live import STEP_S
from ..transfer.sending_graph import Sink
from ._link_options import link_settings
from ._radio_options import tuning

log = logging.getLogger(__name__)


class SampleOutput:
    """`args.output`, and the link's settings at its rate. A radio is tuned, but sends nothing."""

    def __init__(self, args: argparse.Namespace, loaded: profile) -> None:
        self._args, self.name = args, args.output
        #: A recording appears only once it is complete.
        self.is_recording = not (is_address(args.output) or is_stream(args.output))
        settings = tuning(args, args.output, loaded.sample_rate)
        self.radio = Transmitter(args.output, settings) if is_device(args.output) else None
        sample_rate = (self.radio or settings).sample_rate
        self.profile, self.conversion = link_settings(args, loaded, sample_rate, args.output)
        if self.conversion.wraps:
            log.warning(
                "at this --offset the signal wraps round the edge of the band, where a radio would "
                "cut it in two; give a --rate above the --link-rate"
            )

    @contextlib.contextmanager
    def open(
        self,
        cancelled: threading.Event,
        description: str = "",
        *,
        real_time: bool = False,
        marks_end: bool = True,
    ) -> Iterator[Sink]:
        """The sink. A socket waits for its receiver until `cancelled` is set."""
        if self.radio:
            yield self.radio
            return
        if is_socket(self.name):
            writing = self._socket(cancelled, real_time, marks_end)
        else:
            writing = self._recording(description)
        with writing as writer:
            sink = RecordingSink(writer)
            try:
                yield sink
            finally:
                sink.check()  # the cause of whatever else went wrong

    @contextlib.contextmanager
    def _socket(
        self, cancelled: threading.Event, real_time: bool, marks_end: bool
    ) -> Iterator[Writer]:
        from ..radios.sockets import SocketOutput

        step = max(round(STEP_S * self.conversion.sample_rate), 1) if real_time else None
        with SocketOutput(self.name, cancelled, step=step, marks_end=marks_end) as socket:
            yield Writer(socket, Encoding(True, "f", 4))

    @contextlib.contextmanager
    def _recording(self, description: str) -> Iterator[Writer]:
        args = self._args
        with create_recording(
            args.output,
            args.format,
            sample_rate=self.conversion.sample_rate,
            frequency=args.freq,
            description=description,
        ) as writer:
            yield writer
