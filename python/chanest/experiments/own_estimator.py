# SPDX-License-Identifier: GPL-3.0-or-later
"""The link with a user's channel estimator in place of ours."""

import contextlib
import hashlib
import sys
import traceback
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from .. import _chanest
from .._chanest import _kernels
from ..errors import InputError
from ..estimators.grid_adapter import Band, EstimatorAdapter
from .link_modem import LinkModem, occupied_carriers, split_bursts
from .modem import Reception
from .scenario import Capture

#: As `link_rx` has it
MAX_PASSES = 6


def is_own(receiver: str) -> bool:
    """Whether a receiver's name has the form FILE.py:CLASS."""
    return receiver.rpartition(":")[0].endswith(".py")


def digest(receiver: str) -> str:
    """Of the file that holds a user's estimator. Empty for another receiver, or without a file."""
    path = Path(receiver.rpartition(":")[0]).expanduser()
    has_file = is_own(receiver) and path.is_file()
    return hashlib.sha256(path.read_bytes()).hexdigest()[:8] if has_file else ""


@contextlib.contextmanager
def _blaming(receiver: str, path: Path) -> Iterator[None]:
    """Turn whatever the user's code raises into one line that says where."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        where = f", line {lines[-1]}: {type(error).__name__}" if lines else ""
        raise InputError(f"{receiver}{where}: {error}") from None


def load(receiver: str, profile: _chanest.profile) -> tuple[Path, EstimatorAdapter]:
    """Run the file afresh, and make an estimator of its class, with no arguments."""
    name, _, class_name = receiver.rpartition(":")
    path = Path(name).expanduser().resolve()
    if not path.is_file():
        raise InputError(f"no such file: {name}")
    if str(path.parent) not in sys.path:  # for the modules beside it
        sys.path.append(str(path.parent))
    module = sys.modules["chanest_own_estimator"] = types.ModuleType("chanest_own_estimator")
    module.__file__ = str(path)
    band = Band(profile.fft_len, np.add(occupied_carriers(profile), profile.fft_len // 2))
    with _blaming(receiver, path):
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
        if not hasattr(module, class_name):
            raise ValueError(f"the file defines no class {class_name!r}")
        return path, EstimatorAdapter(getattr(module, class_name)(), band)


class OwnEstimatorModem(LinkModem):
    """See `Modem`. The link finds and demodulates each burst, and measures its noise. The loop of
    `link_rx` then runs with the user's estimator. For `ksp`, the pilots alone remove the guards.
    """

    def __init__(
        self, profile: _chanest.profile, mcs: str, receiver: str, *, detailed: bool
    ) -> None:
        super().__init__(profile, mcs, detailed=detailed)
        self._receiver = receiver
        self._path, self._estimator = load(receiver, profile)

    def _demodulate(self, capture: Capture) -> Iterator[tuple[dict[str, Any], Any]]:
        """Each burst's tag and cells."""
        profile, width = self._profile, self._profile.n_occupied
        graph, cells = gr.top_block(), blocks.vector_sink_c(width)
        front: gr.basic_block
        if profile.waveform == "ksp":
            front = _chanest.ksp_em_estimator(profile, 0)
            graph.connect((front, 1), blocks.null_sink(gr.sizeof_gr_complex * width))
            graph.connect((front, 2), blocks.null_sink(gr.sizeof_float * width))
        else:
            front = _chanest.bem_em_estimator(profile)
        source = blocks.vector_source_c(capture.samples.tolist())
        graph.connect(source, _chanest.burst_sync(profile), front, cells)
        graph.run()
        tags = [pmt.to_python(tag.value) for tag in cells.tags() if str(tag.key) == "burst"]
        return zip(tags, split_bursts(cells, width), strict=True)

    def receive(self, capture: Capture) -> list[Reception]:
        profile, receptions = self._profile, []
        for burst, cells in self._demodulate(capture):
            receptions.append(reception := self._reception(burst, None, capture))
            if not burst["header_ok"]:
                continue
            known = [burst[name] for name in ("length", "mcs", "noise_var", "doppler_hz")]
            with _blaming(self._receiver, self._path):
                packet, symbols, response = _kernels.detect_burst(
                    profile, cells, *known, self._estimator, MAX_PASSES
                )
            reception.packet = packet or None
            if self._detailed:
                rows = symbols.reshape(-1, profile.n_data), response.reshape(-1, profile.n_occupied)
                self._score(reception, *rows, capture)
        return receptions
