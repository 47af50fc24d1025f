# SPDX-License-Identifier: GPL-3.0-or-later
"""Where `chanest rx` puts each burst's measurements: a report, telemetry, annotations, a plot."""

import argparse
import contextlib
import functools
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from .._chanest import profile
from ..errors import InputError
from ..recognition import Search
from ..recordings import Recording, SampleInput
from ..transfer.estimates_file import EstimatesFile
from ..transfer.link_statistics import LinkStatistics
from ..transfer.report import Burst, ReportFile, json_lines
from ..units import format_si
from ._ending import Ending
from ._options import check_outputs, png_path

if TYPE_CHECKING:
    from ..recordings.annotations import Annotations

Output = TypeVar("Output")


def add_measurement_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("each burst's measurements")
    group.add_argument("--report", metavar="FILE", help="write a JSON line a burst; - for stdout")
    group.add_argument(
        "--telemetry",
        metavar="ADDRESS",
        help="publish those lines over ZeroMQ, on a loopback PORT or at tcp://HOST:PORT",
    )
    group.add_argument(
        "--channel-estimates", metavar="FILE", help="write each symbol's estimate to a .npy file"
    )
    group.add_argument(
        "--plot",
        type=png_path,
        metavar="PNG",
        help="draw SNR, offset, losses, the constellation and the channel on one page",
    )
    where = group.add_mutually_exclusive_group()
    where.add_argument(
        "--annotate",
        action="store_true",
        help="add the bursts to INPUT's SigMF metadata, which is made if there is none",
    )
    where.add_argument(
        "--annotations", metavar="FILE", help="the same, but into another .sigmf-meta file"
    )


def measurement_files(args: argparse.Namespace) -> list[str | None]:
    """The files that the options name, apart from the annotations."""
    return [args.report, args.channel_estimates, args.plot]


class Measurements(contextlib.ExitStack):
    """The outputs that the options ask for; use it in a `with` block.

    One that cannot be written is dropped, and the others go on.
    """

    def __init__(
        self,
        args: argparse.Namespace,
        samples: SampleInput,
        link: profile,
        search: Search,
        ending: Ending,
    ) -> None:
        super().__init__()
        self._ending, self._dropped = ending, set[object]()
        self._samples, self._link, self._search = samples, link, search
        self._report = self._telemetry = self._annotations = self._estimates = None
        self._plot: str | None = args.plot
        self._statistics = LinkStatistics() if args.plot else None
        #: Whether the bursts are to come with their channel estimates.
        self.needs_estimates = bool(args.plot or args.channel_estimates)
        self._has_bursts = False
        with contextlib.ExitStack() as opened:
            if args.channel_estimates:
                self._estimates = EstimatesFile(args.channel_estimates, link.fft_len)
                opened.callback(self._close, self._estimates)
            if args.annotate or args.annotations:
                self._annotations = _open_annotations(args, samples)
                opened.callback(self._close, self._annotations)
            if args.telemetry:
                from ..radios.sockets import Telemetry

                self._telemetry = opened.enter_context(
                    contextlib.closing(Telemetry(args.telemetry))
                )
            if args.report:
                self._report = ReportFile(args.report)
                opened.callback(self._close, self._report)
            self.push(opened.pop_all())

    def add(self, bursts: list[Burst]) -> None:
        self._has_bursts = True
        if self.needs_estimates:
            arguments = bursts, self._found_link, self._sample_rate
            self._write(self._estimates, lambda estimates: estimates.add(*arguments))
            if self._statistics:
                self._statistics.add(*arguments)
            for burst in bursts:  # the other outputs are text
                burst.pop("channel", None)
                burst.pop("symbols", None)
        lines = json_lines(bursts) if self._report or self._telemetry else b""
        self._write(self._report, lambda report: report.write(lines))
        if self._telemetry:
            self._telemetry.publish(lines.splitlines())
        for burst in bursts if self._annotations else ():
            self._write(self._annotations, functools.partial(self._annotate, burst=burst))

    def save(self, n_samples: int) -> None:
        """Write what can only be written at the end. A plot spans `n_samples` at least."""
        if self._has_bursts:
            self._write(self._annotations, lambda annotations: annotations.save())
        if self._plot and self._statistics and self._has_bursts:
            from ..transfer.link_picture import save_picture

            self._statistics.timeline.extend(n_samples / self._sample_rate)
            title = os.path.basename(self._samples.name)
            with self._ending.side_output():
                save_picture(self._statistics, title, self._settings(), self._plot)

    def _write(self, output: Output | None, write: Callable[[Output], object]) -> None:
        if output and output not in self._dropped:
            with self._ending.side_output(lambda: self._dropped.add(output)):
                write(output)

    def _close(self, output: "EstimatesFile | ReportFile | Annotations") -> None:
        is_dropped = output in self._dropped  # closing then fails again, on what is buffered
        with contextlib.suppress(OSError) if is_dropped else self._ending.side_output():
            output.close()

    @property
    def _found_link(self) -> profile:
        return self._search.found.profile if self._search.found else self._link

    @property
    def _sample_rate(self) -> float:
        return self._samples.sample_rate or self._link.sample_rate

    def _settings(self) -> str:
        link, samples = self._found_link, self._samples
        text = f"{link.waveform.upper()}-OFDM with {link.fft_len} carriers"
        text += f" at {format_si(link.sample_rate, 'S/s')}"
        if isinstance(samples, Recording) and samples.retunes:
            text += ", on several frequencies"
        elif samples.frequency:
            text += f", on {format_si(samples.frequency, 'Hz')}"
        if samples.antennas > 1:
            text += f"; {samples.antennas} antennas, the best one's SNR and the first one's channel"
        return text

    def _annotate(self, annotations: "Annotations", burst: Burst) -> None:
        found, start = self._search.found, burst["sample"]
        link = self._found_link
        side = -1 if found and found.mirrored else 1  # the band is marked where it was recorded
        count = min(burst["n_samples"], (self._samples.n_samples or 0) - start)
        is_retuned = isinstance(self._samples, Recording) and self._samples.retunes
        tuned = burst["rx_freq"] if is_retuned else self._samples.frequency
        centre = (tuned or 0) + side * burst["cfo_hz"]
        half_width = link.sample_rate * (link.n_occupied + 1) / link.fft_len / 2
        fields = {
            "core:label": f"{burst['mcs']} {burst['length']} B" if burst["crc_ok"] else "damaged",
            "core:comment": json_lines([burst]).decode().strip(),
            "core:freq_lower_edge": centre - half_width,
            "core:freq_upper_edge": centre + half_width,
        }
        annotations.add(start, max(count, 0), fields)


def _open_annotations(args: argparse.Namespace, samples: SampleInput) -> "Annotations":
    from ..recordings.annotations import Annotations, metadata_beside

    if not isinstance(samples, Recording):
        raise InputError("only a recording can be annotated; for a radio, use --report")
    path = args.annotations or metadata_beside(args.input)
    check_outputs([], [args.output, *measurement_files(args), path])
    return Annotations(samples, args.input, path)
