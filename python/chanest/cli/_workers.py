# SPDX-License-Identifier: GPL-3.0-or-later
"""The options that say where `sweep` and `figures` run."""

import argparse


def add_worker_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_mutually_exclusive_group()
    group.add_argument(
        "--workers",
        type=int,
        metavar="N",
        help="local Dask processes (default: one a core); 1 runs in this process",
    )
    group.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on a Dask cluster, as tcp://HOST:PORT"
    )
