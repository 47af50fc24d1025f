# SPDX-License-Identifier: GPL-3.0-or-later
"""Seeded fuzzing of file reassembly and the recording readers."""

import contextlib
import copy
import io
import json
import random

import numpy as np
import pytest
from fuzzing import ROUNDS, mutate
from gnuradio.chanest.errors import InputError
from gnuradio.chanest.recordings import create_recording, open_recording
from gnuradio.chanest.transfer import Assembler, OutgoingFile
from recorders import save_with_meta_sink

VALUES = [
    None,
    True,
    -1,
    0,
    0.5,
    3,
    2**63,
    10**400,
    1e308,
    float("nan"),
    "",
    "\0",
    "2M",
    [],
    [1],
    {},
]


def save(path):
    with create_recording(path, sample_rate=1e6, frequency=1e8) as writer:
        writer.write(np.exp(1j * np.arange(100)) / 2)
    return path.read_bytes()


def read_or_refuse(path):
    """Whether it could be read. Any error but InputError fails the test."""
    with contextlib.suppress(InputError):
        recording = open_recording(path)
        assert sum(map(len, recording.chunks(64))) <= min(recording.n_samples, 20_000)
        assert recording.sample_rate is None or 0 < recording.sample_rate <= 1e12
        return True
    return False


@pytest.mark.parametrize(
    ("name", "span"),
    [
        ("a.wav", 48),
        ("a.sigmf-meta", 999),
        ("a.sigmf", 3000),
        ("a.sigmf.gz", 999),
        ("a.sigmf.zip", 1999),
    ],
)
def test_damaged_bytes(tmp_path, name, span):
    rng, path = random.Random(name), tmp_path / name
    original, outcomes = save(path), set()
    for _ in range(ROUNDS):
        path.write_bytes(mutate(rng, original, span))
        outcomes.add(read_or_refuse(path))
    assert outcomes == {True, False}


@pytest.mark.parametrize("detached", [False, True])
def test_damaged_gnu_radio_headers(tmp_path, detached):
    rng, path = random.Random(9), tmp_path / "a.dat"
    save_with_meta_sink(path, np.exp(1j * np.arange(100)), segment=30, detached=detached)
    damaged = tmp_path / "a.dat.hdr" if detached else path
    original, outcomes = damaged.read_bytes(), set()
    for _ in range(ROUNDS):
        damaged.write_bytes(mutate(rng, original, 700))
        outcomes.add(read_or_refuse(path))
    assert outcomes == {True, False}


def test_a_damaged_collection(tmp_path):
    rng, path, outcomes = random.Random(5), tmp_path / "a.sigmf-collection", set()
    save(tmp_path / "a.sigmf-meta")
    for _ in range(ROUNDS):
        entry = {"name": "a", "hash": "0"} | {rng.choice(["name", "hash"]): rng.choice(VALUES)}
        streams = [rng.choice([entry, list(entry.values()), rng.choice(VALUES)])]
        text = json.dumps({"collection": {"core:streams": streams}}).encode()
        path.write_bytes(rng.choice([text, mutate(rng, text, 99)]))
        outcomes.add(read_or_refuse(path))
    assert outcomes == {True, False}


def test_sigmf_fields_of_any_type(tmp_path):
    rng, path = random.Random(7), tmp_path / "a.sigmf-meta"
    original, outcomes = json.loads(save(path)), set()
    original["captures"].append({"core:sample_start": 50})
    original["annotations"].append({"core:sample_start": 5})
    core = "datatype sample_rate num_channels offset dataset trailing_bytes sha512 version"
    core += " header_bytes sample_start sample_count frequency"
    for _ in range(ROUNDS):
        metadata = copy.deepcopy(original)
        parts = [metadata["global"], *metadata["captures"], *metadata["annotations"]]
        for _ in range(rng.randint(1, 4)):
            rng.choice(parts)[f"core:{rng.choice(core.split())}"] = rng.choice(VALUES)
        if rng.random() < 0.1:
            metadata[rng.choice(list(metadata))] = rng.choice(VALUES)
        path.write_text(json.dumps(metadata))
        outcomes.add(read_or_refuse(path))
    assert outcomes == {True, False}


def test_reassembly_stays_in_bounds_and_never_passes_a_wrong_file(tmp_path):
    rng, path, outcomes = random.Random(8), tmp_path / "out", set()
    for _ in range(ROUNDS):
        data = rng.randbytes(rng.randint(1, 400))
        packets = list(OutgoingFile(io.BytesIO(data), rng.randint(1, 90)).packets())
        packets += [mutate(rng, rng.choice(packets), 20) for _ in range(rng.randint(0, 6))]
        rng.shuffle(packets)
        with Assembler(path, max_size=5000) as file:
            for packet in packets:
                file.add(packet)
            intact = file.verify()
        assert path.stat().st_size == file.size <= 5000
        assert file.received + sum(end - start for start, end in file.missing()) == file.size
        assert not intact or path.read_bytes() == data
        outcomes.add(intact)
    assert outcomes == {True, False}
