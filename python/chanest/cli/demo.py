# SPDX-License-Identifier: GPL-3.0-or-later
"""`chanest demo`"""

import argparse
import math
import statistics
import tempfile
from pathlib import Path
from typing import Any

from ..channel import doppler_from_speed
from ..errors import DataError, InputError
from ..experiments.demo import SimulatedTransfer
from ..experiments.demo_picture import save_picture
from ..profiles import load_profile
from ..transfer import Assembler, OutgoingFile, open_outgoing
from ..units import format_si
from ._channel_options import DEFAULT_CARRIER_HZ, add_channel_options, channel_settings
from ._options import check_outputs, png_path, profile_file
from ._progress import Progress
from ._radio_options import clean_stdout

DEFAULT_SPEED_KMH = {"ksp": 30.0, "cp": 270.0}
MAX_FILE_BYTES = 100_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", nargs="?", metavar="FILE", help="what to send (default: this command's source)")
    add("--profile", default="ksp", metavar="P", help="ksp (default), mobile or a TOML file")
    add("--mcs", type=str.lower, default="qpsk-ldpc-1/2", help="default: qpsk-ldpc-1/2")
    add(
        "--picture",
        type=png_path,
        default="chanest-demo.png",
        metavar="PNG",
        help="default: chanest-demo.png",
    )
    add_channel_options(parser, snr_db=20.0, cfo_hz=3400.0, doppler="30 km/h, or 270 for mobile")


@clean_stdout()
def run(args: argparse.Namespace) -> int:
    path = args.input or __file__
    check_outputs([path, profile_file(args.profile)], [args.picture])
    profile = load_profile(args.profile)
    try:
        profile.burst_len(1, args.mcs)
    except ValueError as error:
        raise InputError(str(error)) from None
    carrier_hz = args.carrier_hz or DEFAULT_CARRIER_HZ
    default_doppler_hz = doppler_from_speed(DEFAULT_SPEED_KMH[profile.waveform], carrier_hz)
    channel = channel_settings(args, profile.sample_rate, carrier_hz, default_doppler_hz)
    speed_kmh = channel["doppler_hz"] / doppler_from_speed(1, carrier_hz)
    paths = args.delay_profile if args.delays_us is None else f"{len(args.delays_us)} paths"
    motion = f"{paths}, {speed_kmh:,.0f} km/h at {format_si(carrier_hz, 'Hz')}"

    transfer = SimulatedTransfer(profile, args.mcs, channel)
    with open_outgoing(path) as outgoing, tempfile.TemporaryDirectory() as folder:
        if outgoing.size > MAX_FILE_BYTES:
            raise InputError(f"the demo sends up to 100 MB; use tx, channel and rx for {path}")
        _say(
            "Sent", f"{Path(path).name}, {outgoing.size:,} bytes in {outgoing.n_packets:,} packets"
        )
        _say("Link", f"{args.profile}, {args.mcs}, {format_si(profile.sample_rate, 'S/s')}")
        _say("Channel", f"simulated: {motion}")
        with Assembler(Path(folder, "received")) as assembler:
            with Progress(outgoing.n_packets, " packets") as bar:
                transfer.run(outgoing, assembler, bar.show)
            intact = assembler.verify()
        _report_delivery(transfer, outgoing, assembler.received, intact)
    _report_estimates(transfer.reports, channel)

    assert transfer.snapshot is not None
    title = f"{Path(args.profile).stem} over a simulated channel: {motion}, {args.snr_db:g} dB SNR"
    save_picture(transfer.snapshot, profile, channel["doppler_hz"], title, Path(args.picture))
    _say("Picture", args.picture)
    if not intact:
        causes = [report["cause"] for report in transfer.reports if report["cause"]]
        cause = statistics.mode(causes or ["bursts were not found; is the SNR too low?"])
        raise DataError(f"the file did not arrive whole: {cause}")
    return 0


def _say(heading: str, text: str) -> None:
    print(f"{heading:<11}{text}", flush=True)


def _report_delivery(
    transfer: SimulatedTransfer, outgoing: OutgoingFile, n_bytes: int, intact: bool
) -> None:
    (sent, arrived), *repeats = transfer.rounds
    _say("Delivered", f"{arrived:,} of {sent:,} packets at the first try")
    if repeats:
        _say(
            "Repeated",
            f"what was lost, in {len(repeats)} more round{'s' * (len(repeats) > 1)}: "
            f"{sum(n for _, n in repeats):,} of {sum(n for n, _ in repeats):,} arrived",
        )
    air_ms = 1e3 * transfer.n_samples / transfer.profile.sample_rate
    verdict = "its hash matches" if intact else "incomplete"
    _say("File", f"{n_bytes:,} of {outgoing.size:,} bytes in {air_ms:,.0f} ms of signal; {verdict}")


def _report_estimates(reports: list[dict[str, Any]], channel: dict[str, Any]) -> None:
    if not (reports := [report for report in reports if report["header_ok"]]):
        return
    paths = list(
        zip(channel["delay_profile"].powers, channel["delay_profile"].delays_s, strict=True)
    )
    mean_delay_s = sum(power * delay for power, delay in paths)
    spread_s = math.sqrt(sum(power * (delay - mean_delay_s) ** 2 for power, delay in paths))
    truth = channel | {"delay_spread_s": spread_s}
    keys = ("cfo_hz", "doppler_hz", "delay_spread_s")
    found = {key: statistics.median(report[key] for report in reports) for key in keys}
    mean_snr = statistics.fmean(10 ** (report["snr_db"] / 10) for report in reports)
    found["snr_db"] = 10 * math.log10(mean_snr)
    print(f"\n{'':<16}{'simulated':>11}{'estimated':>12}  (from {len(reports):,} bursts)")
    for label, key, scale, form in (
        ("Mean SNR", "snr_db", 1, "{:.1f} dB"),
        ("Carrier offset", "cfo_hz", 1, "{:,.0f} Hz"),
        ("Doppler", "doppler_hz", 1, "{:,.0f} Hz"),
        ("Delay spread", "delay_spread_s", 1e6, "{:.2f} us"),
    ):
        print(
            f"{label:<16}{form.format(scale * truth[key]):>11}{form.format(scale * found[key]):>12}"
        )
    print()
