# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a transmitter's samples go."""

import argparse
import contextlib
import logging
import threading
from collections.abc import Iterator

from .._chanest import profile
from ..radios import is_device, is_socket
from ..radios.transmitter import Transmitter
from ..recordings import RecordingSink, Writer, create_recording
from ..recordings.encoding import Encoding
from ._link_options import link_settings
from ._radio_options import tuning

log = logging.getLogger(__name__)


class SampleOutput:
    """`args.output`, and the link's settings at its rate. A radio is tuned, but sends nothing."""

    def __init__(self, args: argparse.Namespace, loaded: profile) -> None:
        self._args = args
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
        self, cancelled: threading.Event, description: str = ""
    ) -> Iterator[Transmitter | RecordingSink]:
        """The sink. A socket waits for its receiver until `cancelled` is set."""
        if self.radio:
            yield self.radio
            return
        with self._writer(cancelled, description) as writer:
            sink = RecordingSink(writer)
            try:
                yield sink
            finally:
                sink.check()  # the cause of whatever else went wrong

    @contextlib.contextmanager
    def _writer(self, cancelled: threading.Event, description: str) -> Iterator[Writer]:
        args = self._args
        if is_socket(args.output):
            from ..radios.sockets import SocketOutput

            with SocketOutput(args.output, cancelled) as socket:
                yield Writer(socket, Encoding(True, "f", 4))
            return
        with create_recording(
            args.output,
            args.format,
            sample_rate=self.conversion.sample_rate,
            frequency=args.freq,
            description=description,
        ) as writer:
            yield writer
