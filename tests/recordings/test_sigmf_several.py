# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF with several captures, and collections, as the `sigmf` package writes them."""

import json
import random
import tarfile
from pathlib import Path

import numpy as np
import pytest
import sigmf
from gnuradio.chanest.errors import InputError
from gnuradio.chanest.recordings import open_recording

DATA = random.Random(8).randbytes(600)
NOISE = np.random.default_rng(8).uniform(-1, 1, (3, 2000)).astype("f4").view("c8")
ARRAY = "array.sigmf-collection"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def bursts(chanest_line):
    """The file's three."""
    Path("sent").write_bytes(DATA)
    chanest_line("tx sent sent.cf32")
    return np.fromfile("sent.cf32", "c8")


def save(stem, samples, tunings=((0, 433e6),), **fields):
    samples.tofile(f"{stem}.sigmf-data")
    fields = {"datatype": "cf32_le", "sample_rate": 1.25e6, **fields}
    described = sigmf.SigMFFile(
        data_file=f"{stem}.sigmf-data", global_info={f"core:{k}": v for k, v in fields.items()}
    )
    for start, frequency in tunings:
        described.add_capture(start, {"core:frequency": frequency} if frequency else {})
    Path(f"{stem}.sigmf-meta").write_text(described.dumps())


def collect(*stems):
    Path(ARRAY).write_text(sigmf.SigMFCollection([f"{s}.sigmf-meta" for s in stems]).dumps())


@pytest.mark.filterwarnings("ignore:Data source ends")  # the package forgets core:offset there
@pytest.mark.parametrize("offset", [0, 5000])
def test_each_burst_gets_the_frequency_of_its_capture(bursts, chanest_line, offset):
    frequencies = [433e6, 868e6, None]
    tunings = [(offset + index * len(bursts), hz) for index, hz in enumerate(frequencies)]
    save("hops", np.tile(bursts, 3), tunings, offset=offset)
    chanest_line("channel hops.sigmf-meta copy.sigmf-meta --delay-profile none")
    for name in ("hops.sigmf-meta", "copy.sigmf-meta"):
        chanest_line(f"rx {name} out --annotate")
        sigmf.fromfile(name).validate()
        marks = json.loads(Path(name).read_text())["annotations"]
        centres = [(m["core:freq_lower_edge"] + m["core:freq_upper_edge"]) / 2 for m in marks]
        assert centres == pytest.approx(np.repeat([433e6, 868e6, 0], 3), abs=100)
        reported = [json.loads(mark["core:comment"])["rx_freq"] for mark in marks]
        assert reported == [hz for hz in frequencies for _ in range(3)]


def test_a_given_frequency_replaces_all_and_a_bad_capture_is_told(caplog):
    save("a", NOISE[0], [(0, 1e6), (100, 2e6), (200, 2e6), (300, "high")])
    assert open_recording("a").retunes == [(100, 2e6)]
    assert "core:frequency is 'high'" in caplog.text
    assert open_recording("a", frequency=5e6).frequency_at(150) == 5e6
    assert "changes its frequency" in caplog.text


def test_a_collection_is_received_as_antennas(bursts, chanest_line):
    first = np.arange(len(bursts)) < len(bursts) // 3  # neither hears every burst
    save("left", bursts * first)
    save("right", bursts * ~first)
    collect("left", "right")
    assert "warning" not in chanest_line(f"rx {ARRAY} out").stderr
    assert Path("out").read_bytes() == DATA
    chanest_line(f"rx {ARRAY} out --channel 1", 1)
    assert "is the input" in chanest_line(f"rx {ARRAY} right.sigmf-data", 2).stderr
    assert "one of its recordings" in chanest_line(f"rx {ARRAY} out --annotate", 2).stderr
    assert "only read" in chanest_line("tx sent new.sigmf-collection", 2).stderr


@pytest.mark.parametrize("packed", [False, True])
def test_members_keep_their_order_types_and_channels(caplog, packed):
    Path("b").mkdir()
    save("b/b", np.rint(NOISE[0].view("f4") * 32767).astype(">i2"), datatype="ci16_be")
    save("A.1", NOISE[1:].T.copy(), num_channels=2)
    collect("b/b", "A.1")
    if packed:
        with tarfile.open("all.sigmf.gz", "w:gz") as tar:
            for name in ("A.1.sigmf-data", "A.1.sigmf-meta", "b", ARRAY):
                tar.add(name, f"top/{name}")
    name = "all.sigmf.gz" if packed else ARRAY
    recording = open_recording(name, antennas="own")
    assert (recording.sample_rate, recording.frequency) == (1.25e6, 433e6)
    np.testing.assert_allclose(np.concatenate(list(recording.chunks(300))), NOISE.T, atol=1e-4)
    np.testing.assert_array_equal(open_recording(name, channel=2).read(700, 50), NOISE[2, 700:750])
    assert not caplog.text


@pytest.mark.parametrize(
    "entry", [["a"], {"name": "a.sigmf-meta"}, {"name": "/elsewhere/a"}, {"name": "C:\\rf\\a"}]
)
def test_other_ways_to_name_a_member(entry):
    save("a", NOISE[0])
    Path(ARRAY).write_text(json.dumps({"collection": {"core:streams": [entry]}}), "utf-16")
    np.testing.assert_array_equal(open_recording(ARRAY).read(), NOISE[0])


def test_a_member_that_is_short_or_has_changed_is_read_with_a_warning(caplog):
    save("a", NOISE[0])
    save("b", NOISE[1])
    collect("a", "b")
    save("b", NOISE[1, :600])
    NOISE[2].tofile("a.sigmf-data")
    samples = open_recording(ARRAY, antennas=2).read()
    np.testing.assert_array_equal(samples.T, [NOISE[2], NOISE[1] * (np.arange(1000) < 600)])
    for warning in (
        "600 to 1000 samples",
        "of b does not match its hash",
        "a.sigmf-meta: the data",
    ):
        assert caplog.text.count(warning) == 1


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ({"sample_rate": 2e6}, "differ in sample rate"),
        ({"tunings": [(0, 868e6)]}, "differ in frequency"),
        ({"datatype": "rf32_le"}, "differ in being real"),
        ({"offset": 1000, "tunings": [(1000, 433e6)]}, "differ in core:offset"),
    ],
)
def test_recordings_that_are_not_antennas_are_refused(second, cause):
    save("a", NOISE[0])
    save("b", NOISE[1], **second)
    collect("a", "b")
    with pytest.raises(InputError, match=cause):
        open_recording(ARRAY, antennas="own")


@pytest.mark.parametrize(
    ("streams", "cause"),
    [
        ([], "must list 1 to"),
        ([["a"]] * 1000, "must list 1 to"),
        ([{"hash": "0"}], "has no name"),
        ([["../a"]], "no recording in its folder"),
        ([["a\0"]], "no recording in its folder"),
        ([["absent"]], "absent.sigmf-meta, and there is no such file"),
    ],
)
def test_a_bad_collection_names_its_fault(streams, cause):
    Path(ARRAY).write_text(json.dumps({"collection": {"core:streams": streams}}))
    with pytest.raises(InputError, match=cause):
        open_recording(ARRAY)
