# SPDX-License-Identifier: GPL-3.0-or-later
"""The speed and memory of whole receiving processes: `chanest rx` and the peers."""

import itertools
import json
import logging
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from tqdm import tqdm

from ..errors import DataError, InputError
from ..parallel import seeded_rng
from ..profiles import load_profile
from . import gnuradio_peer, liquid_peer, markdown
from .modem import Modem
from .scenario import Samples, Scenario, propagate

log = logging.getLogger(__name__)

CHANEST = (sys.executable, "-m", "gnuradio.chanest")
PEER = (sys.executable, "-m", "gnuradio.chanest.experiments.peer_process")
DOPPLER_HZ = {"ksp": 100.0, "cp": 875.0}
CLEAN = Scenario("none", snr_db=float("inf"), doppler_hz=0, cfo_hz=0)
_BATCH = 250

# A child's peak memory starts at its parent's, so a small process stands between the two.
_STOPWATCH = """
import os, sys
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(os.waitstatus_to_exitcode(status), usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""


@dataclass(frozen=True)
class Usage:
    cpu_s: float
    peak_mb: float
    stdout: list[str]


@dataclass
class Contender:
    """A receiver, its recording, and what its runs cost."""

    name: str
    command: Callable[[Path], Sequence[object]]
    count_delivered: Callable[[Usage], int]
    recording: Path
    n_packets: int
    speeds: list[float] = field(default_factory=list)
    delivered: int = 0
    peak_mb: float = 0

    def run_part(self, n_bursts: float) -> Usage:
        """Run on the first `n_bursts` of the recording."""
        part = self.recording.with_suffix(".part.cf32")
        count = round(self.recording.stat().st_size // 8 * n_bursts / self.n_packets)
        np.fromfile(self.recording, np.complex64, count).tofile(part)
        return _time_process(self.command(part))

    def run(self) -> None:
        start_up, whole = self.run_part(1), _time_process(self.command(self.recording))
        n_samples = self.recording.stat().st_size / 8 * (1 - 1 / self.n_packets)
        cpu_s = whole.cpu_s - start_up.cpu_s
        self.speeds.append(n_samples / cpu_s if cpu_s > 0.05 * start_up.cpu_s else np.nan)
        self.delivered = self.count_delivered(whole)
        self.peak_mb = max(self.peak_mb, whole.peak_mb)


def compare_receivers(profiles: Sequence[str], n_packets: int, repeats: int, folder: Path) -> str:
    """Time each receiver `repeats` times, taking turns so that all meet the same machine."""
    ours = [_chanest_rx(name, n_packets, folder / f"rx{i}") for i, name in enumerate(profiles)]
    liquid = None
    try:
        liquid = _peer("liquid", "liquid-dsp", liquid_peer.LiquidModem(), n_packets, folder)
    except InputError as error:
        log.warning("%s, so there is no ratio", error)
    modem = gnuradio_peer.GnuRadioModem()
    stock = _peer("gnuradio", "GNU Radio `ofdm_rx`", modem, max(n_packets // 4, 2), folder)
    contenders = [*ours, liquid, stock] if liquid else [*ours, stock]
    for contender in tqdm(contenders * repeats, "receivers", leave=False, disable=None):
        contender.run()
    if any(np.isnan(contender.speeds).any() for contender in contenders):
        log.warning("a run was too short to tell from start-up: raise --packets")

    rows = []
    for contender in contenders:
        speeds = np.array(contender.speeds)
        rows.append(
            [
                contender.name,
                "{:.1f} ({:.1f} to {:.1f})".format(*np.quantile(speeds / 1e6, [0.5, 0, 1])),
                f"{np.median(speeds / liquid.speeds):.2f}" if liquid else "",
                f"{contender.delivered / contender.n_packets:.1%}",
                f"{contender.peak_mb:.0f}",
                f"{contender.run_part(n_packets / 10).peak_mb:.0f}" if contender in ours else "",
            ]
        )
    header = ["Receiver", "MS per CPU second", "Times liquid-dsp", "Delivered", "Peak MB"]
    return markdown.table([*header, "On a tenth"], rows)


def write_capture(bursts: Sequence[Samples], scenario: Scenario, path: Path) -> None:
    """Write what the link test's receiver would hear."""
    rng = seeded_rng("bench")
    with path.open("wb") as file:
        for first in range(0, len(bursts), _BATCH):
            propagate(bursts[first : first + _BATCH], scenario, rng).samples.tofile(file)


def maxrss_mb(ru_maxrss: int) -> float:
    """macOS counts that field in bytes, and Linux in units of 1,024."""
    return ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def _time_process(command: Sequence[object]) -> Usage:
    words = [str(word) for word in command]
    stopwatch = [sys.executable, "-I", "-S", "-c", _STOPWATCH, *words]
    result = subprocess.run(stopwatch, capture_output=True, text=True, check=True)
    *stdout, last = result.stdout.splitlines()
    code, cpu_s, peak = last.split()
    if int(code) not in (0, 1) or "Traceback" in result.stderr:  # 1: some packets were lost
        cause = result.stderr.strip().rpartition("\n")[2]
        raise DataError(f"'{' '.join(words[2:4])}' ended with status {code}: {cause}")
    return Usage(float(cpu_s), maxrss_mb(int(peak)), stdout)


def _chanest_rx(name: str, n_packets: int, stem: Path) -> Contender:
    profile = load_profile(name)
    sent, clean, heard, output, report = (
        stem.with_suffix(suffix) for suffix in (".bin", ".tx.cf32", ".cf32", ".out", ".jsonl")
    )
    sent.write_bytes(seeded_rng("file").bytes(n_packets * Scenario.packet_size))
    gap = 16
    _time_process([*CHANEST, "tx", sent, clean, "--profile", name, "--gap", gap])
    bursts = _split_at_gaps(np.memmap(clean, np.complex64, "r"), gap)
    scenario = Scenario(doppler_hz=DOPPLER_HZ[profile.waveform], sample_rate=profile.sample_rate)
    write_capture(bursts, scenario, heard)
    clean.unlink()

    def command(recording: Path) -> Sequence[object]:
        output.unlink(missing_ok=True)
        return [*CHANEST, "rx", recording, output, "--profile", name, "--report", report]

    def count_delivered(_: Usage) -> int:
        return sum(json.loads(line)["crc_ok"] for line in report.read_text().splitlines())

    return Contender(f"`chanest rx`, {name}", command, count_delivered, heard, len(bursts))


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
