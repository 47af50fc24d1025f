# SPDX-License-Identifier: GPL-3.0-or-later
"""The papers' bounds and error expressions, as functions."""
