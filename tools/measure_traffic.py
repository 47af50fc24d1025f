# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures files, streams and IP over the link: `./run python tools/measure_traffic.py RUN ...`.

All but `file`, `overhead` and `large` run in real time, in network namespaces of their own, and
need two cores to themselves.
"""

import argparse
import io
import itertools
import random
import re
import resource
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
from gnuradio import chanest, gr
from gnuradio.chanest.experiments.bench_processes import maxrss_mb
from gnuradio.chanest.transfer import HEADER_BYTES, Assembler, OutgoingFile, open_outgoing

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from linklab import BURST_POWER
from mocks.radio import CHANEST, MockRadio
from netlab import SAMPLE_RATE, TwoHosts, wait_until

BURST_SAMPLES = chanest.profile("ksp").burst_len(HEADER_BYTES + 200) + 400


def file(folder: Path, args: argparse.Namespace) -> None:
    """1 MB through tx --redundancy 30% and rx, with a fifth of the bursts blanked."""
    (folder / "sent").write_bytes(data := random.randbytes(10**6))
    subprocess.run([*CHANEST, "tx", "sent", "air.cf32", "--redundancy", "30%"], cwd=folder)
    bursts = np.fromfile(folder / "air.cf32", np.complex64).reshape(-1, BURST_SAMPLES)
    count = len(bursts) // 5
    at_random = random.sample(range(len(bursts)), count)
    stretch = np.arange(count) + random.randrange(len(bursts) - count)
    for name, lost in ("at random", at_random), ("in one stretch", stretch):
        damaged = bursts.copy()
        damaged[lost] = 0
        damaged.tofile(folder / "damaged.cf32")
        (folder / "out").unlink(missing_ok=True)
        subprocess.run([*CHANEST, "rx", "damaged.cf32", "out"], cwd=folder)
        print(f"{count:,} bursts lost {name}: whole {(folder / 'out').read_bytes() == data}")


def overhead(folder: Path, args: argparse.Namespace) -> None:
    """The packets that 1 MB needs of --redundancy forever, from any start and at any loss."""
    outgoing = OutgoingFile(io.BytesIO(random.randbytes(10**6)), redundancy=3)
    packets, ratios = list(outgoing.packets()), []
    for _ in range(200):
        start, loss, count = random.randrange(len(packets)), random.uniform(0, 0.7), 0
        with Assembler(folder / "out") as received:
            for packet in itertools.islice(itertools.cycle(packets), start, None):
                if random.random() >= loss:
                    received.add(packet)
                    received.flush()
                    count += 1
                    if received.is_whole:
                        break
            assert received.verify()
        ratios.append(count / outgoing.n_packets)
    print(f"200 receptions: mean {statistics.mean(ratios):.5f}, worst {max(ratios):.5f}")


def large(folder: Path, args: argparse.Namespace) -> None:
    """1 GB as packets, a tenth of them lost, with both ends in this process: run it alone."""
    with open(folder / "sent", "wb") as sent:
        sent.writelines(random.randbytes(10**6) for _ in range(1000))
    started, count = time.process_time(), 0
    with (
        open_outgoing(folder / "sent", redundancy=0.3) as outgoing,
        Assembler(folder / "out") as received,
    ):
        for packet in outgoing.packets():
            if random.random() >= 0.1:
                received.add(packet)
                received.flush()
                count += 1
                if received.is_whole:
                    break
        is_intact = received.verify()
    seconds = time.process_time() - started
    print(
        f"whole {is_intact} from {count / outgoing.n_packets:.4f} of its count; "
        f"{maxrss_mb(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss):.0f} MB; "
        f"{count / seconds:,.0f} packets a CPU second, "
        f"against {20e6 / BURST_SAMPLES:,.0f} at 20 MS/s"
    )


def line(folder: Path, args: argparse.Namespace) -> None:
    """Lines through tx --stream - - | rx - -, once both have started."""
    pipe = subprocess.PIPE
    with (
        subprocess.Popen([*CHANEST, "tx", "--stream", "-", "-"], stdin=pipe, stdout=pipe) as tx,
        subprocess.Popen([*CHANEST, "rx", "-", "-"], stdin=tx.stdout, stdout=pipe) as rx,
    ):
        assert tx.stdin and rx.stdout
        time.sleep(3)
        delays = []
        for number in range(100):
            started = time.perf_counter()
            tx.stdin.write(text := b"line %d\n" % number)
            tx.stdin.flush()
            assert rx.stdout.readline() == text
            delays.append(1e3 * (time.perf_counter() - started))
            time.sleep(random.uniform(0, 0.2))
        tx.stdin.close()
        rx.wait()
    print(f"100 lines: median {statistics.median(delays):.0f} ms, worst {max(delays):.0f} ms")


def stream(folder: Path, args: argparse.Namespace) -> None:
    """UDP at half the link's rate, with --redundancy 25% and one burst in twenty blanked."""
    with MockRadio(folder) as host:
        program = Path(__file__).with_name("measure_stream.py")
        arguments = args.seconds or 60, args.seed
        host.start(sys.executable, program, *arguments, stdout=None, stderr=None).wait()


