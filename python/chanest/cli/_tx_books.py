# SPDX-License-Identifier: GPL-3.0-or-later
"""What `chanest tx` has sent, and what it has not."""

import abc
from collections.abc import Iterator

from ..errors import ChanestError, DataError
from ..files import is_stdout
from ..transfer import OutgoingFile
from ..transfer.live import LiveTransmission
from ..transfer.stream_encoder import StreamEncoder
from ..transfer.stream_ends import StreamInput
from ..transfer.transmission import Transmission
from ..units import counted, format_si
from ._ending import Books
from ._tx_output import SampleOutput


class _SendingBooks(Books, abc.ABC):
    def __init__(self, output: SampleOutput, *, is_open_ended: bool) -> None:
        self._output, self.is_open_ended = output, is_open_ended
        self.summary_to_stderr = is_stdout(output.name)
        #: Set once the last sample is out, and a recording has its name.
        self.is_done = False

    @abc.abstractmethod
    def _sent(self) -> tuple[str, float, str]:
        """What was sent, its air time, and the end of the summary."""

    def summary(self) -> Iterator[str]:
        output, (what, seconds, last_words) = self._output, self._sent()
        if self.is_done or (seconds and not output.is_recording):
            underflows = output.radio.n_underflows if output.radio else None
            yield (
                f"sent {what}: {seconds:.3f} s at {format_si(output.conversion.sample_rate, 'S/s')}"
                + ("" if underflows is None else f", {counted(underflows, 'underflow')}")
                + last_words
            )

    def shortfall(self) -> ChanestError | None:
        if self.is_done:
            return None
        if self._output.is_recording:
            return DataError(f"{self._output.name} was not written")
        return DataError("the transmission was cut short")


class FileBooks(_SendingBooks):
    """The promise is each copy of the file, unless there is no end to them."""

    def __init__(self, output: SampleOutput, file: OutgoingFile, sending: Transmission) -> None:
        super().__init__(output, is_open_ended=sending.n_samples is None)
        self._file, self._sending = file, sending

    def _sent(self) -> tuple[str, float, str]:
        file, sending = self._file, self._sending
        what = f"{counted(file.size, 'byte')} in {counted(file.n_packets, 'packet')}"
        if file.n_repair_packets:
            what += f" and {file.n_repair_packets:,} for repair"
        copies = sending.n_sent / sending.samples_per_copy
        if copies < 1:
            what = f"{int(100 * copies)}% of {what}"
        elif copies > 1:
            what += f", {round(copies, 1):g} times"
        seconds = sending.n_sent / self._output.conversion.link_rate
        return what, seconds, f", file id {file.file_id.hex()}"


class StreamBooks(_SendingBooks):
    """The promise is all of a file, or all that a live input gives before it is stopped."""

    def __init__(
        self, output: SampleOutput, source: StreamInput, encoder: StreamEncoder, *, is_live: bool
    ) -> None:
        super().__init__(output, is_open_ended=is_live)
        self._source, self._encoder = source, encoder
        self.sending: LiveTransmission | None = None

    def _sent(self) -> tuple[str, float, str]:
        what, seconds = "part of a stream", self.sending.taken_s if self.sending else 0
        if self.is_done and self.sending:
            what = f"a stream of {counted(self._encoder.size, 'byte')}"
            seconds = self.sending.sent_s
        dropped = self._source.n_dropped
        return (
            what,
            seconds,
            (f", {counted(dropped, 'datagram')} dropped" if dropped else "")
            + f", stream id {self._encoder.stream_id.hex()}",
        )

    def shortfall(self) -> ChanestError | None:
        if self.is_done and (dropped := self._source.n_dropped):
            return DataError(
                f"the stream lacks {counted(dropped, 'datagram')} that came faster than the link"
            )
        return super().shortfall()
