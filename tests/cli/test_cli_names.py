# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's file name stays text in a CSV, a table and a plot."""

import csv
import os
import re
import warnings
from pathlib import Path

import matplotlib.figure
import matplotlib.text
import numpy as np
import pytest
from gnuradio.chanest import plots

ESTIMATOR = "class E:\n    def estimate(self, *_):\n        return 1, 1\n"
LATIN_1 = os.fsdecode(b"caf\xe9")


@pytest.fixture
def drawn(monkeypatch):
    """The texts of the plots that are saved. A warning from drawing them is an error."""
    texts, save = [], matplotlib.figure.Figure.savefig

    def spy(figure, *args, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            save(figure, *args, **options, dpi=20)
        texts.extend(figure.findobj(lambda each: isinstance(each, matplotlib.text.Text)))

    monkeypatch.setattr(matplotlib.figure.Figure, "savefig", spy)
    return texts


def test_a_sweep_shows_any_estimators_name_and_reads_it_back(chanest_main, drawn):
    # In the CSV, the table and the legend
    names = {
        "=1+1.py": ("'=1+1.py", "=1+1.py", "=1+1.py"),
        "'@a.py": ("''@a.py", "'@a.py", "'@a.py"),
        "_mine_2.py": ("_mine_2.py", r"\_mine_2.py", "\N{ZERO WIDTH SPACE}_mine_2.py"),
        "a|b.py": ("a|b.py", r"a\|b.py", "a|b.py"),
        "$^$<b>.py": ("$^$<b>.py", r"\$^$\<b>.py", r"\$^\$<b>.py"),
        "a\rb\\x41.py": (r"a\x0db\x5cx41.py", r"a\x0db\x41.py", r"a\x0db\x41.py"),
        f"{LATIN_1}.py": (r"caf\xe9.py",) * 3,
    }
    for name in names:
        Path(name).write_text(ESTIMATOR)
    Path("$^$.toml").write_text('waveform = "ksp"')
    command = ["sweep", "snr", 25, "--packets", 1, "--workers", 1, "--profile", "$^$.toml"]
    first = chanest_main(*command, "--compare", ",".join(f"{name}:E" for name in names))
    assert first.returncode == 0, first.stderr
    with open("sweep.csv", encoding="utf-8", newline="") as file:
        cells = {row["receiver"] for row in csv.DictReader(file)}
    rows = [re.split(r"(?<!\\)\|", line) for line in first.stdout.splitlines()]
    assert len({len(row) for row in rows}) == 1
    places = cells, {row[1].strip() for row in rows}, {text.get_text() for text in drawn}
    for found, expected in zip(places, zip(*names.values(), strict=True), strict=True):
        assert {f"{name}:E" for name in expected} <= found
    assert chanest_main(*command).stdout == first.stdout


@pytest.mark.parametrize("command", ["rx NAME out", "cfo NAME --rate 1.25M"])
def test_a_recordings_name_is_drawn_whatever_its_script(chanest_main, drawn, command):
    Path("sent").write_text("a message")
    name = f"録音 $^$ {LATIN_1}.cf32"
    chanest_main("tx", "sent", "a.cf32")
    np.tile(np.fromfile("a.cf32", "c8"), 10).tofile(name)
    chanest_main(*(name if word == "NAME" else word for word in command.split()), "--plot", "a.png")
    pattern = r"(録音|\\u9332\\u97f3) \\\$\^\\\$ caf\\xe9\.cf32"  # by the fonts at hand
    assert any(re.match(pattern, text.get_text()) for text in drawn)


def test_another_font_supplies_what_the_plots_own_lacks(tmp_path, drawn):
    with plots.canvas(tmp_path / "a.png", (1, 1)) as figure:
        title = figure.suptitle("\N{SCRIPT SMALL G}\U0010fffd")  # Matplotlib's STIX has the first
    assert title.get_text() == "\N{SCRIPT SMALL G}\\U0010fffd"
