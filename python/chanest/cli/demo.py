# SPDX-License-Identifier: GPL-3.0-or-later
"""`chanest demo`"""

import argparse
import random
import statistics
from pathlib import Path

from .. import gnuradio_log
from ..channel import doppler_from_speed
from ..errors import DataError, InputError
from ..experiments.demo import PLAIN, SimulatedTransfer
from ..experiments.demo_estimates import compare_estimates
from ..experiments.demo_picture import save_picture
from ..files import scratch_folder
from ..profiles import load_profile
from ..transfer import Assembler, OutgoingFile, open_outgoing
from ..units import format_si
from ._channel_options import DEFAULT_CARRIER_HZ, add_channel_options, channel_settings
from ._ending import Ending
from ._options import check_outputs, png_path, profile_file
from ._progress import Progress

#: By waveform. For mobile, the README's first row: 1,750 Hz, which is 540 km/h at 3.5 GHz.
DEFAULT_SPEED_KMH = {"ksp": 30.0, "cp": 1750 / doppler_from_speed(1, DEFAULT_CARRIER_HZ)}
DEFAULT_MCS = {"ksp": "qpsk-ldpc-1/2", "cp": "16qam-3/4"}
#: 200 packets, which meet enough fades for the estimates to settle
TEST_DATA_BYTES = 40_000
MAX_FILE_BYTES = 100_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", nargs="?", metavar="FILE", help="what to send (default: test data)")
    add("--profile", default="mobile", metavar="P", help="mobile (default), ksp or a TOML file")
    add("--mcs", type=str.lower, help="default: 16qam-3/4, or qpsk-ldpc-1/2 for ksp")
    add(
        "--picture",
        type=png_path,
        default="chanest-demo.png",
        metavar="PNG",
        help="default: chanest-demo.png",
    )
    add_channel_options(parser, snr_db=25.0, cfo_hz=3400.0, doppler="540 km/h, or 30 for ksp")


@gnuradio_log.diverted()
def run(args: argparse.Namespace, ending: Ending) -> None:
    check_outputs([args.input, profile_file(args.profile)], [args.picture])
    with scratch_folder() as folder:
        path = args.input or Path(folder, "test data")
        if not args.input:
            path.write_bytes(random.Random(0).randbytes(TEST_DATA_BYTES))
        _send(args, Path(path), Path(folder, "received"))


def _send(args: argparse.Namespace, path: Path, copy: Path) -> None:
    profile = load_profile(args.profile)
    mcs = args.mcs or DEFAULT_MCS[profile.waveform]
    try:
        profile.burst_len(1, mcs)
    except ValueError as error:
        raise InputError(str(error)) from None
    carrier_hz = args.carrier_hz or DEFAULT_CARRIER_HZ
    default_doppler_hz = doppler_from_speed(DEFAULT_SPEED_KMH[profile.waveform], carrier_hz)
    channel = channel_settings(args, profile.sample_rate, carrier_hz, default_doppler_hz)
    speed_kmh = channel["doppler_hz"] / doppler_from_speed(1, carrier_hz)
    paths = args.delay_profile if args.delays_us is None else f"{len(args.delays_us)} paths"
    motion = f"{paths}, {speed_kmh:,.0f} km/h at {format_si(carrier_hz, 'Hz')}"
    motion = "no fading" if paths == "none" else motion

    transfer = SimulatedTransfer(profile, mcs, channel)
    with open_outgoing(path) as outgoing:
        if outgoing.size > MAX_FILE_BYTES:
            raise InputError(f"the demo sends up to 100 MB; use tx, channel and rx for {path}")
        _say("Sent", f"{path.name}, {outgoing.size:,} bytes in {outgoing.n_packets:,} packets")
        _say("Link", f"{args.profile}, {mcs}, {format_si(profile.sample_rate, 'S/s')}")
        _say("Channel", f"simulated: {motion}")
        with Assembler(copy) as assembler:
            with Progress(outgoing.n_packets, " packets") as bar:
                transfer.run(outgoing, assembler, bar.show)
            intact = assembler.verify()
        _report_delivery(transfer, outgoing, assembler.received, intact)
    _report_estimates(transfer)

    title = f"{Path(args.profile).stem}, {mcs}, simulated: {motion}, {args.snr_db:g} dB SNR"
    save_picture(transfer, title, Path(args.picture))
    _say("Picture", args.picture)
    if not intact:
        causes = [report["cause"] for report in transfer.reports if report["cause"]]
        cause = statistics.mode(causes or ["bursts were not found; is the SNR too low?"])
        raise DataError(f"the file did not arrive whole: {cause}")


def _say(heading: str, text: str) -> None:
    print(f"{heading:<11}{text}", flush=True)


def _report_delivery(
    transfer: SimulatedTransfer, outgoing: OutgoingFile, n_bytes: int, intact: bool
) -> None:
    (sent, arrived), *repeats = transfer.rounds
    _say("Delivered", f"{arrived:,} of {sent:,} packets at the first try")
    plain = PLAIN[transfer.profile.waveform]
    _say(
        "Beside it",
        f"{transfer.plain_delivered:,} by a plain receiver ({plain}), from the same samples",
    )
    if repeats:
        _say(
            "Repeated",
            f"what was lost, in {len(repeats)} more round{'s' * (len(repeats) > 1)}: "
            f"{sum(n for _, n in repeats):,} of {sum(n for n, _ in repeats):,} arrived",
        )
    air_ms = 1e3 * transfer.n_samples / transfer.profile.sample_rate
    verdict = "its hash matches" if intact else "incomplete"
    _say("File", f"{n_bytes:,} of {outgoing.size:,} bytes in {air_ms:,.0f} ms of signal; {verdict}")


def _report_estimates(transfer: SimulatedTransfer) -> None:
    if rows := compare_estimates(transfer):
        print(f"\n{'':<16}{'simulated':>11}{'estimated':>16}  (from all bursts)")
        for label, simulated, found in rows:
            print(f"{label:<16}{simulated:>11}{found:>16}")
        print()
