# SPDX-License-Identifier: GPL-3.0-or-later
"""Raw recordings, the blocks, and the care taken of existing files."""

import os
import threading

import numpy as np
import pytest
from gnuradio import gr
from gnuradio.chanest.cli._options import check_outputs
from gnuradio.chanest.errors import InputError
from gnuradio.chanest.recordings import (
    RecordingSink,
    RecordingSource,
    create_recording,
    open_recording,
)

SAMPLES = np.random.default_rng(1).uniform(-0.99, 0.99, 300_002).astype("f4").view("c8")


def save(path, samples=SAMPLES, format=None):
    with create_recording(path, format, sample_rate=48e3) as writer:
        writer.write(samples[:1001])
        writer.write(samples[1001:])
    return path


@pytest.mark.parametrize(
    ("name", "step"),
    [
        ("a.cf32", 0),
        ("a.CS16", 2**-15),
        ("a.cs8", 2**-7),
        ("a.cu8", 2**-7),
        ("a.Wav", 2**-15),
        ("a.SIGMF-META", 0),
        ("a.sigmf", 0),
    ],
)
def test_what_is_written_is_read_back_within_half_a_step(tmp_path, name, step):
    recording = open_recording(save(tmp_path / name))
    samples = np.concatenate(list(recording.chunks(9973)))
    assert recording.n_samples == len(SAMPLES)
    assert np.abs((samples - SAMPLES).view("f4")).max() <= step * 0.501
    np.testing.assert_array_equal(recording.read(70_000, 5), samples[70_000:70_005])


@pytest.mark.parametrize(
    ("name", "raw", "expected"),
    [
        ("a.cs16", b"\x00\x40\x00\x80", 0.5 - 1j),
        ("a.cs8", b"\x40\x80", 0.5 - 1j),
        ("a.cu8", b"\xff\x00", (127.6 - 127.4j) / 128),
    ],
)
def test_raw_layouts(tmp_path, name, raw, expected):
    (tmp_path / name).write_bytes(raw)
    assert open_recording(tmp_path / name).read() == pytest.approx([expected])


def test_blocks_copy_a_recording(tmp_path):
    source = RecordingSource(open_recording(save(tmp_path / "a.cf32")))
    with create_recording(tmp_path / "b.cf32") as writer:
        sink, graph = RecordingSink(writer), gr.top_block()
        graph.connect(source, sink)
        graph.run()
        sink.check()
    assert (tmp_path / "b.cf32").read_bytes() == SAMPLES.tobytes()


def test_a_cut_sample_is_dropped_with_one_warning(tmp_path, caplog):
    (tmp_path / "a.cf32").write_bytes(SAMPLES.tobytes()[:-3])
    samples = np.concatenate(list(open_recording(tmp_path / "a.cf32").chunks()))
    np.testing.assert_array_equal(samples, SAMPLES[:-1])
    assert caplog.text.count("middle of a sample") == 1


def test_a_pipe_may_split_samples_anywhere(tmp_path, caplog):
    os.mkfifo(tmp_path / "pipe")
    data = SAMPLES[:5000].tobytes() + b"cut"

    def feed():
        with open(tmp_path / "pipe", "wb", buffering=0) as pipe:
            for start in range(0, len(data), 333):
                pipe.write(data[start : start + 333])

    feeder = threading.Thread(target=feed)
    feeder.start()
    samples = np.concatenate(list(open_recording(tmp_path / "pipe").chunks(100)))
    feeder.join()
    np.testing.assert_array_equal(samples, SAMPLES[:5000])
    assert caplog.text.count("middle of a sample") == 1


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [("a.cf32", b"", "empty"), ("a.cf32", b"abc", "no samples"), ("a.bin", b"x" * 8, "--format")],
)
def test_unreadable_recordings_name_the_cause(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        open_recording(tmp_path / name)


def test_clipping_saturates_and_warns(tmp_path, caplog):
    save(tmp_path / "a.cs8", np.array([3 - 3j, np.nan]))
    assert (tmp_path / "a.cs8").read_bytes() == b"\x7f\x80\0\0"
    assert "2 values" in caplog.text


@pytest.mark.parametrize("name", ["a.cf32", "a.wav", "a.sigmf-data", "a.sigmf"])
def test_a_failure_leaves_the_old_recording_and_no_litter(tmp_path, name):
    save(tmp_path / name, SAMPLES[:10])
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(KeyError), create_recording(tmp_path / name, sample_rate=1e6) as writer:
        writer.write(SAMPLES)
        raise KeyError
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_an_output_may_not_be_an_input_by_any_name(tmp_path):
    meta = save(tmp_path / "a.sigmf-meta", SAMPLES[:10])
    (tmp_path / "soft").symlink_to("a.sigmf-data")
    (tmp_path / "hard").hardlink_to(meta)
    for name in ("a.sigmf-meta", "a.sigmf-data", "soft", "hard"):
        with pytest.raises(InputError, match="is the input"):
            check_outputs([meta], [tmp_path / name])
    with pytest.raises(InputError, match="also the output"):
        check_outputs([meta], [tmp_path / "new", tmp_path / "." / "new"])
    check_outputs([meta], [tmp_path / "b.sigmf-meta", None, "/dev/null", "/dev/null"])
