# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings as gqrx, rtl_433, URH, SatDump, GNU Radio, SDRangel and others save them."""

import json
import os
import random
from pathlib import Path

import numpy as np
import pytest
import recorders
from gnuradio.chanest.recordings import open_recording
from gnuradio.chanest.recordings.names import read_name

DATA = random.Random(31).randbytes(1000)
GQRX = "gqrx_20260101_120000_433920000_2000000_fc.raw"
URH = "RTL-SDR-20260101_120000-433_92MHz-2MSps-2MHz"
SATDUMP = "2026-01-01_12-00-00_2000000SPS_433920000Hz"


@pytest.fixture(params=["ksp"])
def samples(request, chanest_main):
    """The file's five bursts, 1% of the rate off centre."""
    Path("sent").write_bytes(DATA)
    assert chanest_main("tx", "sent", "a.cf32", "--profile", request.param).returncode == 0
    sent = np.fromfile("a.cf32", "c8")
    return (0.9 * sent * np.exp(0.02j * np.pi * np.arange(len(sent)))).astype("c8")


both_profiles = pytest.mark.parametrize("samples", ["ksp", "mobile"], indirect=True)


@pytest.fixture
def rx(chanest_main):
    """Receives the file, checks the rate, frequency and level that were used, and gives stderr."""

    def rx(name, rate, frequency, *options):
        result = chanest_main("rx", name, "out", "--annotations", "b.sigmf-meta", *options)
        assert (result.returncode, Path("out").read_bytes()) == (0, DATA), result.stderr
        mark = json.loads(Path("b.sigmf-meta").read_text())["annotations"][-1]
        report = json.loads(mark["core:comment"])
        assert report["cfo_hz"] == pytest.approx(rate / 100, rel=0.01)
        assert report["level_db"] == pytest.approx(20 * np.log10(0.9 * 0.25), abs=0.5)
        centre = (mark["core:freq_lower_edge"] + mark["core:freq_upper_edge"]) / 2
        assert centre == pytest.approx(frequency + rate / 100, abs=200)
        assert "warning" not in result.stderr
        return result.stderr

    return rx


@both_profiles
def test_gqrx_names_give_format_rate_and_frequency(samples, rx):
    samples.tofile(GQRX)
    assert f"name of {GQRX}: cf32, 2 MS/s, 433.92 MHz\n" in rx(GQRX, 2e6, 433.92e6)


@both_profiles
def test_rtl_433_names_give_rate_and_frequency(samples, rx):
    np.rint(127.4 + 128 * samples.view("f4")).astype("u1").tofile("g001_433.92M_250k.cu8")
    assert ": 250 kS/s, 433.92 MHz\n" in rx("g001_433.92M_250k.cu8", 250e3, 433.92e6)


@pytest.mark.parametrize(
    ("name", "dtype"),
    [
        (f"{URH}.cs8", "i1"),
        (f"{URH}.complex", "<f4"),
        (f"{URH}.complex16s", "i1"),
        (f"{URH}.complex16u", "u1"),
        (f"{URH}.complex32s", "<i2"),
        (f"{URH}.complex32u", "<u2"),
        (f"{SATDUMP}.f32", "<f4"),
        (f"{SATDUMP}.cs32", "<i4"),
        (f"{SATDUMP}.s16", "<i2"),
        (f"{SATDUMP}.s8", "i1"),
    ],
)
def test_urh_and_satdump_files_need_no_option(samples, rx, name, dtype):
    kind, bits = np.dtype(dtype).kind, 8 * np.dtype(dtype).itemsize
    stored = recorders.integers(samples + (1 + 1j) * (kind == "u"), bits, dtype)
    Path(name).write_bytes(samples.tobytes() if kind == "f" else stored)
    assert "2 MS/s, 433.92 MHz\n" in rx(name, 2e6, 433.92e6)


def test_audio_stays_audio_under_another_name_or_when_asked_for(samples):
    for name, format in [("fm_48000sps_145800000Hz.s16", None), (f"{SATDUMP}.f32", "f32")]:
        samples.tofile(name)
        assert not open_recording(name, format).is_complex


def test_options_win_over_a_name(samples, rx):
    Path(GQRX).write_bytes(recorders.integers(samples, 16, "<i2"))
    assert rx(GQRX, 1e6, 868e6, "--format", "cs16", "--rate", "1M", "--freq", "868M") == ""


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("a_1M_9k/kicksat_20190319_201219_437505000_48000_fc (1).RAW", ("cf32", 437.505e6, 48e3)),
        ("gqrx_20260101_120000_0_0_fc.raw", ("cf32", None, None)),
        ("g017_868M_1024k.cs16", (None, 868e6, 1.024e6)),
        ("g1_250k_433.92M.cu8", (None, 433.92e6, 250e3)),
        ("RTL-SDR-20260101_120000-433_92MHz-2_4MSps-1MHz.cs8", (None, 433.92e6, 2.4e6)),
        ("PlutoSDR-20260101_120000-433_92MHz-1MSps.cs8", (None, 433.92e6, 1e6)),
        ("rec-3_915MHz-1Msps.cs8", (None, 915e6, 1e6)),
        ("HackRF-433_920MHz-250KSps-1_75MHz.complex", (None, 433.92e6, 250e3)),
        ("USRP-20260101_120000-2_412GHz-20MSps.complex", (None, 2.412e9, 20e6)),
        ("noaa 2026-01-01_12-00-00-042_6000000SPS_1698000000Hz.U8", ("cu8", 1.698e9, 6e6)),
        ("433,920MHz 2,4Msps.cs8", (None, None, None)),
        ("pass.2.4Msps-1.2GHz.cs8", (None, 1.2e9, 2.4e6)),
        ("baseband_145825000Hz_12-00-00_01-01-2026.wav", (None, 145.825e6, None)),
        ("doppler_875Hz_cfo_13kHz_8sps_100k.cf32", (None, None, None)),
        ("v2_10M.cf32", (None, None, None)),
        (f"{'9' * 200}Hz.cf32", (None, None, None)),
    ],
)
def test_a_name_is_believed_only_where_it_is_clear(name, facts):
    assert read_name(name) == facts


