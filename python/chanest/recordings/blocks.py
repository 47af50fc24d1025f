# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings as GNU Radio blocks.

An exception cannot leave a block's thread, so these blocks end the flowgraph instead and keep
it for `check()`. As with any block written in Python, hold a reference while the flowgraph runs.
"""

import weakref

import numpy as np
from gnuradio import gr

from .stream import POLL_S, SampleInput
from .writer import Writer

WORK_DONE = -1
_CHUNK = 1 << 18  # samples a call, which makes Python's share of the time negligible


class RecordingSource(gr.sync_block):
    """The samples of a recording or a radio: complex for IQ, float for real audio.

    `padding` zeros follow them, to push the last ones through a filter. Each antenna has an output.
    """

    def __init__(self, recording: SampleInput, padding: int = 0) -> None:
        super().__init__(
            "recording_source", in_sig=None, out_sig=[recording.dtype] * recording.antennas
        )
        self.set_output_multiple(_CHUNK)
        self.set_blkd_input_timer_value(1)  # ms after an empty call; `work` does its own waiting
        #: Samples read so far.
        self.n_samples = 0
        self._recording, self._padding = recording, padding
        self._reader = recording.reader()
        self._frames = recording.empty(_CHUNK) if recording.antennas > 1 else None
        self._close = weakref.finalize(self, self._reader.close)
        self._error: Exception | None = None

    def finish(self) -> None:
        """End the stream now, so that the blocks downstream flush what they hold."""
        self._recording.finish()

    def check(self) -> None:
        """Raise the error that ended the stream early, if one did."""
        if self._error:
            raise self._error

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if self._reader.ended or self._error:
            count = min(self._padding, len(output_items[0]))
            for output in output_items:
                output[:count] = 0
            self._padding -= count
            return count or WORK_DONE
        try:
            count = self._read(output_items)
        except Exception as error:
            self._error = error
            return 0
        self.n_samples += count
        return count

    def _read(self, outputs: list[np.ndarray]) -> int:
        if self._frames is None:
            return self._reader.read_into(outputs[0], POLL_S)
        count = self._reader.read_into(self._frames, POLL_S)
        for output, samples in zip(outputs, self._frames[:count].T, strict=True):
            output[:count] = samples
        return count

    def stop(self) -> bool:
        if self._reader.ended or self._error:  # otherwise the flowgraph may go on
            self._close()
        return True


class RecordingSink(gr.sync_block):
    """Hands its input to a `Writer`. Call `check()` before the writer's `with` block ends."""

    def __init__(self, writer: Writer) -> None:
        super().__init__("recording_sink", in_sig=[writer.dtype], out_sig=None)
        self._writer = writer
        self._error: Exception | None = None

    def check(self) -> None:
        """Raise the error that ended the flowgraph early, such as a full disk, if one did."""
        if self._error:
            raise self._error

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        try:
            self._writer.write(input_items[0])
        except Exception as error:
            self._error = error
            return WORK_DONE
        return len(input_items[0])
