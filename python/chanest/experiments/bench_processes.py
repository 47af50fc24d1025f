# SPDX-License-Identifier: GPL-3.0-or-later
"""The speed and memory of whole receiving processes: `chanest rx` and the peers."""

import itertools
import logging
import os
import re
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from tqdm import tqdm

from ..errors import DataError, InputError
from ..parallel import seeded_rng
from ..profiles import BUILT_IN, load_profile
from ..user_text import to_markdown
from . import gnuradio_peer, liquid_peer, markdown
from .modem import Modem
from .scenario import Samples, Scenario, propagate
from .tables import describe

log = logging.getLogger(__name__)

CHANEST = (sys.executable, "-m", "gnuradio.chanest")
PEER = (sys.executable, "-m", "gnuradio.chanest.experiments.peer_process")
CLEAN = Scenario("none", snr_db=float("inf"), doppler_hz=0, cfo_hz=0)
_BATCH = 250

_LDPC = "qpsk-ldpc-1/2"
_HARDEST = Scenario(doppler_hz=1750, snr_db=25, mcs="16qam-3/4")
#: For each waveform. The rows with a low SNR are where nine packets in ten arrive.
CASES = {
    "ksp": [Scenario(), Scenario(mcs=_LDPC), Scenario(cfo_hz=250e3, random_cfo=True)],
    "cp": [
        Scenario(doppler_hz=875),
        Scenario(doppler_hz=875, mcs=_LDPC),
        Scenario(doppler_hz=875, snr_db=6.1),
        Scenario(doppler_hz=875, snr_db=4.3, mcs=_LDPC),
        _HARDEST,
        Scenario(doppler_hz=875, mcs=_LDPC, antennas=2),
    ],
}

# A child's peak memory starts at its parent's, so a small process stands between the two.
_STOPWATCH = """
import os, sys, time
if sys.argv[1] == "one core":
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[2], sys.argv[2:], os.environ), 0)
times = usage.ru_utime + usage.ru_stime, time.perf_counter() - start
print(os.waitstatus_to_exitcode(status), *times, usage.ru_maxrss)
"""


@dataclass(frozen=True)
class Usage:
    cpu_s: float
    wall_s: float
    peak_mb: float
    stdout: list[str]


@dataclass
class Contender:
    """A receiver, its recording, and what its runs cost. Speeds are in instants a second, which
    are samples of one antenna.
    """

    name: str
    command: Callable[[Path], Sequence[object]]
    count_delivered: Callable[[Usage], int]
    recording: Path
    n_packets: int
    antennas: int = 1
    one_core: bool = False
    speeds: list[float] = field(default_factory=list)
    wall_speeds: list[float] = field(default_factory=list)
    ratios: list[float] = field(default_factory=list)
    delivered: int = 0
    peak_mb: float = 0

    @property
    def n_instants(self) -> int:
        return self.recording.stat().st_size // (8 * self.antennas)

    def run_part(self, n_bursts: float) -> Usage:
        """Run on the first `n_bursts` of the recording."""
        part = self.recording.with_suffix(".part.cf32")
        count = round(self.n_instants * n_bursts / self.n_packets) * self.antennas
        np.fromfile(self.recording, np.complex64, count).tofile(part)
        return _time_process(self.command(part), self.one_core)

    def run(self) -> float:
        """Returns the speed in CPU time."""
        start_up = self.run_part(1)
        whole = _time_process(self.command(self.recording), self.one_core)
        count = self.n_instants * (1 - 1 / self.n_packets)
        for speeds, seconds, idle in (
            (self.speeds, whole.cpu_s, start_up.cpu_s),
            (self.wall_speeds, whole.wall_s, start_up.wall_s),
        ):
            speeds.append(count / (seconds - idle) if seconds > 1.05 * idle else np.nan)
        self.delivered = self.count_delivered(whole)
        self.peak_mb = max(self.peak_mb, whole.peak_mb)
        return self.speeds[-1]

    def row(self, with_tenth: bool) -> list[str]:
        return [
            self.name,
            "{:.1f} ({:.1f} to {:.1f})".format(*np.quantile(self.speeds, [0.5, 0, 1]) / 1e6),
            f"{np.median(self.ratios):.2f}" if self.ratios else "",
            f"{np.median(self.wall_speeds) / 1e6:.1f}",
            f"{self.delivered / self.n_packets:.1%}",
            f"{self.peak_mb:.0f}",
            f"{self.run_part(self.n_packets / 10).peak_mb:.0f}" if with_tenth else "",
        ]


