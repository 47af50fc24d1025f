# SPDX-License-Identifier: GPL-3.0-or-later
"""`chanest sweep`"""

import argparse
import dataclasses
import math
import sys
from pathlib import Path

from .. import _chanest, gnuradio_log, user_text
from ..errors import InputError
from ..experiments import markdown, sweep, tables
from ..experiments.link_test import PEERS, PLAIN_RECEIVERS, Point, receivers_for
from ..experiments.scenario import RANDOM_PROFILE, Scenario
from ..parallel import Pool
from ..profiles import BUILT_IN, load_profile
from ..transfer import MAX_PACKET_SIZE
from ._channel_options import add_path_options
from ._ending import Ending
from ._options import add_antennas, check_outputs, decibels, integer, number
from ._workers import add_worker_arguments

AXES = {"snr": "snr_db", "doppler": "doppler_hz", "cfo": "cfo_hz", "offset": "cfo_hz"}
MAX_VALUES = 1000
_SCENARIO_OPTIONS = [f.name for f in dataclasses.fields(Scenario) if f.name != "sample_rate"]


def _values(text: str) -> list[float]:
    if ":" not in text:
        values = [number(part) for part in text.split(",")]
    elif len(parts := [number(part) for part in text.split(":")]) != 3:
        raise argparse.ArgumentTypeError(f"write a range as START:STOP:STEP, not {text}")
    else:
        start, stop, step = parts
        if step == 0 or (stop - start) / step < 0:
            raise argparse.ArgumentTypeError(f"the range {text} is empty")
        count = math.floor(min((stop - start) / step, MAX_VALUES) + 1e-9) + 1
        values = [round(start + index * step, 9) for index in range(count)]
    if len(values) > MAX_VALUES:
        raise argparse.ArgumentTypeError(f"a sweep takes at most {MAX_VALUES:,} values")
    return values


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("axis", nargs="?", type=str.lower, choices=AXES, help="what to vary")
    add("values", nargs="?", type=_values, metavar="VALUES", help="START:STOP:STEP, or A,B,C")
    add("--table", choices=tables.TABLES, help="instead, measure one of the manual's tables")
    add("--profile", metavar="P", help="ksp (default), mobile or a TOML file; a table takes both")
    add(
        "--compare",
        type=lambda text: [name if ":" in name else name.lower() for name in text.split(",")],
        metavar="A,B",
        help="receivers to add: known-channel, gnuradio, liquid, no-em, no-smoothing, "
        "pilots-only, one-pass, no-feedback, one-tap, no-wide-search, the groups plain, "
        "peers and all, or the link with your own estimator as FILE.py:CLASS",
    )
    add(
        "--packets", type=integer(1, 10**7), default=300, metavar="N", help="a point (default: 300)"
    )
    add("--seed", type=integer(0), default=0, metavar="N", help="default: 0")
    add("--out", type=Path, metavar="CSV", help="default: sweep.csv; the plot goes beside it")
    add_worker_arguments(parser)

    fixed = parser.add_argument_group("what is held fixed")
    add = fixed.add_argument
    profiles = [*_chanest.delay_profile.names(), RANDOM_PROFILE]
    add("--delay-profile", type=str.lower, choices=profiles, help="default: vehicular-a")
    add_path_options(fixed)
    add("--snr-db", type=decibels, metavar="DB", help="default: 20")
    add("--doppler-hz", type=number, metavar="HZ", help="default: 100")
    add("--cfo-hz", type=number, metavar="HZ", help="default: 3400")
    add("--clock-ppm", type=number, metavar="PPM", help="default: 0")
    add("--random-doppler", action="store_true", default=None, help="each burst: 0 to the value")
    add("--random-cfo", action="store_true", default=None, help="each burst: within +- the value")
    add_antennas(fixed, "receive antennas, each at the SNR (default: 1)")
    add("--mcs", type=str.lower, help="as for tx, such as qpsk-ldpc-1/2 (default: qpsk-1/2)")
    add("--packet-size", type=integer(1, MAX_PACKET_SIZE), metavar="BYTES", help="default: 200")


@gnuradio_log.diverted()
def run(args: argparse.Namespace, ending: Ending) -> None:
    with Pool(args.workers, args.scheduler) as pool:
        print(_table(args, pool) if args.table else _sweep(args, pool))


def _table(args: argparse.Namespace, pool: Pool) -> str:
    for name in ("axis", "compare", "out", *_SCENARIO_OPTIONS):
        if getattr(args, name) is not None:
            raise InputError(f"a table has its own settings, and takes no {name.replace('_', '-')}")
    if args.profile not in (None, *BUILT_IN):
        raise InputError(f"the tables are for the profiles {' and '.join(BUILT_IN)}")
    profiles = [args.profile] if args.profile else BUILT_IN
    return tables.TABLES[args.table](tables.Runner(pool, profiles, args.packets, args.seed))


def _sweep(args: argparse.Namespace, pool: Pool) -> str:
    if args.values is None:
        raise InputError("say what to vary, as in 'chanest sweep snr 0:20:2', or give --table")
    axis, profile_name = AXES[args.axis], args.profile or "ksp"
    fixed = {name: getattr(args, name) for name in _SCENARIO_OPTIONS}
    if fixed[axis] is not None:
        raise InputError(f"--{axis.replace('_', '-')} cannot be fixed and swept at once")
    profile = load_profile(profile_name)
    scenario = Scenario(
        sample_rate=profile.sample_rate, **{k: v for k, v in fixed.items() if v is not None}
    )
    csv_path = args.out or Path("sweep.csv")
    if csv_path.suffix.lower() != ".csv":
        raise InputError(f"--out names the CSV file, so it must end in .csv: {csv_path}")
    png_path = csv_path.with_suffix(".png")
    check_outputs([None if profile_name in BUILT_IN else profile_name], [csv_path, png_path])

    groups = {
        "plain": list(PLAIN_RECEIVERS[profile.waveform]),
        "peers": list(PEERS),
        "all": receivers_for(profile),
    }
    receivers = ["chanest"] + [r for name in args.compare or () for r in groups.get(name, [name])]
    points = [
        Point(r, profile, dataclasses.replace(scenario, **{axis: x}), args.packets, args.seed)
        for x in args.values
        for r in receivers
    ]
    rows = sweep.run_sweep(points, axis, csv_path, pool)
    name = user_text.to_plot(Path(profile_name).stem)
    title = f"{name}: {tables.describe(scenario, without=axis)} (simulated)"
    sweep.plot(rows, axis, title).save_png(png_path)
    print(f"chanest: saved {csv_path} and {png_path}", file=sys.stderr)
    columns = ["receiver", axis, "delivery", "delivery_low", "delivery_high", "ber", "channel_mse"]
    cells = ([user_text.to_markdown(row[column]) for column in columns] for row in rows)
    return markdown.table(columns, cells)
