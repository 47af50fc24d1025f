# SPDX-License-Identifier: GPL-3.0-or-later
"""Long runs of `chanest rx`. Start it as `./run python tools/soak.py noise` or `... paced`.

noise: pipes noise in, and expects no packet, flat memory and more speed than on bursts.
       With --recording, that cu8 file is repeated in its place.
paced: receives bursts in real time from the mock radio, and expects no overflow and flat memory.
"""

import argparse
import contextlib
import itertools
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from gnuradio.chanest.units import parse_integer

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from mocks.radio import CHANEST, MockRadio
from reference.interference import recorded

CHUNK = 1 << 20
FLAT = 1.1  # the peak may be this many times the early peak


@dataclass
class Usage:
    cpu_s: float
    early_mb: float
    peak_mb: float
    output: str

    @property
    def is_flat(self) -> bool:
        return self.peak_mb <= FLAT * self.early_mb

    def __str__(self) -> str:
        return f"peak memory {self.early_mb:.0f} MB early on, {self.peak_mb:.0f} MB at the end"


def watch(process: subprocess.Popen, seconds: float = float("inf")) -> Usage:
    """Follow a process to its end, sending it Ctrl-C after `seconds`."""
    peaks, deadline = [], time.monotonic() + seconds
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        if match := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text()):
            peaks.append(int(match[1]) * 1024 / 1e6)
        if time.monotonic() > deadline:
            process.send_signal(signal.SIGINT)
            deadline = float("inf")
        time.sleep(0.1)
    cpu_s = ended[2].ru_utime + ended[2].ru_stime
    # Early is after a tenth of the run, and where the run allows it after 5 s of start-up.
    early = min(max(len(peaks) // 10, 50), len(peaks) // 2)
    return Usage(cpu_s, peaks[early], max(peaks), process.communicate()[0].strip())


def make_bursts(folder: Path, profile: str) -> Path:
    """1,000 packets over Vehicular A at 20 dB."""
    (folder / "sent").write_bytes(np.random.default_rng(1).bytes(200_000))
    doppler_hz = "100" if profile == "ksp" else "875"
    for command in (
        f"tx sent clean.cf32 --profile {profile}",
        f"channel clean.cf32 bursts.cf32 --snr-db 20 --cfo-hz 3400 --doppler-hz {doppler_hz}",
    ):
        subprocess.run([*CHANEST, *command.split()], cwd=folder, check=True, capture_output=True)
    return folder / "bursts.cf32"


def pipe_in(folder: Path, profile: str, chunks: Iterable[bytes]) -> Usage:
    read_end, write_end = os.pipe()
    process = subprocess.Popen(
        [*CHANEST, "rx", "-", "out", "--profile", profile, "--report", "report"],
        cwd=folder,
        stdin=read_end,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    os.close(read_end)

    def feed() -> None:
        with contextlib.suppress(BrokenPipeError), open(write_end, "wb") as pipe:
            pipe.writelines(chunks)

    threading.Thread(target=feed).start()
    return watch(process)


def noise(folder: Path, profile: str, n_samples: int, recording: Path | None) -> bool:
    rng, n_chunks = np.random.default_rng(2), -(-n_samples // CHUNK)
    start_up_s = pipe_in(folder, profile, [bytes(8)]).cpu_s
    chunks: Iterable[bytes]
    if recording:
        chunks = itertools.repeat(recorded(recording, CHUNK).astype("c8").tobytes(), n_chunks)
    else:
        chunks = (rng.standard_normal(2 * CHUNK, np.float32).tobytes() for _ in range(n_chunks))
    usage = pipe_in(folder, profile, chunks)
    report = (folder / "report").read_text()
    n_packets, n_lines = report.count('"crc_ok": true'), report.count("\n")
    speed = n_chunks * CHUNK / (usage.cpu_s - start_up_s) / 1e6

    bursts = make_bursts(folder, profile).read_bytes()
    burst_cpu_s = pipe_in(folder, profile, [bursts] * 10).cpu_s - start_up_s
    burst_speed = 10 * len(bursts) / 8 / burst_cpu_s / 1e6
    print(
        f"{profile}: {n_chunks * CHUNK:.3g} samples, {n_packets} packets,"
        f" {n_lines} false detections; {speed:.1f} MS per CPU second, {burst_speed:.1f} on bursts;"
        f" {usage}"
    )
    return n_packets == 0 and usage.is_flat and speed > burst_speed


def paced(folder: Path, profile: str, seconds: float, api: str) -> bool:
    bursts = make_bursts(folder, profile)
    with MockRadio(folder) as radio:
        address = radio.address(api, rx=bursts.name, loop=1, paced=1)
        options = ("--freq", "433.92M", "--profile", profile, "--report", "report")
        process = radio.start(*CHANEST, "rx", address, "out", *options, stderr=subprocess.STDOUT)
        usage = watch(process, seconds)
    summary = re.search(r"received .*|\Z", usage.output)[0] or usage.output
    print(f"{profile}: {summary}; {usage.cpu_s / seconds:.0%} of a core; {usage}")
    return "; 0 overflows" in summary and usage.is_flat


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("run", choices=["noise", "paced"])
    parser.add_argument("--profile", nargs="+", default=["ksp", "mobile"])
    parser.add_argument("--samples", type=parse_integer, default=10**9, help="of noise")
    parser.add_argument("--recording", type=Path, help="a cu8 file to repeat, in place of noise")
    parser.add_argument("--seconds", type=float, default=600, help="of each paced run")
    parser.add_argument("--api", choices=["soapy", "uhd"], default="soapy")
    args = parser.parse_args()
    passed = True
    for profile in args.profile:
        with tempfile.TemporaryDirectory() as folder:
            if args.run == "noise":
                passed &= noise(Path(folder), profile, args.samples, args.recording)
            else:
                passed &= paced(Path(folder), profile, args.seconds, args.api)
    print("passed" if passed else "FAILED")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
