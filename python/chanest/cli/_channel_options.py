# SPDX-License-Identifier: GPL-3.0-or-later
"""The options that describe a simulated channel, for `channel` and `demo`."""

import argparse
from typing import Any

from .. import _chanest
from ..channel import add_line_of_sight, doppler_from_speed, named_paths
from ..errors import InputError
from ._options import decibels, integer, number, positive

DEFAULT_CARRIER_HZ = 3.5e9
_MAX_DELAY = 1_000_000  # samples


def numbers(text: str) -> list[float]:
    """An argparse type for numbers with commas between them."""
    return [number(part) for part in text.split(",")]


def add_path_options(group: argparse._ArgumentGroup) -> None:
    """Add the options that `named_paths` and `add_line_of_sight` take."""
    group.add_argument(
        "--delay-spread-ns",
        type=number,
        metavar="NS",
        help="the RMS delay spread of tdl-a to tdl-e (default: 100) or two-masts (default: 0)",
    )
    group.add_argument(
        "--k-factor-db",
        type=decibels,
        metavar="DB",
        help="a line of sight this far above the other paths together; it replaces "
        "that of tdl-d and tdl-e",
    )
    group.add_argument(
        "--los-shift",
        type=number,
        metavar="SHARE",
        help="its Doppler shift as a share of the largest, from -1 to 1 (default: 0.7)",
    )


def add_channel_options(
    parser: argparse.ArgumentParser, *, snr_db: float | None, cfo_hz: float, doppler: str
) -> None:
    """Add the options that `channel_settings` reads; `doppler` words that option's default."""
    group = parser.add_argument_group("simulated channel")
    paths = group.add_mutually_exclusive_group()
    paths.add_argument(
        "--delay-profile",
        type=str.lower,
        choices=_chanest.delay_profile.names(),
        default="vehicular-a",
        help="default: vehicular-a",
    )
    paths.add_argument("--delays-us", type=numbers, metavar="A,B", help="your own paths' delays")
    group.add_argument("--powers-db", type=numbers, metavar="A,B", help="their powers (default: 0)")
    add_path_options(group)
    motion = group.add_mutually_exclusive_group()
    motion.add_argument(
        "--doppler-hz", type=number, metavar="HZ", help=f"largest shift (default: {doppler})"
    )
    motion.add_argument("--speed-kmh", type=number, metavar="KMH", help="sets the Doppler shift")
    group.add_argument(
        "--carrier-hz",
        type=positive,
        metavar="HZ",
        help="the frequency that turns speed into Doppler (default: the recording's, else 3.5G)",
    )
    noise = "no noise" if snr_db is None else snr_db
    group.add_argument(
        "--snr-db", type=decibels, default=snr_db, metavar="DB", help=f"default: {noise}"
    )
    group.add_argument(
        "--cfo-hz", type=number, default=cfo_hz, metavar="HZ", help=f"default: {cfo_hz:g}"
    )
    group.add_argument(
        "--clock-ppm",
        type=number,
        default=0.0,
        metavar="PPM",
        help="how much faster the receiver's clock runs (default: 0)",
    )
    group.add_argument("--seed", type=integer(0), default=0, metavar="N", help="default: 0")


def channel_settings(
    args: argparse.Namespace, sample_rate: float, carrier_hz: float, default_doppler_hz: float
) -> dict[str, Any]:
    """The checked arguments of `doubly_selective_channel`, all but `signal_power`."""
    if args.powers_db is not None and len(args.powers_db) != len(args.delays_us or ()):
        raise InputError("--powers-db needs --delays-us, with as many values")
    if args.delay_spread_ns is not None and args.delays_us is not None:
        raise InputError("--delay-spread-ns scales a named profile, and not --delays-us")
    if not all(0 <= 1e-6 * delay * sample_rate <= _MAX_DELAY for delay in args.delays_us or ()):
        raise InputError(f"--delays-us must be from 0 to {1e6 * _MAX_DELAY / sample_rate:g}")
    doppler_hz = default_doppler_hz if args.doppler_hz is None else args.doppler_hz
    if args.speed_kmh is not None:
        doppler_hz = doppler_from_speed(abs(args.speed_kmh), carrier_hz)
    try:
        if args.delays_us is None:
            paths = named_paths(args.delay_profile, args.delay_spread_ns)
        else:
            powers_db = args.powers_db or [0.0] * len(args.delays_us)
            paths = _chanest.delay_profile([1e-6 * delay for delay in args.delays_us], powers_db)
        paths = add_line_of_sight(paths, args.k_factor_db, args.los_shift)
        settings = {
            "sample_rate": sample_rate,
            "delay_profile": paths,
            "doppler_hz": doppler_hz,
            "snr_db": float("inf") if args.snr_db is None else args.snr_db,
            "cfo_hz": args.cfo_hz,
            "clock_ppm": args.clock_ppm,
            "seed": args.seed,
        }
        _chanest._kernels.channel_simulator(signal_power=1.0, **settings)
    except ValueError as error:
        raise InputError(str(error)) from None
    return settings
