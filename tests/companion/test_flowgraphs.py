# SPDX-License-Identifier: GPL-3.0-or-later
"""The link's flowgraphs in apps/, compiled by grcc and run offscreen.

Those with a radio or a socket run against the mock device, with no network.
"""

import builtins
import json
import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import linklab
import numpy as np
import pytest
import yaml
from flowgraphs import ROOT, compiled
from gnuradio import gr
from gnuradio.chanest.recordings import create_recording
from mocks.radio import CHANEST, MockRadio, vendor_mock

DATA = random.Random(6).randbytes(6000)
DRIVER = Path(__file__).with_name("drive_window.py")
FILES = ("--input-file", "sent", "--output-file", "out")
WHOLE = "receiver.is_intact"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """A folder with the file `sent`, which also takes the settings that Qt saves."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    Path("sent").write_bytes(DATA)


def driven(name, steps, *options):
    return [sys.executable, DRIVER, compiled(name), json.dumps(steps), *options]


def shows(pattern):
    """The step that waits for a label to begin like this."""
    return f"any(__import__('re').match({pattern!r}, text) for text in window.texts())"


def values_of(result):
    assert result.returncode == 0, result.stdout + result.stderr
    assert "Traceback" not in result.stderr, result.stderr
    # GNU Radio logs to stdout, also while the flowgraph is taken down.
    return json.loads([line for line in result.stdout.splitlines() if line.startswith("[")][-1])


def run(command):
    return values_of(subprocess.run(command, capture_output=True, text=True, timeout=120))


@pytest.mark.parametrize(("name", "doppler_hz"), [("ksp", 100), ("mobile", 875)])
def test_a_loopback_delivers_the_file_and_follows_its_sliders(name, doppler_hz):
    steps = [
        f"{WHOLE} and meter.n_good >= 100 and meter.medians()",
        "window.slide(snr_db=14, cfo_hz=-90e3, doppler_hz=400)",
        "meter.n_good",
        "meter.n_good > values[2] + 150 and meter.medians()",
        "any('verified' in text for text in window.texts()) and window.texts()",
    ]
    before, _, _, after, texts = run(driven(f"loopback_{name}", steps, *FILES))
    assert Path("out").read_bytes() == DATA
    assert before["cfo_hz"] == pytest.approx(31e3, abs=200)
    assert after["cfo_hz"] == pytest.approx(-90e3, abs=200)
    assert before["snr_db"] == pytest.approx(25, abs=4)
    assert after["snr_db"] == pytest.approx(14, abs=3)
    assert (after["doppler_hz"] > before["doppler_hz"]) == (doppler_hz < 400)
    assert any("good packets" in text for text in texts)
    assert any(text.startswith("6,000 bytes, whole and verified") for text in texts)


def test_the_mobile_loopbacks_switch_adds_a_second_antenna():
    heard = "meter.n_good + meter.n_damaged"
    counts = f"[meter.n_good, {heard}]"
    steps = [
        "window.slide(snr_db=4)",
        f"{heard} > 100 and {counts}",
        f"{heard} > values[1][1] + 200 and {counts}",
        "window.findChild(__import__('PyQt5.Qt').Qt.QCheckBox).click()",
        f"{heard} > values[2][1] + 300 and {counts}",
    ]
    _, start, middle, _, end = run(driven("loopback_mobile", steps))
    one, two = np.diff([start, middle, end], axis=0)
    assert two[0] / two[1] > one[0] / one[1] + 0.05


def test_the_channel_model_loopback_takes_a_profile_from_a_file():
    Path("wide.toml").write_text('waveform = "ksp"\nfft_len = 512\n')
    steps = [f"{WHOLE} and [profile.fft_len, meter.medians()]"]
    command = driven("loopback_channel_model", steps, *FILES, "--profile-name", "wide.toml")
    [(fft_len, medians)] = run(command)
    assert (fft_len, Path("out").read_bytes()) == (512, DATA)
    assert medians["snr_db"] == pytest.approx(25, abs=2)
    assert medians["cfo_hz"] == pytest.approx(31e3, abs=100)


def logged(name):
    return set(Path(name).read_text().splitlines())


def test_a_file_goes_from_the_usrp_transmitter_to_the_usrp_receiver_and_to_rx(mock_radio):
    tuned = ("--freq", "915M", "--initial-gain", "12", "--profile-name", "mobile")
    sink = MockRadio.arguments("uhd", tx="air", log="tx.log", paced=1, underflows=2)
    steps = ["sender.n_sent > 100", shows("2 underflows")]
    values_of(
        mock_radio.run(*driven("usrp_tx", steps, "--device", sink, "--input-file", "sent", *tuned))
    )
    source = MockRadio.arguments("uhd", rx="air", log="rx.log", overflow=200_000)
    steps = [WHOLE, shows(r"[1-9]\d* overflow")]
    values_of(mock_radio.run(*driven("usrp_rx", steps, "--device", source, *tuned)))
    assert Path("received.bin").read_bytes() == DATA

    settings = {"rate 1250000", "frequency 915000000", "gain 12"}
    assert settings | {"antenna TX/RX"} <= logged("tx.log")
    assert settings | {"antenna RX2"} <= logged("rx.log")
    assert sum(line.startswith("end_burst") for line in logged("tx.log")) >= 30
    received = mock_radio.chanest("rx", "air", "out", "--format", "cf32", "--profile", "mobile")
    assert (received.returncode, Path("out").read_bytes()) == (0, DATA)


@pytest.mark.parametrize(
    "options", [("--freq", "915M"), ("--device", MockRadio.arguments("uhd", log="log"))]
)
def test_the_usrp_transmitter_opens_nothing_without_a_device_and_a_frequency(mock_radio, options):
    result = mock_radio.run(sys.executable, compiled("usrp_tx"), *options)
    assert result.returncode == 1
    assert "Nothing was sent: set the parameters device and freq" in result.stderr
    assert "UHD" not in result.stderr
    assert not Path("log").exists()


@pytest.mark.parametrize(
    ("option", "cause"), [("--freq=144.8M", "is on 100 MHz"), ("--sample-rate=1000400", "no rate")]
)
def test_the_usrp_transmitter_stops_if_the_radio_took_another_setting(mock_radio, option, cause):
    sink = MockRadio.arguments("uhd", tx="air", floor=325_000_000)
    result = mock_radio.run(
        sys.executable, compiled("usrp_tx"), "--device", sink, "--freq=915M", option
    )
    assert (result.returncode, Path("air").read_bytes()) == (1, b"")
    assert cause in result.stderr.splitlines()[-1]


def test_the_rtlsdr_receiver_gets_the_file_beside_a_neighbour_and_shows_overflows(
    mock_radio, chanest_main
):
    rates = ("--rate", "2.4M", "--link-rate", "1.25M", "--offset", "40k")
    assert chanest_main("tx", "sent", "a.cf32", *rates, "--repeat", 8).returncode == 0
    sent = np.fromfile("a.cf32", "c8")
    with create_recording("air", "cu8") as air:
        air.write(0.1 * (sent + linklab.neighbour(len(sent), 850e3, 15)).astype("c8"))
    steps = [f"{WHOLE} and meter.medians()", shows(r"[1-9]\d* overflow")]
    command = driven("rtlsdr_rx", steps)
    medians, _ = values_of(mock_radio.run(*command, env=vendor_mock(fault="overflow")))
    assert Path("received.bin").read_bytes() == DATA
    assert medians["cfo_hz"] == pytest.approx(40e3, abs=100)
    assert {"rate 2400000", "frequency 433920000", "gain_tenths 200"} <= logged("log")


@pytest.mark.parametrize(
    ("name", "step"), [("cyclic_bpsk", "is_locked"), ("zmq_tx", shows(".* sent "))]
)
def test_the_windows_that_no_other_test_drives_fit_a_small_screen(mock_radio, name, step):
    options = ("--input-file", Path("sent").rename("a long name " * 20)) * (name == "zmq_tx")
    values_of(mock_radio.run(*driven(name, [step], *options)))


def test_no_block_is_named_as_a_flowgraphs_method():
    """Companion refuses those names from GNU Radio 3.10.6 on."""
    taken = {*dir(gr.top_block), *dir(gr.top_block()._impl), *dir(builtins)}
    for path in ROOT.glob("apps/*.grc"):
        assert not taken & {block["name"] for block in yaml.safe_load(path.read_text())["blocks"]}


def test_the_zeromq_transmitter_serves_the_receiver_and_then_rx(mock_radio):
    tx = mock_radio.start(sys.executable, compiled("zmq_tx"), "--input-file", "sent")
    values_of(mock_radio.run(*driven("zmq_rx", [WHOLE])))
    assert Path("received.bin").read_bytes() == DATA
    assert mock_radio.chanest("rx", "tcp://127.0.0.1:5555", "out", "--until-whole").returncode == 0
    assert Path("out").read_bytes() == DATA
    tx.send_signal(signal.SIGINT)
    assert mock_radio.wait(tx).returncode == 0


def test_the_zeromq_receiver_gets_the_last_packet_of_tx_and_ends_on_ctrl_c(mock_radio):
    rx = mock_radio.start(sys.executable, compiled("zmq_rx"))
    assert mock_radio.run(*CHANEST, "tx", "sent", "tcp://127.0.0.1:5555").returncode == 0
    deadline = time.monotonic() + 60
    while not (os.path.exists("received.bin") and Path("received.bin").read_bytes() == DATA):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    rx.send_signal(signal.SIGINT)
    assert mock_radio.wait(rx).returncode == 0
