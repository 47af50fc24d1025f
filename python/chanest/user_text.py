# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's text, such as a file's name, written so that what reads it takes it for text."""

import re

#: Control characters, line separators, and the bytes of a file name that are not UTF-8
_UNPRINTABLE = "[\x00-\x1f\x7f-\x9f\u2028\u2029\udc80-\udcff]"
#: What a spreadsheet would compute, and the apostrophe that stops it
_FORMULA = re.compile(r"\s*[-+=@']")
#: Only where it would act, since the tables are read on terminals too
_MARKUP = re.compile(
    r"""\| | \\(?=[\W_]) | <(?=[a-zA-Z/!?]) | &(?=\#?\w+;) | \[(?=.*\]\()
    | ([*`~$])(?=.*\1) | (?<![^\W_])_""",
    re.VERBOSE,
)


def _as_bytes(match: re.Match[str]) -> str:
    return "".join(f"\\x{byte:02x}" for byte in match[0].encode(errors="surrogateescape"))


def printable(text: str) -> str:
    """On one line and valid in UTF-8, with `\\xNN` for each byte that would not be."""
    return re.sub(_UNPRINTABLE, _as_bytes, text)


def to_csv(text: str) -> str:
    """A cell that is no formula, and that `from_csv` turns back into `text`."""
    cell = re.sub(rf"{_UNPRINTABLE}|\\(?=x)", _as_bytes, text)
    return f"'{cell}" if _FORMULA.match(cell) else cell


def from_csv(cell: str) -> str:
    if cell.startswith("'") and _FORMULA.match(cell, 1):
        cell = cell[1:]
    raw = re.sub(rb"\\x([0-9a-f]{2})", lambda match: bytes([int(match[1], 16)]), cell.encode())
    return raw.decode(errors="surrogateescape")


def to_markdown(text: str) -> str:
    """A table's cell."""
    return _MARKUP.sub(r"\\\g<0>", printable(text))


def to_plot(text: str) -> str:
    """Matplotlib reads mathematics between dollars, and hides a label that starts with `_`."""
    shown = printable(text).replace("$", r"\$")
    return f"\N{ZERO WIDTH SPACE}{shown}" if shown.startswith("_") else shown
