# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF, against what the `sigmf` package reads and validates."""

import json
import tarfile

import numpy as np
import pytest
import sigmf
from gnuradio.chanest.errors import InputError
from gnuradio.chanest.recordings import create_recording, open_recording

SAMPLES = np.random.default_rng(3).uniform(-1, 1, 2000).astype("f4").view("c8")
WIDE_TYPES = ["f32", "f64", "i16", "u16", "i32", "u32"]
TYPES = ["i8", "u8"] + [f"{kind}_{order}" for kind in WIDE_TYPES for order in ("le", "be")]


def write_pair(tmp_path, data=SAMPLES, captures=(), annotations=(), encoding="utf-8", **fields):
    fields = {"datatype": "cf32_le", "sample_rate": 2e6, "version": "1.2.0", **fields}
    metadata = {
        "global": {f"core:{key}": value for key, value in fields.items()},
        "captures": captures,
        "annotations": annotations,
    }
    (tmp_path / "a.sigmf-data").write_bytes(bytes(data))
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(metadata, ensure_ascii=False), encoding)
    return tmp_path / "a.sigmf-meta"


@pytest.mark.parametrize("kind", TYPES)
@pytest.mark.parametrize("domain", "cr")
def test_every_datatype(tmp_path, domain, kind):
    width = int(kind.split("_")[0][1:]) // 8
    dtype = np.dtype(f"{'>' if kind.endswith('be') else '<'}{kind[0]}{width}")
    scale = 1 if kind[0] == "f" else 2 ** (8 * width - 1)
    levels = (SAMPLES.view("f4").astype("f8") + (kind[0] == "u")) * scale
    meta = write_pair(tmp_path, levels.astype(dtype).tobytes(), datatype=domain + kind)
    samples = open_recording(meta).read()
    np.testing.assert_array_equal(samples, sigmf.fromfile(meta).read_samples())
    np.testing.assert_allclose(samples.view("f4"), SAMPLES.view("f4"), atol=2**-7)


def test_the_real_recordings(recordings):
    beacon = recordings / "sigmf/V16-beacon-NB-IoT-uplink.sigmf-meta"
    recording = open_recording(beacon)
    assert (recording.sample_rate, recording.frequency) == (640e3, 832344126)
    np.testing.assert_array_equal(recording.read(), sigmf.fromfile(beacon).read_samples())

    logo = recordings / "sigmf/sigmf_logo.sigmf-data"
    expected = sigmf.fromfile(logo).read_samples()
    with pytest.raises(InputError, match="2 channels"):
        open_recording(logo)
    for channel, samples in [(0, expected[:, 0]), (1, expected[:, 1]), ("iq", expected @ [1, 1j])]:
        recording = open_recording(logo, channel=channel)
        assert recording.sample_rate == 48e3
        np.testing.assert_array_equal(recording.read(), samples)


@pytest.mark.parametrize("name", ["a.sigmf-meta", "a.sigmf", "a.sigmf.gz", "a.sigmf.zip"])
def test_what_is_written_is_valid(tmp_path, caplog, name):
    with create_recording(tmp_path / name, sample_rate=2.4e6, frequency=433.92e6) as writer:
        writer.write(SAMPLES)
    theirs = sigmf.fromfile(tmp_path / name)  # which also checks the SHA-512
    theirs.validate()
    assert theirs.get_global_field("core:sample_rate") == 2.4e6
    np.testing.assert_array_equal(theirs.read_samples(), SAMPLES)
    np.testing.assert_array_equal(next(open_recording(tmp_path / name).chunks()), SAMPLES)
    assert not caplog.records


def test_an_archive_made_by_the_package(tmp_path):
    sigmf.fromfile(write_pair(tmp_path)).archive(str(tmp_path / "b.sigmf"))
    np.testing.assert_array_equal(open_recording(tmp_path / "b.sigmf").read(), SAMPLES)


def test_either_file_or_the_stem_in_any_case(tmp_path):
    write_pair(tmp_path).rename(tmp_path / "a.SIGMF-META")
    for name in ("a", "a.SIGMF-META", "a.sigmf-data"):
        assert open_recording(tmp_path / name).sample_rate == 2e6


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_metadata_as_editors_save_it(tmp_path, encoding):
    meta = write_pair(tmp_path, encoding=encoding, author="Estévez", sample_rate="2.4e6")
    assert open_recording(meta).sample_rate == 2.4e6


def test_headers_and_trailer_of_a_non_conforming_dataset(tmp_path):
    (tmp_path / "b.dat").write_bytes(
        b"abc" + SAMPLES[:10].tobytes() + b"defgh" + SAMPLES[10:].tobytes() + b"ij"
    )
    captures = [{"core:sample_start": n, "core:header_bytes": h} for n, h in [(0, 3), (10, 5)]]
    meta = write_pair(tmp_path, b"", captures, dataset="b.dat", trailing_bytes=2)
    np.testing.assert_array_equal(open_recording(meta).read(), SAMPLES)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"sha512": "0" * 128}, "sha512"),
        ({"annotations": [{"core:sample_start": 900, "core:sample_count": 200}]}, "1100 samples"),
        ({"data": SAMPLES.tobytes() + b"x"}, "middle of a sample"),
    ],
)
def test_metadata_that_contradicts_the_data_is_a_warning(tmp_path, caplog, fields, cause):
    np.testing.assert_array_equal(
        next(open_recording(write_pair(tmp_path, **fields)).chunks()), SAMPLES
    )
    assert [cause in message for message in caplog.messages] == [True]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"datatype": "cf16_le"}, "datatype"),
        ({"datatype": None}, "datatype"),
        ({"sample_rate": -1}, "sample_rate"),
        ({"sample_rate": "2,4"}, "sample_rate"),
        ({"num_channels": 4}, "4 channels"),
        ({"num_channels": 10**12}, "num_channels"),
        ({"trailing_bytes": 10**6}, "do not fit"),
        ({"dataset": "../elsewhere"}, "beside"),
        ({"dataset": "absent.bin"}, "no such file"),
    ],
)
def test_unusable_metadata_names_the_cause(tmp_path, fields, cause):
    with pytest.raises(InputError, match=cause):
        open_recording(write_pair(tmp_path, **fields))


def test_an_archive_of_several_recordings_is_refused(tmp_path):
    with tarfile.open(tmp_path / "two.sigmf", "w") as tar:
        for name in ("a.sigmf-meta", "b.sigmf-meta"):
            tar.add(write_pair(tmp_path), name)
    with pytest.raises(InputError, match="2 recordings"):
        open_recording(tmp_path / "two.sigmf")
