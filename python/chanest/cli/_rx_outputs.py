# SPDX-License-Identifier: GPL-3.0-or-later
"""Where `chanest rx` puts each burst's measurements: a report, telemetry, annotations."""

import argparse
import contextlib
from typing import TYPE_CHECKING

from .._chanest import profile
from ..errors import InputError
from ..recognition import Search
from ..recordings import Recording, SampleInput
from ..transfer.report import Burst, ReportFile, json_lines
from ._options import check_outputs

if TYPE_CHECKING:
    from ..recordings.annotations import Annotations


def add_measurement_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("each burst's measurements")
    group.add_argument("--report", metavar="FILE", help="write a JSON line a burst; - for stdout")
    group.add_argument(
        "--telemetry",
        metavar="ADDRESS",
        help="publish those lines over ZeroMQ, on a loopback PORT or at tcp://HOST:PORT",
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


class Measurements(contextlib.ExitStack):
    """The outputs that the options ask for; use it in a `with` block."""

    def __init__(
        self, args: argparse.Namespace, samples: SampleInput, link: profile, search: Search
    ) -> None:
        super().__init__()
        self._samples, self._link, self._search = samples, link, search
        self._report = self._telemetry = self._annotations = None
        self._has_bursts = False
        with contextlib.ExitStack() as opened:
            if args.annotate or args.annotations:
                self._annotations = _open_annotations(args, samples)
                opened.callback(self._annotations.close)
            if args.telemetry:
                from ..radios.sockets import Telemetry

                self._telemetry = opened.enter_context(
                    contextlib.closing(Telemetry(args.telemetry))
                )
            if args.report:
                self._report = opened.enter_context(contextlib.closing(ReportFile(args.report)))
            self.push(opened.pop_all())

    def add(self, bursts: list[Burst]) -> None:
        self._has_bursts = True
        lines = json_lines(bursts) if self._report or self._telemetry else b""
        if self._report:
            self._report.write(lines)
        if self._telemetry:
            self._telemetry.publish(lines.splitlines())
        if self._annotations:
            for burst in bursts:
                self._annotate(self._annotations, burst)

    def save(self) -> None:
        """Write what can only be written at the end."""
        if self._annotations and self._has_bursts:
            self._annotations.save()

    def _annotate(self, annotations: "Annotations", burst: Burst) -> None:
        found, start = self._search.found, burst["sample"]
        link = found.profile if found else self._link
        side = -1 if found and found.mirrored else 1  # the band is marked where it was recorded
        count = min(burst["n_samples"], (self._samples.n_samples or 0) - start)
        centre = (self._samples.frequency or 0) + side * burst["cfo_hz"]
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
    check_outputs([], [args.output, args.report, path])
    return Annotations(samples, args.input, path)
