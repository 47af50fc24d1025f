# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the manual's `python` and `sh` examples, each page in order in an empty folder."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = sorted([ROOT / "README.md", *(ROOT / "docs").rglob("*.md")])
EXAMPLE = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def page_name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [p for p in PAGES if EXAMPLE.search(p.read_text())], ids=page_name)
def test_examples_run(page, tmp_path):
    # A page's Python examples share their variables, so its shell examples run from there too.
    steps = [
        code if language == "python" else f"_run(['bash', '-eo', 'pipefail', '-c', {code!r}])"
        for language, code in EXAMPLE.findall(page.read_text())
    ]
    script = tmp_path / "examples.py"
    script.write_text("\n".join(["from subprocess import check_call as _run", *steps]))
    result = subprocess.run(
        [sys.executable, script], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert result.returncode == 0, result.stdout + result.stderr


def test_links_lead_somewhere():
    broken = [
        f"{page_name(page)}: {target}"
        for page in PAGES
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)[^)]*\)", page.read_text())
        if not (page.parent / target).exists()
    ]
    assert broken == []
