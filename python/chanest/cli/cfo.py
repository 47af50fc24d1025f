# SPDX-License-Identifier: GPL-3.0-or-later
"""`chanest cfo`"""

import argparse
import contextlib
import itertools
import json
import math
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import TextIO

import numpy as np

from .. import gnuradio_log
from ..carrier import Corrector, Estimate, Tracker, audio_carrier_hz
from ..errors import DataError, InputError
from ..files import is_stdout, naming
from ..radios import is_address, is_device
from ..recordings import SampleInput, create_recording
from ._ending import Books, Ending
from ._options import (
    add_input_options,
    add_output_format,
    check_outputs,
    integer,
    is_live,
    number,
    png_path,
    positive,
)
from ._progress import Progress
from ._radio_options import (
    ADDRESS_HELP,
    add_radio_options,
    open_samples,
)

_HEADING = "   time_s  carrier_hz  error_hz  drift_hz_per_s  bandwidth_hz  coherence"
_LOCKS_TO_JUDGE_WIDTH = 15
_MAX_CREST = 10  # over the level that 99% of samples stay below


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help=ADDRESS_HELP)
    parser.add_argument("--json", action="store_true", help="print a JSON line for each window")
    parser.add_argument(
        "--plot", type=png_path, metavar="PNG", help="draw the track over a spectrogram"
    )
    parser.add_argument(
        "--correct", metavar="OUTPUT", help="write the recording with its carrier held still"
    )
    parser.add_argument(
        "--carrier",
        type=number,
        metavar="HZ",
        help="where --correct puts the carrier (default: 0 in IQ; in audio 1500 up to 2400 baud, "
        "and 12k above)",
    )
    add_input_options(parser, "the recording's own; raw samples need it")
    add_output_format(parser)
    group = parser.add_argument_group("search")
    group.add_argument(
        "--search",
        type=number,
        nargs=2,
        default=(-math.inf, math.inf),
        metavar=("LOW", "HIGH"),
        help="accept only carriers in this range of hertz, to pick one of several signals",
    )
    group.add_argument(
        "--window",
        type=positive,
        metavar="S",
        help="seconds for each estimate; longer for slow or weak signals (default: 0.2)",
    )
    group.add_argument(
        "--max-drift",
        type=number,
        metavar="HZ_PER_S",
        help="the fastest drift to look for (default: 8 / window^2, so 200)",
    )
    group.add_argument(
        "--max-lag",
        type=integer(0, 32),
        metavar="M",
        help="lags to sum, for channels with echoes (default: chosen from the data)",
    )
    add_radio_options(parser)


class _Report:
    """Prints the estimates as they come. The table gives a stretch without lock one row."""

    def __init__(self, sample_rate: float, as_json: bool, file: TextIO) -> None:
        self.windows = self.locks = 0
        self._sample_rate = sample_rate
        self._as_json = as_json
        self._file = file
        self._was_locked, self._is_muted = True, False

    def add(self, estimates: Sequence[Estimate]) -> None:
        is_first = self.windows == 0
        self.windows += len(estimates)
        self.locks += sum(estimate.locked for estimate in estimates)
        if self._is_muted or not estimates:
            return
        with naming("-"):
            if is_first and not self._as_json:
                print(_HEADING, file=self._file)
            for estimate in estimates:
                time_s = estimate.sample / self._sample_rate
                if self._as_json:
                    print(json.dumps(_fields(time_s, estimate)), file=self._file)
                else:
                    self._print_row(time_s, estimate)
                self._was_locked = estimate.locked
            self._file.flush()

    def mute(self) -> None:
        """Go on counting, but print no more."""
        self._is_muted = True

    def _print_row(self, time_s: float, estimate: Estimate) -> None:
        if estimate.locked:
            print(
                f"{time_s:9.3f} {estimate.carrier_hz:11.1f} {estimate.error_hz:9.1f} "
                f"{estimate.drift_hz_per_s:15.0f} {estimate.bandwidth_hz:13.0f} "
                f"{estimate.coherence:10.2f}",
                file=self._file,
            )
        elif self._was_locked:
            print(f"{time_s:9.3f}     no lock", file=self._file)


def _fields(time_s: float, estimate: Estimate) -> dict[str, float | bool | None]:
    def rounded(value: float, known: bool = True) -> float | None:
        return round(value, 3) if known and math.isfinite(value) else None

    details = ("error_hz", "drift_hz_per_s", "bandwidth_hz", "coherence")
    return {
        "time_s": round(time_s, 6),
        "carrier_hz": rounded(estimate.carrier_hz),
        "locked": estimate.locked,
        **{name: rounded(getattr(estimate, name), estimate.locked) for name in details},
    }


def _make_tracker(source: SampleInput, args: argparse.Namespace) -> Tracker:
    if source.sample_rate is None:
        raise InputError(f"{source.name} does not say its sample rate: give --rate")
    return Tracker(
        source.sample_rate,
        is_complex=source.is_complex,
        window_s=args.window,
        max_drift_hz_per_s=args.max_drift,
        max_lag=args.max_lag,
        search_hz=(min(args.search), max(args.search)),
    )