def ping(folder: Path, args: argparse.Namespace) -> None:
    """ping and TCP over flat fading at 100 Hz and 18 dB."""
    with TwoHosts(seed=args.seed, clock_ppm=args.clock_ppm) as net:
        _connect(net, args)
        delays = net.ping(500, "-i", 0.05)
        print(f"idle: {len(delays)} of 500 answered, median {statistics.median(delays):.0f} ms")
        with net.iperf3("-C", args.congestion, "-t", 24) as report:
            time.sleep(2)
            delays = net.ping(200, "-i", 0.1)
        print(f"busy: {len(delays)} of 200 answered, median {statistics.median(delays):.0f} ms")
        _compare(report, args.profile, "flat", 100, 18)


def drift(folder: Path, args: argparse.Namespace) -> None:
    """Ten minutes of ping over flat fading at 100 Hz and 18 dB; give it a --clock-ppm."""
    with TwoHosts(seed=args.seed, clock_ppm=args.clock_ppm) as net:
        _connect(net, args)
        for minute in range(1, (args.seconds or 600) // 60 + 1):
            starved = sum(source.n_starved for source in net.sources)
            delays = net.ping(600, "-i", 0.1)
            starved = sum(source.n_starved for source in net.sources) - starved
            print(
                f"minute {minute}: {len(delays)} of 600 answered, "
                f"median {statistics.median(delays):.1f} ms, "
                f"90% within {np.quantile(delays, 0.9):.0f} ms, worst {max(delays):.0f} ms; "
                f"the channels starved for {1e3 * starved / SAMPLE_RATE:.0f} ms",
                flush=True,
            )


def tcp(folder: Path, args: argparse.Namespace) -> None:
    """TCP over Vehicular A at 875 Hz, beside the best fixed mode."""
    for snr_db in (8, 15, 25):
        with TwoHosts("vehicular-a", 875, snr_db, args.seed, args.clock_ppm) as net:
            _connect(net, args)
            with net.iperf3("-C", args.congestion, "-t", args.seconds or 15) as report:
                pass
            print(net.log(0).splitlines()[-4])
        _compare(report, args.profile, "vehicular-a", 875, snr_db)


def fall(folder: Path, args: argparse.Namespace) -> None:
    """TCP over Vehicular A at 875 Hz, while the SNR goes from 25 to 8 dB and back."""
    with TwoHosts("vehicular-a", 875, 25, args.seed, args.clock_ppm) as net:
        _connect(net, args)
        with net.iperf3("-C", args.congestion, "-t", 24) as report:
            wait_until(lambda: net.hosts[1].run("ss", "-tnH").stdout.count("ESTAB") == 2)
            for snr_db in (8, 25):
                time.sleep(8)
                net.set_snr_db(snr_db)
    rates = [each["sum"]["bits_per_second"] / 1e6 for each in report["intervals"]]
    before = statistics.mean(rates[4:16])
    # A half second holds few packets, so the rate counts as back when a whole second has it.
    back = next(i for i in range(32, 47) if statistics.mean(rates[i : i + 2]) >= 0.9 * before)
    print("Mbit/s each half second:", *(f"{rate:.2f}" for rate in rates))
    print(f"{before:.2f} Mbit/s before; 90% of it from {(back - 32) / 2:g} s after the return")


def soak(folder: Path, args: argparse.Namespace) -> None:
    """Ten minutes of iperf3 over flat fading at 100 Hz and 18 dB, and of known bytes beside it."""
    seconds = args.seconds or 600
    with TwoHosts(seed=args.seed, clock_ppm=args.clock_ppm) as net:
        stations = _connect(net, args)
        with net.iperf3("-C", args.congestion, "-t", seconds) as report:
            n_right = net.checked_tcp(0.1 * seconds)
            early = [_peak_mb(station) for station in stations]
            n_right += net.checked_tcp(0.88 * seconds)
        for station, early_mb in zip(stations, early, strict=True):
            print(f"peak memory {early_mb:.1f} MB early on, {_peak_mb(station):.1f} MB at the end")
        for host in net.hosts:  # TCP would hide a wrong byte, and count it here
            counters = host.run("nstat", "-asz", "TcpInCsumErrors", "IpInHdrErrors").stdout
            print(*re.findall(r"\w+ +\d+", re.sub(" +", " ", counters)), sep=", ")
    print(f"iperf3 {_mbit_s(report):.2f} Mbit/s; beside it {n_right:,} bytes, all of them right")


def _connect(net: TwoHosts, args: argparse.Namespace) -> list[subprocess.Popen]:
    stations = [net.start_net(side, "--profile", args.profile) for side in range(2)]
    net.wait_for_link()
    return stations


def _peak_mb(process: subprocess.Popen) -> float:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6


def _mbit_s(report: dict) -> float:
    return report["end"]["sum_received"]["bits_per_second"] / 1e6


def _compare(report: dict, profile: str, paths: str, doppler_hz: float, snr_db: float) -> None:
    """Every mode and size gets a short trial, and the five best a long one."""

    def carried(choice: tuple[str, int], seconds: float = 0.25) -> float:
        return _one_way_mbit_s(profile, *choice, seconds, paths, doppler_hz, snr_db)

    choices = sorted(itertools.product(chanest.MODES, (200, 500, 1500, 4000)), key=carried)
    best, mode, size = max((carried(choice, 4), *choice) for choice in choices[-5:])
    print(
        f"{snr_db} dB: TCP {_mbit_s(report):.2f} Mbit/s, {_mbit_s(report) / best:.0%} of the "
        f"{best:.2f} that {mode} carries one way in packets of {size:,} bytes"
    )


def _one_way_mbit_s(
    profile: str, mode: str, size: int, seconds: float, paths: str, doppler_hz: float, snr_db: float
) -> float:
    """What so many seconds of bursts deliver, with the default gap and no repeats."""
    graph, tx, rx = gr.top_block(), chanest.link_tx(profile, mode), chanest.link_rx(profile, 64)
    channel = chanest.doubly_selective_channel(
        SAMPLE_RATE,
        chanest.delay_profile.named(paths),
        doppler_hz,
        snr_db,
        BURST_POWER,
        cfo_hz=3400,
        seed=random.getrandbits(32),
    )
    burst_s = (tx.profile.burst_len(size, mode) + 400) / SAMPLE_RATE
    count, n_delivered = round(seconds / burst_s), 0

    def feed() -> None:
        for number in range(count):
            tx.send(random.Random(number).randbytes(size))
        tx.finish()

    graph.connect(tx, channel, rx)
    graph.start()
    threading.Thread(target=feed).start()
    while (taken := rx.take()) is not None:
        n_delivered += sum(packet is not None for _, packet in taken)
    graph.wait()
    return 8e-6 * size * n_delivered / (count * burst_s)


RUNS = {
    run.__name__: run for run in (file, overhead, large, line, stream, ping, drift, tcp, fall, soak)
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="\n".join(f"{name}: {run.__doc__}" for name, run in RUNS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("runs", nargs="+", choices=RUNS, metavar="RUN")
    parser.add_argument("--profile", default="ksp", help="of net")
    parser.add_argument("--congestion", default="cubic", help="TCP's congestion control")
    parser.add_argument("--seconds", type=int, help="of stream, drift, tcp and soak")
    parser.add_argument(
        "--clock-ppm",
        type=float,
        help="give net's channels a pace, by a clock that is so much fast",
    )
    parser.add_argument("--seed", type=int, default=0, help="of the data, losses and channels")
    args = parser.parse_args()
    random.seed(args.seed)
    for name in args.runs:
        with tempfile.TemporaryDirectory() as folder:
            RUNS[name](Path(folder), args)


if __name__ == "__main__":
    main()
