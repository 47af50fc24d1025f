# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV files as programs really save them."""

import os
import struct
import threading

import numpy as np
import pytest
from gnuradio.chanest.errors import InputError
from gnuradio.chanest.recordings import create_recording, open_recording
from scipy.io import wavfile

SIGNAL = np.random.default_rng(2).integers(-127, 128, 1001) / 128  # exact at every depth
GUID_TAIL = bytes.fromhex("00001000800000aa00389b71")


def chunk(name, body, order="<", pad=True):
    return name + struct.pack(order + "I", len(body)) + body + b"\0" * (len(body) % 2 * pad)


def wav(signal=SIGNAL, bits=16, *, tag=1, order="<", extensible=False, before=b"", after=b""):
    width, channels = bits // 8, 1 if signal.ndim == 1 else signal.shape[1]
    if tag == 3:
        data = signal.astype(f"{order}f{width}").tobytes()
    else:
        levels = (signal.ravel() * 2 ** (bits - 1)).astype(int) + 128 * (bits == 8)
        byte_order = "little" if order == "<" else "big"
        data = b"".join(int(n).to_bytes(width, byte_order, signed=bits > 8) for n in levels)
    fields = (channels, 48000, 48000 * width * channels, width * channels, bits)
    layout = struct.pack(order + "HHIIHH", 0xFFFE if extensible else tag, *fields)
    if extensible:
        layout += struct.pack("<HHII", 22, bits, 4, tag) + GUID_TAIL
    body = b"WAVE" + chunk(b"fmt ", layout, order) + before + chunk(b"data", data, order) + after
    return chunk(b"RIFF" if order == "<" else b"RIFX", body, order)


def claiming(length):
    return wav()[:40] + struct.pack("<I", length) + wav()[44:]


def rf64():
    sizes = chunk(b"ds64", struct.pack("<QQQI", 0, 2 * len(SIGNAL), len(SIGNAL), 0))
    return b"RF64\xff\xff\xff\xffWAVE" + sizes + claiming(2**32 - 1)[12:] + chunk(b"LIST", b"abcd")


def read(tmp_path, content, **options):
    (tmp_path / "a.wav").write_bytes(content)
    return open_recording(tmp_path / "a.wav", **options)


GOOD = {
    **{f"{bits} bits": wav(bits=bits) for bits in (8, 16, 24, 32)},
    **{f"float{bits}": wav(bits=bits, tag=3) for bits in (32, 64)},
    "extensible 24 bits": wav(bits=24, extensible=True),
    "extensible float": wav(bits=32, tag=3, extensible=True),
    "big-endian 24 bits": wav(bits=24, order=">"),
    "chunks before": wav(before=chunk(b"auxi", b"x" * 70_001) + chunk(b"fact", b"1234")),
    "odd chunk without its pad": wav(before=chunk(b"LIST", b"odd", pad=False)),
    "chunk after": wav(after=chunk(b"LIST", b"INFO" * 9)),
    "chunk after odd samples": wav(bits=8, after=chunk(b"cue ", b"1234")),
    "ID3 tag after": wav() + b"ID3" + bytes(100),
    "length unknown": claiming(2**32 - 1),
    "RF64": rf64(),
}


@pytest.mark.parametrize("name", GOOD)
def test_every_layout_gives_the_same_audio(tmp_path, caplog, name):
    recording = read(tmp_path, GOOD[name])
    assert (recording.sample_rate, recording.is_complex) == (48000, False)
    np.testing.assert_array_equal(recording.read(), SIGNAL)
    assert not caplog.records


@pytest.mark.parametrize("length", [0, 500, 10**9])
def test_a_length_left_wrong_by_a_crash_is_corrected(tmp_path, caplog, length):
    np.testing.assert_array_equal(read(tmp_path, claiming(length)).read(), SIGNAL)
    assert len(caplog.records) == 1


def test_two_channels_are_iq_unless_they_hold_one_signal(tmp_path):
    other = SIGNAL[::-1]
    stereo = wav(np.c_[SIGNAL, other], 24)
    np.testing.assert_array_equal(read(tmp_path, stereo).read(), SIGNAL + 1j * other)
    np.testing.assert_array_equal(read(tmp_path, stereo, channel=1).read(), other)
    for channels in (np.c_[SIGNAL, SIGNAL], np.c_[0 * SIGNAL, SIGNAL]):
        np.testing.assert_array_equal(read(tmp_path, wav(channels)).read(), SIGNAL)


def bpsk(carrier_hz, samples_per_symbol=40):
    symbols = np.random.default_rng(0).choice([-0.5, 0.5], 800).repeat(samples_per_symbol)
    return symbols * np.exp(2j * np.pi * carrier_hz / 48_000 * np.arange(len(symbols)) + 0.6j)


@pytest.mark.parametrize(("gains", "side"), [((1, 0.5), 0), ((0.9, -1), 1), ((0, 1), 1)])
@pytest.mark.parametrize("hiss", [0, 5])
def test_audio_is_known_at_any_balance(tmp_path, caplog, gains, side, hiss):
    rng, audio = np.random.default_rng(1), bpsk(1700).real
    sides = np.outer(audio + rng.normal(0, hiss, len(audio)), gains)
    sides += rng.normal(0, 0.01, sides.shape)
    wavfile.write(tmp_path / "stereo.wav", 48_000, sides)
    np.testing.assert_allclose(
        open_recording(tmp_path / "stereo.wav").read(), sides[:, side], atol=1e-6
    )
    assert "--channel iq" in caplog.text


@pytest.mark.parametrize("samples_per_symbol", [2, 5, 40, 400])
@pytest.mark.parametrize("carrier_hz", [0, 1700])
def test_noiseless_bpsk_stays_iq_even_at_the_centre(tmp_path, carrier_hz, samples_per_symbol):
    iq = bpsk(carrier_hz, samples_per_symbol)
    wavfile.write(tmp_path / "iq.wav", 48_000, np.c_[iq.real, iq.imag])
    assert open_recording(tmp_path / "iq.wav").is_complex


def test_a_glitch_on_one_side_does_not_make_iq_audio(tmp_path):
    sides = np.random.default_rng(0).normal(0, 0.1, (10_000, 2))
    sides[5000, 0] = 1e6
    wavfile.write(tmp_path / "iq.wav", 48_000, sides)
    assert open_recording(tmp_path / "iq.wav").is_complex


def test_wav_under_a_raw_name_is_pointed_out(tmp_path, caplog):
    (tmp_path / "misnamed.cs8").write_bytes(wav())
    open_recording(tmp_path / "misnamed.cs8")
    assert "--format wav" in caplog.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (wav(np.c_[SIGNAL, SIGNAL, SIGNAL]), "3 channels"),
        (wav(tag=0x55), "codec"),
        (wav()[:30], "ends before"),
        (wav()[:44], "no samples"),
        (b"OggS" + bytes(100), "not a WAV"),
    ],
    ids=range(5),
)
def test_bad_files_name_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


def test_wav_through_a_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    writer = threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[claiming(0)])
    writer.start()
    recording = open_recording(tmp_path / "pipe", "wav")
    np.testing.assert_array_equal(np.concatenate(list(recording.chunks())), SIGNAL)
    writer.join()


def test_scipy_reads_what_is_written(tmp_path):
    with create_recording(tmp_path / "a.wav", sample_rate=96e3) as writer:
        writer.write(SIGNAL - 0.5j * SIGNAL)
    rate, levels = wavfile.read(tmp_path / "a.wav")
    assert rate == 96000
    np.testing.assert_array_equal(levels / 32768, np.c_[SIGNAL, -0.5 * SIGNAL])