def compare_receivers(profiles: Sequence[str], n_packets: int, repeats: int, folder: Path) -> str:
    """Time each receiver `repeats` times, each run beside one of liquid-dsp."""
    liquid = None
    try:
        liquid = _peer("liquid", "liquid-dsp", liquid_peer.LiquidModem(), n_packets, folder)
    except InputError as error:
        log.warning("%s, so there is no ratio", error)

    def measure(contender: Contender, with_tenth: bool = False) -> list[str]:
        for _ in range(repeats):
            speed = contender.run()
            if liquid and not contender.one_core:
                contender.ratios.append(speed / liquid.run())
        if np.isnan(contender.speeds).any():
            log.warning("a run was too short to tell from start-up: raise --packets")
        return contender.row(with_tenth)

    rows = []
    cases = [(name, case) for name in profiles for case in CASES[load_profile(name).waveform]]
    for name, case in tqdm(cases, "receivers", leave=False, disable=None):
        ours = _chanest_rx(name, case, n_packets, folder / "rx")
        rows.append(measure(ours, with_tenth=True))
        if case == _HARDEST and hasattr(os, "sched_setaffinity"):
            lone = replace(ours, name="The same, on one core", one_core=True)
            rows.append(measure(replace(lone, speeds=[], wall_speeds=[], ratios=[], peak_mb=0)))
    modem = gnuradio_peer.GnuRadioModem()
    stock = measure(_peer("gnuradio", "GNU Radio `ofdm_rx`", modem, max(n_packets // 4, 2), folder))
    rows += [liquid.row(False), stock] if liquid else [stock]
    header = ["Receiver", "MS per CPU second", "Times liquid-dsp", "MS per second", "Delivered"]
    return markdown.table([*header, "Peak MB", "On a tenth"], rows)


def write_capture(bursts: Sequence[Samples], scenario: Scenario, path: Path) -> None:
    """Write what the link test's receiver would hear."""
    rng = seeded_rng("bench")
    with path.open("wb") as file:
        for first in range(0, len(bursts), _BATCH):
            propagate(bursts[first : first + _BATCH], scenario, rng).samples.T.tofile(file)


def maxrss_mb(ru_maxrss: int) -> float:
    """macOS counts that field in bytes, and Linux in units of 1,024."""
    return ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def _time_process(command: Sequence[object], one_core: bool = False) -> Usage:
    words = [str(word) for word in command]
    stopwatch = [sys.executable, "-I", "-S", "-c", _STOPWATCH, "one core" * one_core, *words]
    # OpenBLAS's idle threads spin as NumPy loads, for a time that varies more than a run's own.
    quiet = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    result = subprocess.run(stopwatch, capture_output=True, text=True, check=True, env=quiet)
    *stdout, last = result.stdout.splitlines()
    code, cpu_s, wall_s, peak = last.split()
    if int(code) not in (0, 1) or "Traceback" in result.stderr:  # 1: some packets were lost
        cause = result.stderr.strip().rpartition("\n")[2]
        raise DataError(f"'{' '.join(words[2:4])}' ended with status {code}: {cause}")
    return Usage(float(cpu_s), float(wall_s), maxrss_mb(int(peak)), stdout)


def _chanest_rx(name: str, case: Scenario, n_packets: int, stem: Path) -> Contender:
    profile = load_profile(name)
    sent, clean, heard, output = (
        stem.with_suffix(suffix) for suffix in (".bin", ".tx.cf32", ".cf32", ".out")
    )
    sent.write_bytes(seeded_rng("file").bytes(n_packets * Scenario.packet_size))
    gap = 16
    _time_process([*CHANEST, "tx", sent, clean, "--profile", name, "--mcs", case.mcs, "--gap", gap])
    bursts = _split_at_gaps(np.memmap(clean, np.complex64, "r"), gap)
    write_capture(bursts, replace(case, sample_rate=profile.sample_rate), heard)
    clean.unlink()

    def command(recording: Path) -> Sequence[object]:
        output.unlink(missing_ok=True)
        return [*CHANEST, "rx", recording, output, "--profile", name, "--antennas", case.antennas]

    def count_delivered(usage: Usage) -> int:
        summary = re.search(r"(\d+) bursts? (\d+) of", "".join(usage.stdout).replace(",", ""))
        return int(summary[1]) - int(summary[2]) if summary else 0

    shown = f"`{name}`" if name in BUILT_IN else to_markdown(name)
    label = f"{shown}, " + describe(case).removeprefix("Vehicular A, ")
    return Contender(label, command, count_delivered, heard, len(bursts), case.antennas)


def _split_at_gaps(samples: Samples, gap: int) -> list[Samples]:
    zeros = np.concatenate([np.arange(-gap, 0), np.flatnonzero(samples == 0)])
    runs = np.split(zeros, np.flatnonzero(np.diff(zeros) > 1) + 1)
    gaps = [run for run in runs if len(run) >= gap]
    return [samples[before[-1] + 1 : after[0]] for before, after in itertools.pairwise(gaps)]


def _peer(key: str, name: str, modem: Modem, n_packets: int, folder: Path) -> Contender:
    rng, path = seeded_rng("packets"), folder / f"{key}.cf32"
    distinct = modem.transmit([rng.bytes(Scenario.packet_size) for _ in range(_BATCH)])
    write_capture([distinct[index % _BATCH] for index in range(n_packets)], CLEAN, path)
    return Contender(
        f"{name}, clean bursts",
        lambda recording: [*PEER, key, recording],
        lambda usage: int(usage.stdout[-1]),
        path,
        n_packets,
    )
