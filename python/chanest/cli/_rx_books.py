# SPDX-License-Identifier: GPL-3.0-or-later
"""What `chanest rx` has received, and why not more."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from ..errors import ChanestError, DataError, InputError
from ..radios.receiver import Receiver
from ..recognition import Reception
from ..recordings import SampleInput
from ..transfer.delivery import Delivery
from ..transfer.report import Tally
from ..units import counted
from ._ending import Books


@dataclass
class ReceptionBooks(Books):
    """The promise is the whole file, or each stream from its start to its end."""

    samples: SampleInput
    reception: Reception
    delivery: Delivery
    is_open_ended: bool
    summary_to_stderr: bool
    tally: Tally = field(default_factory=Tally)
    #: Whether the user was already told why nothing arrives.
    has_advised: bool = False

    def progress(self) -> str:
        file, stream = self.delivery.file, self.delivery.stream
        what = f"{file.received / max(file.size, 1):.0%} of file"
        if stream:
            what = f"{stream.counts.size:,} bytes, {stream.counts.n_lost:,} packets lost"
        return f"{self.tally.n_bursts:,} bursts, {what}"

    def summary(self) -> Iterator[str]:
        if not self.delivery.has_started:
            return
        file, stream, tally = self.delivery.file, self.delivery.stream, self.tally
        what = f"{file.received:,} of {file.size:,} bytes"
        if stream:
            what = f"{'part of ' * (not stream.ended or stream.n_cut > 0)}a stream"
            what += f" of {counted(stream.counts.size, 'byte')}"
        line = f"received {what} from {counted(tally.n_bursts, 'burst')}"
        line += f", {tally.n_damaged:,} of them damaged"
        if stream:
            counts = stream.counts
            line += f"; {counted(counts.n_repaired, 'packet')} repaired, {counts.n_lost:,} lost"
            if counts.n_stranded:
                line += f", {counts.n_stranded:,} more dropped with their datagrams"
            if stream.n_cut:
                line += f"; {counted(stream.n_cut, 'stream')} cut"
        yield line + (f"; {_overflows(self.samples)}" if isinstance(self.samples, Receiver) else "")
        for start, end in file.missing():
            yield f"missing bytes {start}-{end - 1}"

    def shortfall(self) -> ChanestError | None:
        samples, was_stopped = self.samples, self.samples.finishing
        if was_stopped and not self.is_open_ended:
            return DataError(f"{samples.name} was not read to its end")
        if self.delivery.has_started:
            return self.delivery.shortfall(needs_end=not was_stopped)
        if not self.reception.source.n_read and not was_stopped:
            return InputError(f"{samples.name} is empty")
        return DataError("nothing was received" if self.has_advised else self.why_nothing())

    def why_nothing(self) -> str:
        search, tally = self.reception.search, self.tally
        if self.delivery.n_ignored:
            return f"no packet was accepted: {self.delivery.ignored_because}"
        if not tally.n_bursts:
            why = search.sample_fault or search.why_no_bursts()
            return f"no bursts found in {self.samples.name}: {why}"
        found = f"{counted(tally.n_bursts, 'burst')} found, but none could be decoded"
        if search.sample_fault:
            return f"{found}: {search.sample_fault}"
        if not search.found and 2 * tally.n_bad_headers > tally.n_bursts:
            return f"{found}: {search.why_no_headers()}"
        return f"{found}: {tally.usual_cause}" if tally.usual_cause else found


def _overflows(radio: Receiver) -> str:
    if radio.n_overflows is None:
        return "overflows are not reported by this driver"
    lost = f", {radio.n_lost_samples:,} samples lost" if radio.n_lost_samples else ""
    return counted(radio.n_overflows, "overflow") + lost
