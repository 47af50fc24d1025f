# SPDX-License-Identifier: GPL-3.0-or-later
"""What each release promised. The files under released/ were made by it, and never change."""

import ast
import json
from pathlib import Path

import pytest
from gnuradio import chanest
from gnuradio.chanest import _chanest
from released.api import public_api

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("released/*/api.txt"))
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def test_this_version_has_made_its_promises():
    assert chanest.__version__ in [release.name for release in RELEASES]


@every_release
def test_no_name_or_argument_has_gone(release):
    promised = set((release / "api.txt").read_text().splitlines())
    assert sorted(promised - public_api()) == []


@every_release
@pytest.mark.parametrize(
    ("recording", "profile"),
    [("ksp.cs8", "ksp"), ("mobile.sigmf-meta", "mobile"), ("custom.cs8", "custom.toml")],
)
def test_recordings_profiles_and_reports(release, recording, profile, chanest_main, tmp_path):
    profile = release / profile if profile.endswith(".toml") else profile
    output, report = tmp_path / "out", tmp_path / "report.jsonl"
    result = chanest_main(
        "rx", release / recording, output, "--profile", profile, "--report", report
    )
    assert result.returncode == 0
    assert output.read_bytes() == (release / "message.txt").read_bytes()

    stored = (release / recording).with_suffix(".jsonl").read_text().splitlines()
    margins = {"sample": 2, "snr_db": 3, "level_db": 1, "cfo_hz": 200}
    for then, now in zip(stored, report.read_text().splitlines(), strict=True):
        then, now = json.loads(then), json.loads(now)
        assert {name: type(now.get(name)) for name in then} == {n: type(then[n]) for n in then}
        for name in ("crc_ok", "header_ok", "length", "mcs", "n_samples", "file_offset", *margins):
            assert now[name] == pytest.approx(then[name], abs=margins.get(name, 0))


def test_the_stubs_hold_every_compiled_name():
    stubs = ast.parse(Path(chanest.__file__).with_name("_chanest.pyi").read_text())
    for node in stubs.body:
        if isinstance(node, ast.ClassDef):
            stubbed = {item.name for item in node.body if isinstance(item, ast.FunctionDef)}
            compiled = {name for name in vars(getattr(_chanest, node.name)) if name[0] != "_"}
            assert compiled <= stubbed, "run tools/make_stubs.py"
    assert {name for name in vars(_chanest) if name[0] != "_"} == {
        node.name for node in stubs.body if isinstance(node, ast.ClassDef | ast.FunctionDef)
    }
