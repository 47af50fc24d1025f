# SPDX-License-Identifier: GPL-3.0-or-later
"""A file as packets, and packets as a file again."""

from .assembler import DEFAULT_MAX_SIZE, Assembler
from .header import HEADER_BYTES, MAX_FILE_BYTES, MAX_PACKET_SIZE, Header, parse_header
from .sender import OutgoingFile, open_outgoing

__all__ = [
    "DEFAULT_MAX_SIZE",
    "HEADER_BYTES",
    "MAX_FILE_BYTES",
    "MAX_PACKET_SIZE",
    "Assembler",
    "Header",
    "OutgoingFile",
    "open_outgoing",
    "parse_header",
]
