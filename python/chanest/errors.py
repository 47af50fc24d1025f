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
