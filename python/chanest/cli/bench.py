# SPDX-License-Identifier: GPL-3.0-or-later
"""`chanest bench`"""

import argparse
import contextlib
import platform
import re
from pathlib import Path

from gnuradio import gr

from .. import gnuradio_log
from .._chanest import _kernels
from ..errors import InputError
from ..experiments import bench_blocks, bench_decoders, bench_processes, liquid_peer
from ..files import scratch_folder
from ..profiles import BUILT_IN, load_profile
from ._ending import Ending
from ._options import integer

PARTS = {
    "rx": "Receiving processes, start-up subtracted",
    "blocks": "Where link_rx spends its time",
    "scaling": "link_rx against carriers and packet length",
    "decoders": "The LDPC decoder beside gr-fec's Viterbi decoder",
    "sources": "Transmitter and channel",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)} (default: all)")
    add("--profile", metavar="P", help="ksp, mobile or a TOML file (default: ksp and mobile)")
    add(
        "--packets",
        type=integer(2, 100_000),
        default=10_000,
        metavar="N",
        help="bursts in a recording, about 33 kB each in the temporary folder (default: 10000)",
    )
    add(
        "--repeats",
        type=integer(1, 100),
        default=5,
        metavar="N",
        help="of rx and decoders (default: 5)",
    )


@gnuradio_log.diverted()
def run(args: argparse.Namespace, ending: Ending) -> None:
    if unknown := [part for part in args.parts if part not in PARTS]:
        raise InputError(f"no part '{unknown[0]}': choose from {', '.join(PARTS)}")
    profiles = [args.profile] if args.profile else BUILT_IN
    for profile in profiles:
        load_profile(profile)
    print(f"{_processor()}, GNU Radio {gr.version()}")
    print(f"chanest uses {_kernels.vector_instructions()}", end="")
    with contextlib.suppress(InputError):
        print(f", and liquid-dsp {liquid_peer.vector_instructions()}", end="")
    print(flush=True)
    for part in args.parts or PARTS:
        with scratch_folder() as folder:
            count = args.packets
            if part == "rx":
                table = bench_processes.compare_receivers(profiles, count, args.repeats, folder)
            elif part == "blocks":
                table = bench_blocks.time_blocks(profiles, count, folder)
            elif part == "scaling":
                table = bench_blocks.time_scaling(profiles, max(count // 10, 2), folder)
            elif part == "decoders":
                table = bench_decoders.compare_decoders(count, args.repeats)
            else:
                table = bench_blocks.time_sources(profiles, count)
        print(f"\n{PARTS[part]}:\n\n{table}", flush=True)


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    match = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return match[1] if match else platform.machine()
