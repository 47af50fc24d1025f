# SPDX-License-Identifier: GPL-3.0-or-later
"""`chanest channel`"""

import argparse

import numpy as np

from .. import _chanest
from ..channel import burst_power
from ..errors import DataError, InputError
from ..files import is_stream
from ..recordings import Recording, create_recording
from ._channel_options import DEFAULT_CARRIER_HZ, add_channel_options, channel_settings
from ._ending import Books, Ending
from ._options import (
    DEFAULT_SAMPLE_RATE,
    add_antennas,
    add_input_options,
    add_output_format,
    check_outputs,
    open_input,
    positive,
)
from ._progress import Progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help="an IQ recording, or - for standard input")
    parser.add_argument("output", metavar="OUTPUT", help="its extension names its format")
    add_input_options(parser)
    add_output_format(parser)
    parser.add_argument(
        "--signal-power",
        type=positive,
        metavar="P",
        help="the power that --snr-db refers to (default: the mean of the samples that are not 0)",
    )
    add_antennas(parser, "write this many, interleaved, each with its own fading and noise")
    add_channel_options(parser, snr_db=None, cfo_hz=0.0, doppler="0")


def run(args: argparse.Namespace, ending: Ending) -> None:
    check_outputs([args.input], [args.output], args.output_format)
    books = ending.books = _ChannelBooks(args.output)
    recording = open_input(args)
    if not recording.is_complex:
        raise InputError(f"{recording.name} is real audio, and the channel needs IQ")
    sample_rate = recording.sample_rate or DEFAULT_SAMPLE_RATE
    carrier_hz = args.carrier_hz or recording.frequency or DEFAULT_CARRIER_HZ
    settings = channel_settings(args, sample_rate, carrier_hz, default_doppler_hz=0.0)
    antennas = settings["antennas"] = args.antennas or 1
    signal_power = 1.0 if args.snr_db is None else args.signal_power or _measure_power(recording)
    try:
        channel = _chanest._kernels.channel_simulator(signal_power=signal_power, **settings)
    except ValueError as error:
        raise InputError(str(error)) from None

    output = create_recording(
        args.output,
        args.output_format,
        sample_rate=sample_rate,
        frequency=recording.frequency,
        retunes=[(round(at * (1 + 1e-6 * args.clock_ppm)), hz) for at, hz in recording.retunes],
        description="Passed through a simulated channel",
        format_option="--output-format",
        antennas=antennas,
    )
    with output as writer, Progress(recording.n_samples, "S") as bar:
        done = 0
        for samples in recording.chunks():
            writer.write(channel.process(samples)[0].T)
            done += len(samples)
            bar.show(done)
        if done == 0:
            raise InputError(f"{recording.name} is empty")
        writer.write(channel.process(np.empty(0, np.complex64), last=True)[0].T)
    books.is_done = True


class _ChannelBooks(Books):
    """The promise is the whole input, even a pipe's: a simulation can be run again."""

    def __init__(self, output: str) -> None:
        self._output, self.is_done = output, False

    def shortfall(self) -> DataError | None:
        if self.is_done:
            return None
        cut = is_stream(self._output)
        return DataError("the samples were cut short" if cut else f"{self._output} was not written")


def _measure_power(recording: Recording) -> float:
    if recording.n_samples is None:
        raise InputError("the power of a pipe cannot be measured ahead: give --signal-power")
    if (power := burst_power(recording.chunks())) == 0:
        raise InputError(f"{recording.name} holds no signal for --snr-db: give --signal-power")
    return power