def _make_corrector(source: SampleInput, tracker: Tracker, args: argparse.Namespace) -> Corrector:
    if source.is_complex:
        return Corrector(tracker, args.carrier or 0.0)
    # An audio file is read ahead, for the signal's width and so that the noise in front of the
    # first burst moves with it: a decoder's loops settle on that noise.
    ahead = _make_tracker(source, args).follow(source.chunks() if source.n_samples else [])
    every_lock = (estimate for _, found, _ in ahead for estimate in found if estimate.locked)
    locks = list(itertools.islice(every_lock, _LOCKS_TO_JUDGE_WIDTH))
    usual_hz = audio_carrier_hz(locks, tracker.sample_rate)
    carrier_hz = usual_hz if args.carrier is None else args.carrier
    return Corrector(tracker, carrier_hz, locks[0].carrier_hz if locks else None)


def _peak(samples: np.ndarray) -> float:
    """The largest magnitude, but for glitches: room for those would round the signal away."""
    levels = np.abs(samples[np.isfinite(samples)])
    if not levels.size:
        return 0.0
    usual = float(np.quantile(levels, 0.99, method="lower"))
    return min(float(levels.max()), _MAX_CREST * usual)


def _gain_for_integers(source: SampleInput) -> float:
    """1, unless the result might clip or drown in rounding. A stream cannot be measured ahead."""
    chunks = source.chunks() if source.n_samples else []
    peak = max(map(_peak, chunks), default=0)
    peak *= 1 if source.is_complex else 2  # shifted audio has other peaks
    return 0.99 / peak if peak > 1 or 0 < peak < 0.01 else 1.0


@contextlib.contextmanager
def _corrected_output(
    source: SampleInput, tracker: Tracker, args: argparse.Namespace
) -> Iterator[Callable[[np.ndarray, Sequence[Estimate], bool], None]]:
    with create_recording(
        args.correct,
        args.output_format,
        sample_rate=tracker.sample_rate,
        is_complex=source.is_complex,
        description="With its carrier held still",
        format_option="--output-format",
    ) as writer:
        corrector = _make_corrector(source, tracker, args)
        gain = 1.0 if writer.encoding.kind == "f" else _gain_for_integers(source)
        yield lambda *piece: writer.write(gain * corrector.process(*piece))
    scaled = "" if gain == 1 else f", level changed by {20 * math.log10(gain):+.1f} dB to fit"
    print(f"{args.correct}: carrier at {corrector.carrier_hz:g} Hz{scaled}", file=sys.stderr)


def _until_failure(chunks: Iterator[np.ndarray], failures: list[Exception]) -> Iterator[np.ndarray]:
    """Ends quietly when a radio vanishes, so that what came before is finished and kept."""
    try:
        yield from chunks
    except DataError as error:
        failures.append(error)


@gnuradio_log.diverted()
def run(args: argparse.Namespace, ending: Ending) -> None:
    if args.carrier is not None and not args.correct:
        raise InputError("--carrier says where --correct puts the carrier: give --correct too")
    if is_address(args.input) and not is_device(args.input) and args.rate is None:
        raise InputError(f"{args.input} does not say its sample rate: give --rate")
    if args.output_format and not args.correct:
        raise InputError("--output-format is the format of --correct: give --correct too")
    check_outputs([args.input], [args.correct, args.plot], args.output_format)
    source = open_samples(args)
    tracker = _make_tracker(source, args)
    stdout_is_taken = any(map(is_stdout, (args.correct, args.plot)))
    report = _Report(tracker.sample_rate, args.json, sys.stderr if stdout_is_taken else sys.stdout)
    books = ending.books = _TrackBooks(source.name, report, is_live(args.input, sys.stdin))
    if books.is_open_ended:
        ending.on_signal(source.finish)
    picture = None
    if args.plot:
        from ..carrier.picture import TrackPicture

        picture = TrackPicture(tracker.sample_rate, source.is_complex)

    failures: list[Exception] = []
    with contextlib.ExitStack() as stack:
        write = args.correct and stack.enter_context(_corrected_output(source, tracker, args))
        # On a terminal the rows show the progress, and a bar would tear them.
        bar = None if sys.stdout.isatty() else stack.enter_context(Progress(source.n_samples, "S"))
        size = 1 << 16 if source.n_samples else min(tracker.kernel.hop_len, 1 << 16)
        done = 0
        for samples, estimates, last in tracker.follow(
            _until_failure(source.chunks(size), failures)
        ):
            # The rows are the result, unless another one is being made.
            with ending.side_output(report.mute) if write or picture else contextlib.nullcontext():
                report.add(estimates)
            if write:
                write(samples, estimates, last)
            if picture:
                picture.add(samples, estimates)
            done += len(samples)
            if bar:
                bar.show(done)
        if done == 0:
            raise failures[0] if failures else InputError(f"{source.name} gave no samples")
        if picture:
            with ending.side_output():
                picture.save(args.plot, os.path.basename(source.name))
        if report.locks == 0 and source.n_samples:
            raise books.no_signal  # drops the uncorrected copy; a stream's is the only one
    books.is_done = True
    if failures:
        raise failures[0]


class _TrackBooks(Books):
    """The promise is a carrier, followed to the end of the input."""

    summary_to_stderr = True

    def __init__(self, name: str, report: _Report, is_open_ended: bool) -> None:
        self._name, self._report, self.is_open_ended = name, report, is_open_ended
        self.no_signal = DataError(f"no noncircular signal was found in {name}")
        self.is_done = False

    def summary(self) -> list[str]:
        report = self._report
        return [f"locked in {report.locks} of {report.windows} windows"] if report.locks else []

    def shortfall(self) -> DataError | None:
        if not self.is_done:
            return DataError(f"{self._name} was not followed to its end")
        return None if self._report.locks else self.no_signal
