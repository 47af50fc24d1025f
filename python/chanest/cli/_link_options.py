# SPDX-License-Identifier: GPL-3.0-or-later
"""The options on which `chanest tx` and `chanest rx` must agree."""

import argparse

from .._chanest import profile
from ..profiles import load_profile
from ..rate_conversion import RateConversion
from ._options import number, positive


def add_link_options(parser: argparse.ArgumentParser, offset_default: str) -> None:
    parser.add_argument(
        "--profile", default="ksp", metavar="P", help="ksp (the default), mobile or a TOML file"
    )
    parser.add_argument(
        "--link-rate", type=positive, metavar="HZ", help="the link's own rate (default: the rate)"
    )
    parser.add_argument(
        "--offset",
        type=number,
        metavar="HZ",
        help=f"how far the signal is above the centre (default: {offset_default})",
    )


def link_settings(
    args: argparse.Namespace, loaded: profile, sample_rate: float
) -> tuple[profile, RateConversion]:
    """The profile at the link's rate, and the conversion between that and `sample_rate`."""
    conversion = RateConversion(sample_rate, args.link_rate or sample_rate, args.offset)
    return load_profile(loaded, sample_rate=conversion.link_rate), conversion
