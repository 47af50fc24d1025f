# SPDX-License-Identifier: GPL-3.0-or-later
"""What each release promised. The files in its folder were made by it, and never change."""

import ast
import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio import chanest
from gnuradio.chanest import _chanest
from gnuradio.chanest.net.frames import parse_frame, split_packets

from released.api import public_api

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/api.txt"))
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def test_this_version_has_made_its_promises():
    assert chanest.__version__ in [release.name for release in RELEASES]


@every_release
def test_no_name_or_argument_has_gone(release):
    promised = set((release / "api.txt").read_text().splitlines())
    assert sorted(promised - public_api()) == []


def recording_of(report):
    paths = (report.with_suffix(suffix) for suffix in (".cs8", ".sigmf-meta"))
    return next(path for path in paths if path.exists())


def stored(pattern):
    paths = sorted(path for release in RELEASES for path in release.glob(pattern))
    return pytest.mark.parametrize("path", paths, ids=[f"{p.parent.name}/{p.stem}" for p in paths])


@stored("*.jsonl")
def test_recordings_profiles_and_reports(path, chanest_main, tmp_path):
    """A name starts with its profile's. Those with repair packets lack a piece of the message."""
    profile = path.with_suffix(".toml")
    profile = profile if profile.exists() else path.stem.split("-")[0]
    output, report = tmp_path / "out", tmp_path / "report.jsonl"
    result = chanest_main(
        "rx", recording_of(path), output, "--profile", profile, "--report", report
    )
    assert result.returncode == 0
    assert output.read_bytes() == (path.parent / "message.txt").read_bytes()

    margins = {"sample": 2, "snr_db": 3, "level_db": 1, "cfo_hz": 200}
    for then, now in zip(
        path.read_text().splitlines(), report.read_text().splitlines(), strict=True
    ):
        then, now = json.loads(then), json.loads(now)
        assert {name: type(now.get(name)) for name in then} == {n: type(then[n]) for n in then}
        for name in ("crc_ok", "header_ok", "length", "mcs", "n_samples", "file_offset", *margins):
            assert now[name] == pytest.approx(then[name], abs=margins.get(name, 0))


@stored("net.json")
def test_packets_of_ip(path):
    then = json.loads(path.read_text())
    frame = parse_frame(bytes.fromhex(then.pop("packet")))
    assert [packet.hex() for packet in split_packets(frame.payload)] == then.pop("ip_packets")
    assert {name: getattr(frame, name) for name in then} == then


@stored("*.npy")
def test_channel_estimates_keep_their_fields(path, chanest_main, tmp_path):
    written = tmp_path / "now.npy"
    chanest_main("rx", recording_of(path), tmp_path / "out", "--channel-estimates", written)
    then, now = np.load(path), np.load(written)
    assert all(now.dtype[name] == then.dtype[name] for name in then.dtype.names)
    assert abs(now["channel"]) == pytest.approx(abs(then["channel"]), abs=0.15)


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