@both_profiles
@pytest.mark.parametrize(
    ("name", "detached", "options"),
    [("m.cf32", False, ()), ("m", False, ("--format", "cf32")), ("m.dat", True, ())],
)
def test_gnu_radios_file_meta_sink(samples, rx, name, detached, options):
    tags = [(0, "rx_freq", 915e6), (5000, "other", 1)]
    recorders.save_with_meta_sink(name, samples, segment=3000, detached=detached, tags=tags)
    rx(name, 2e6, 915e6, *options)
    for path in [name, "b.sigmf-meta"] + detached * [f"{name}.hdr"]:
        np.testing.assert_array_equal(open_recording(path).read(), samples)


def test_a_meta_file_that_was_never_closed_or_is_cut_is_read_as_far_as_it_goes(samples, caplog):
    recorders.save_with_meta_sink("m", samples[:2000], segment=1000)
    whole = Path("m").read_bytes()  # it ends in the header of an empty segment
    Path("m").write_bytes(whole + samples[2000:2500].tobytes())
    np.testing.assert_array_equal(open_recording("m").read(), samples[:2500])
    Path("m").write_bytes(whole[: -150 - 800])
    np.testing.assert_array_equal(open_recording("m").read(), samples[:1900])
    assert caplog.messages == ["m: 800 bytes are missing"]


def test_detached_headers_are_not_overwritten(samples, chanest_main):
    recorders.save_with_meta_sink("m", samples, detached=True)
    assert "is the input" in chanest_main("rx", "m", "m.hdr").stderr


@both_profiles
@pytest.mark.parametrize(("bits", "options"), [(16, ()), (24, ()), (24, ("--format", "ci32_le"))])
def test_sdrangel(samples, rx, bits, options):
    Path("a.sdriq").write_bytes(recorders.sdriq(samples, bits))
    rx("a.sdriq", 2e6, 10_489_750_000, *options)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\1" + recorders.sdriq(np.zeros(9), 16)[1:], "header is damaged"),
        (recorders.sdriq(np.zeros(9), 12), "12 bits"),
        (recorders.sdriq(np.zeros(0), 16), "no samples"),
    ],
    ids=["crc", "bits", "empty"],
)
def test_a_bad_sdrangel_file_is_refused_with_the_cause(chanest_main, content, cause):
    Path("a.sdriq").write_bytes(content)
    result = chanest_main("rx", "a.sdriq", "out")
    assert (result.returncode, cause in result.stderr) == (2, True)


@both_profiles
@pytest.mark.parametrize(
    ("name", "auxi", "frequency"),
    [
        ("SDRSharp_20260101_120000Z_433920000Hz_IQ.wav", None, 433.92e6),
        ("SDRuno_20260101_120000Z_7100kHz.wav", recorders.auxi(0), 7.1e6),
        ("HDSDR_20260101_120000Z_7100kHz_RF.wav", recorders.auxi(7_100_450), 7_100_450),
        ("a.wav", '<Definition RadioCenterFreq="5760000000"/>'.encode("utf-16-le"), 5.76e9),
    ],
    ids=["name", "empty auxi", "auxi", "xml"],
)
def test_a_wav_files_frequency(samples, rx, name, auxi, frequency):
    Path(name).write_bytes(recorders.iq_wav(samples, auxi))
    rx(name, 2e6, frequency)


def test_without_the_sigmf_package_only_sigmf_is_refused(cli, tmp_path):
    (tmp_path / "hidden").mkdir()
    (tmp_path / "hidden/sigmf.py").write_text("raise ImportError('not installed')")
    (tmp_path / "sent").write_bytes(DATA)
    env = os.environ | {"PYTHONPATH": f"hidden{os.pathsep}{os.environ.get('PYTHONPATH', '')}"}
    assert cli("tx", "sent", "a.wav", env=env).returncode == 0
    result = cli("tx", "sent", "a.sigmf-meta", env=env)
    assert (result.returncode, "pip install sigmf" in result.stderr) == (2, True)


@pytest.mark.parametrize("detached", [False, True])
def test_the_meta_sink_may_be_retuned(samples, chanest_line, detached):
    tags = [(0, "rx_freq", 915e6), (len(samples), "rx_freq", 868e6)]
    recorders.save_with_meta_sink(
        "m", np.tile(samples, 2), segment=7000, detached=detached, tags=tags
    )
    chanest_line("rx m out --report r.jsonl --annotate")
    reported = [json.loads(line)["rx_freq"] for line in Path("r.jsonl").read_text().splitlines()]
    assert reported == [915e6] * 5 + [868e6] * 5
    described = open_recording("m.sigmf-meta")
    assert (described.frequency, described.retunes) == (915e6, [(len(samples), 868e6)])
    np.testing.assert_array_equal(described.read(), np.tile(samples, 2))
