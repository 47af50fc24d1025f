# SPDX-License-Identifier: GPL-3.0-or-later
"""Failures that the command line reports as one line and an exit code."""


class ChanestError(Exception):
    """A failure whose message is meant for the user."""

    exit_code = 2


class InputError(ChanestError, ValueError):
    """Bad usage, or input that cannot be read."""


class DataError(ChanestError):
    """Data is missing or damaged."""

    exit_code = 1


def needs_gnuradio(what: str) -> ImportError:
    """The error for a part that a build without GNU Radio lacks."""
    return ImportError(
        f"{what} needs GNU Radio, and this gr-chanest was built without it. Install GNU Radio 3.10 "
        "with its headers (apt install gnuradio gnuradio-dev pybind11-dev), and then gr-chanest "
        "again, in a venv made by '/usr/bin/python3 -m venv --system-site-packages'"
    )
