# SPDX-License-Identifier: GPL-3.0-or-later
"""Measurements of the link beside its peers: the link test, sweeps, result tables and speed."""
