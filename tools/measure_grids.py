#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure `receive_grid` on other standards' grids, beside a Wiener filter and the limit.

Prints the table of docs/grids.md: the bits that a data cell holds.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from gnuradio.chanest.estimators import receive_grid
from gnuradio.chanest.experiments import markdown

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from reference import grids

#: Grid, share of the cells that are pilots at random places, antennas, bits, SNR in dB, Doppler
CASES = [
    ("LTE", 0, 1, 4, 20, 0.1),
    ("LTE", 0, 1, 6, 28, 0.06),
    ("LTE", 0, 1, 2, 5, 0.02),
    ("LTE", 0, 2, 4, 12, 0.1),
    ("DVB-T", 0, 1, 4, 20, 0.1),
    ("DVB-T", 0, 1, 6, 25, 0.02),
    ("802.11p", 0, 1, 4, 20, 0.01),
    ("802.11p", 0, 1, 2, 10, 0.01),
    ("LTE", 0.06, 1, 4, 20, 0.1),
    ("LTE", 0.06, 1, 2, 5, 0.02),
    ("DVB-T", 0.06, 1, 4, 20, 0.1),
    ("802.11p", 0.06, 1, 4, 20, 0.01),
]
GRIDS = {"LTE": grids.lte, "DVB-T": grids.dvbt, "802.11p": grids.wifi}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=24, help="for each row (default: 24)")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--estimators", nargs="+", default=["auto", "polynomial", "linear"])
    args = parser.parse_args()
    rows = []
    for index, (name, share, antennas, bits, snr_db, doppler) in enumerate(CASES):
        rng, scores = np.random.default_rng([args.seed, index]), []
        for _ in range(args.frames):
            grid = grids.with_random_pilots(rng, GRIDS[name](), share) if share else GRIDS[name]()
            frame = grids.Frame(rng, grid, bits, snr_db, doppler, antennas)
            found = [
                receive_grid(frame.samples, **frame.arguments, estimator=estimator)
                for estimator in args.estimators
            ]
            ours = [frame.score(one.symbols, one.sinr) for one in found]
            scores.append([*ours, frame.wiener(), frame.limit()])
        label = name + ", random pilots" * bool(share) + ", two antennas" * (antennas > 1)
        means = [f"{mean:.2f}" for mean in np.mean(scores, axis=0)]
        rows.append([label, str(bits), f"{snr_db} dB", str(doppler), *means])
    names = [f"`{estimator}`" for estimator in args.estimators]
    print(markdown.table(["Grid", "Bits", "SNR", "Doppler", *names, "Wiener", "Limit"], rows))


if __name__ == "__main__":
    main()
