# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks that lib/dsp includes only downward, and nothing of GNU Radio: check_includes.py [LIB]"""

import re
import sys
from pathlib import Path

#: A folder may include those in the rows above it.
ROWS = [
    ["common"],
    ["code", "front", "channel"],
    ["grid"],
    ["estimators/linear", "estimators/kalman", "estimators/cyclic"],
    ["estimators/wiener", "estimators/polynomial"],
    ["estimators/ksp"],
    ["carrier"],
    ["receiver"],
    ["waveforms/link", "waveforms/stock"],
]
ROW_OF = {folder: row for row, folders in enumerate(ROWS) for folder in folders}
#: The public headers that need no GNU Radio, and the folder that each belongs to.
PUBLIC = {
    "delay_profile.h": "channel",
    "profile.h": "waveforms/link",
    "burst_info.h": "waveforms/link",
}


def folder_of(header: str) -> str | None:
    """None for a header of the standard library, Eigen or FFTW."""
    parent, _, name = header.rpartition("/")
    if parent == "gnuradio/chanest":
        return PUBLIC.get(name, parent)
    is_ours_or_barred = re.match(r"(\.\.|dsp|blocks|gnuradio|pmt|volk)/", header)
    return parent.removeprefix("dsp/") if is_ours_or_barred else None


def faults(dsp: Path) -> list[str]:
    found = []
    for path in sorted([*dsp.rglob("*.h"), *dsp.rglob("*.cc")]):
        own = path.parent.relative_to(dsp).as_posix()
        if own not in ROW_OF:
            found.append(f"{path}: its folder has no row in {Path(__file__).name}")
            continue
        for header in re.findall(
            r'^\s*#\s*include\s*["<](.*?)[">]', path.read_text(), re.MULTILINE
        ):
            other = folder_of(header)
            if other not in (None, own) and ROW_OF.get(other or "", len(ROWS)) >= ROW_OF[own]:
                found.append(f"{path}: {own} may not include {header}")
    return found


if __name__ == "__main__":
    lib = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "lib"
    sys.exit("\n".join(faults(lib / "dsp")) or None)
