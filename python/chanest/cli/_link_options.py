# SPDX-License-Identifier: GPL-3.0-or-later
"""The options on which `chanest tx` and `chanest rx` must agree."""

import argparse

from .._chanest import profile
from ..profiles import BUILT_IN, load_profile
from ..radios import is_device
from ..rate_conversion import MAX_RATE_RATIO, RateConversion, rate_to_fit
from ..recognition import Search
from ._options import number, positive


def add_link_options(
    parser: argparse.ArgumentParser, offset_default: str, *, recognises: bool = False
) -> None:
    """Add --profile, --link-rate and --offset. If it `recognises` one, --profile may be None."""
    default = None if recognises else BUILT_IN[0]
    parser.add_argument(
        "--profile",
        default=default,
        metavar="P",
        help=f"ksp, mobile or a TOML file (default: {default or 'whichever of the two arrives'})",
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
    args: argparse.Namespace, loaded: profile, sample_rate: float, address: str
) -> tuple[profile, RateConversion]:
    """The profile at the link's rate, and the conversion between that and `sample_rate`.

    A rate that a radio at `address` chose for itself does not change the link's.
    """
    default = (args.rate or loaded.sample_rate) if is_device(address) else sample_rate
    conversion = RateConversion(sample_rate, args.link_rate or default, args.offset)
    return load_profile(loaded, sample_rate=conversion.link_rate), conversion


def link_search(args: argparse.Namespace, loaded: profile, conversion: RateConversion) -> Search:
    """The search for whatever the options leave open."""
    conversions = [conversion]
    rate, usual = conversion.sample_rate, loaded.sample_rate
    could_be_usual = usual < conversion.link_rate <= MAX_RATE_RATIO * usual
    if args.link_rate is None and could_be_usual and rate_to_fit(usual, args.offset) <= rate:
        conversions.append(RateConversion(rate, usual, args.offset))
    return Search(loaded if args.profile else None, conversions)
