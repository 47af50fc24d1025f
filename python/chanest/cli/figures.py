# SPDX-License-Identifier: GPL-3.0-or-later
"""`chanest figures`"""

import argparse
from pathlib import Path

from ..figures import Study, select
from ..parallel import Pool
from ._ending import Ending
from ._workers import add_worker_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help="only these, as in 'ksp' or 'ksp-2' (default: all)"
    )
    parser.add_argument("--quick", action="store_true", help="fewer trials")
    parser.add_argument(
        "--out", type=Path, default=Path("figures"), metavar="DIR", help="default: figures"
    )
    parser.add_argument("--list", action="store_true", help="print the names and draw nothing")
    add_worker_arguments(parser)


def run(args: argparse.Namespace, ending: Ending) -> None:
    figures = select(args.names)
    if args.list:
        print(*figures, sep="\n")
        return
    with Pool(args.workers, args.scheduler) as pool:
        args.out.mkdir(parents=True, exist_ok=True)
        study = Study(pool, quick=args.quick)
        for name, draw in figures.items():
            draw(study).save(args.out, name)
            print(args.out / f"{name}.png", flush=True)
