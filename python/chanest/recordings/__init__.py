# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings, read and written as streams: raw IQ, WAV and SigMF.

    recording = open_recording("pass.wav")
    with create_recording("copy.sigmf-meta", sample_rate=recording.sample_rate) as writer:
        for samples in recording.chunks():
            writer.write(samples)

`RecordingSource` and `RecordingSink` do the same inside a flowgraph. Faults that can be read
past are logged as warnings; the others raise `InputError` or `OSError`.
"""

from .blocks import RecordingSink, RecordingSource
from .formats import FORMATS, Antennas, create_recording, open_recording, recording_files
from .reader import Recording
from .stream import SampleInput
from .writer import Writer

__all__ = [
    "FORMATS",
    "Antennas",
    "Recording",
    "RecordingSink",
    "RecordingSource",
    "SampleInput",
    "Writer",
    "create_recording",
    "open_recording",
    "recording_files",
]
