# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import chanest
from gnuradio.chanest.cli import main


@pytest.fixture
def sent(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    samples = 0.5j * np.resize([1] * 700 + [0] * 300, 150_000).astype(np.complex64)
    samples.tofile("in.cf32")
    np.zeros(100, np.complex64).tofile("zeros.cf32")
    (tmp_path / "empty.cf32").touch()
    return samples


def test_output_is_the_channels_with_noise_against_the_bursts_power(sent):
    options = "--delays-us 0,2.2 --powers-db -3,0 --speed 270 --snr 12dB --cfo -2k --clock-ppm 60"
    assert main(["channel", "in.cf32", "out.cf32", *options.split(), "--seed", "4"]) == 0
    paths = chanest.delay_profile([0, 2.2e-6], [-3, 0])
    settings = {"snr_db": 12, "signal_power": 0.25, "cfo_hz": -2000, "clock_ppm": 60, "seed": 4}
    expected = chanest.apply_channel(sent, 1.25e6, paths, doppler_hz=875.60575, **settings)
    np.testing.assert_allclose(np.fromfile("out.cf32", np.complex64), expected.samples, atol=1e-4)


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        ("missing.cf32 out.cf32", "missing.cf32"),
        ("empty.cf32 out.cf32", "empty"),
        ("in.cf32 in.cf32", "in.cf32"),
        ("in.cf32 out.cf32 --delays-us -1,2", "--delays-us"),
        ("in.cf32 out.bin --format cf32", "give --output-format"),
        ("zeros.cf32 out.cf32 --snr-db 3", "--signal-power"),
        ("in.cf32 out.cf32 --doppler-hz 1M", "doppler_hz"),
        ("in.cf32 out.cf32 --delays-us 0,1 --powers-db 0", "--powers-db"),
        ("in.cf32 out.cf32 --delay-profile eva --delay-spread-ns 30", "fixed delays"),
        ("in.cf32 out.cf32 --los-shift 0.5", "no line of sight"),
        ("in.cf32 out.cf32 --k-factor-db 6 --los-shift 900", "from -1 to 1"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(sent, tmp_path, capsys, args, cause):
    assert main(["channel", *args.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not (tmp_path / "out.cf32").exists()
    assert np.array_equal(np.fromfile("in.cf32", np.complex64), sent)


def test_the_output_has_a_format_of_its_own(sent):
    options = "--delay-profile none --format cf32 --output-format cs16"
    assert main(["channel", "in.cf32", "out.bin", *options.split()]) == 0
    written = np.fromfile("out.bin", np.int16).astype(np.float32).view(np.complex64) / 2**15
    np.testing.assert_allclose(written[: len(sent)], sent, atol=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_tdl_d_has_the_k_factor_that_is_asked_for_and_no_gain(chanest_line, seed):
    np.ones(50_000, "c8").tofile("in.cf32")
    paths = "--delay-profile tdl-d --k-factor-db 3"
    chanest_line(f"channel in.cf32 out.cf32 {paths} --doppler-hz 20k --seed {seed}")
    heard = np.fromfile("out.cf32", "c8")
    heard *= np.exp(-2j * np.pi * 0.7 * 20e3 / 1.25e6 * np.arange(len(heard)))
    steady, fading = abs(heard.mean()) ** 2, heard.var()
    assert 10 * np.log10([steady + fading, steady / fading]) == pytest.approx([0, 3], abs=1)
