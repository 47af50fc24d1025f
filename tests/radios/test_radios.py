# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's UHD and Soapy blocks on a mock device, and ZeroMQ, with no network."""

import json
import random
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from gnuradio.chanest.errors import InputError
from gnuradio.chanest.radios.address import zmq_endpoint
from gnuradio.chanest.radios.quirks import quirks_of
from mocks.radio import CHANEST

DATA = random.Random(12).randbytes(6000)
TUNED = ("--freq", "433.92MHz")
APPS = Path(__file__).parents[2] / "apps"


@pytest.fixture
def radio(request, mock_radio, chanest_main):
    """A mock radio in a folder with the file `sent`, and its 30 bursts in a.cf32."""
    Path("sent").write_bytes(DATA)
    profile = getattr(request, "param", "ksp")
    assert chanest_main("tx", "sent", "a.cf32", "--profile", profile).returncode == 0
    return mock_radio


def burst_period():
    return Path("a.cf32").stat().st_size // 8 // 30


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def size(name):
    return Path(name).stat().st_size if Path(name).exists() else 0


@pytest.mark.parametrize("api", ["uhd", "soapy"])
def test_a_file_goes_through_sink_and_source(radio, api):
    settings = (*TUNED, "--gain", "12dB", "--antenna", "rx2")
    sent = radio.chanest("tx", "sent", radio.address(api, tx="air", log="tx.log"), *settings)
    assert (sent.returncode, sent.stderr) == (0, "")
    source = radio.address(api, rx="air", log="rx.log")
    received = radio.chanest("rx", source, "out", "--until-whole", *settings)
    assert (received.returncode, received.stderr) == (0, "")
    assert Path("out").read_bytes() == DATA
    for log in ("tx.log", "rx.log"):
        expected = {"rate 1250000", "frequency 433920000", "gain 12", "antenna RX2"}
        assert expected <= set(Path(log).read_text().splitlines())


@pytest.mark.parametrize("rate", [1.25e6, 2.4e6])
def test_a_usrp_is_told_where_each_burst_ends(radio, rate):
    sink, rates = radio.address("uhd", tx="air", log="log"), ("--rate", rate, "--link-rate", 1.25e6)
    assert radio.chanest("tx", "sent", sink, *TUNED, *rates, "--repeat", 2).returncode == 0
    lines = [line.split() for line in Path("log").read_text().splitlines()]
    ends = [int(value) for name, value in lines if name == "end_burst"]
    assert ends == [round(n * burst_period() * rate / 1.25e6) for n in range(1, 61)]
    assert ["gain", "0"] in lines
    assert np.abs(np.fromfile("air", np.float32)).max() <= 1


@pytest.mark.parametrize("api", ["uhd", "soapy"])
def test_overflows_are_counted_and_lose_only_the_bursts_that_they_hit(radio, api):
    # Each overflow cuts into the first half of a burst, too early for the code: number 10, then 20.
    step = burst_period()
    source = radio.address(api, rx="a.cf32", overflow=10 * step + 650, lost=500)
    result = radio.chanest("rx", source, "out", *TUNED)
    assert result.returncode == 1
    summary, *missing = result.stdout.splitlines()
    assert summary.endswith("2 overflows, 1,000 samples lost" if api == "uhd" else "2 overflows")
    assert missing == ["missing bytes 2000-2199", "missing bytes 4000-4199"]


@pytest.mark.parametrize("api", ["uhd", "soapy"])
def test_a_receiver_that_vanishes_is_named_and_what_came_is_kept(radio, api):
    source = radio.address(api, rx="a.cf32", vanish=10 * burst_period())
    result = radio.chanest("rx", source, "out", *TUNED)
    assert result.returncode == 1
    (message,) = result.stderr.splitlines()
    assert "stopped delivering" in message
    assert Path("out").read_bytes()[:2000] == DATA[:2000]


def test_a_transmitter_that_vanishes_is_named(radio):
    result = radio.chanest(
        "tx", "sent", radio.address("soapy", vanish=9, paced=1), *TUNED, "--repeat", 9
    )
    assert result.returncode == 1
    assert result.stderr == "chanest: the radio stopped taking samples; unplugged?\n"


def logged(name):
    lines = map(str.split, Path("log").read_text().splitlines())
    return [float(value) for key, value in lines if key == name]


def test_tx_outlasts_a_queue_as_deep_as_a_limesdrs(radio):
    sink = radio.address("soapy", paced=1, queue=4 << 20, log="log")
    assert radio.chanest("tx", "sent", sink, *TUNED, "--repeat", 8).returncode == 0
    assert logged("played")[-1] >= 8 * 30 * burst_period()


def test_a_usrps_underflows_are_counted(radio):
    result = radio.chanest("tx", "sent", radio.address("uhd", paced=1, underflows=3), *TUNED)
    assert (result.returncode, ", 3 underflows, " in result.stdout) == (0, True)


@pytest.mark.parametrize(
    ("api", "device", "options", "rate"),
    [
        ("soapy", {"rates": "10e6:1e6:2.5e6"}, (), 2.5e6),
        ("soapy", {"rates": "768e3:192e3"}, ("--link-rate", "500k"), 768e3),
        ("soapy", {}, ("--offset", "400k"), 1.925e6),
        ("uhd", {"divide": 6_000_000}, (), 1.5e6),
    ],
)
def test_with_no_rate_given_a_radio_takes_one_that_holds_the_link(
    radio, api, device, options, rate
):
    sink = radio.address(api, tx="air", log="log", paced=1, **device)
    assert radio.chanest("tx", "sent", sink, *TUNED, *options).returncode == 0
    assert logged("rate")[-1] == rate
    source = radio.address(api, rx="air", **device)
    assert radio.chanest("rx", source, "out", *TUNED, *options, "--until-whole").returncode == 0
    assert Path("out").read_bytes() == DATA


@pytest.mark.parametrize(("api", "bandwidth"), [("uhd", 1.25e6), ("soapy", 2e6)])
def test_the_analogue_filter_is_set_to_pass_the_band(radio, api, bandwidth):
    source = radio.address(api, rx="a.cf32", log="log", filters="200e3:3e6:1e6:2e6")
    assert radio.chanest("rx", source, "out", *TUNED, "--until-whole").returncode == 0
    assert logged("bandwidth")[-1] == bandwidth


def test_a_driver_that_never_reports_overflows_is_not_said_to_have_none(radio):
    source = radio.address("soapy", rx="a.cf32", antenna="A_BALANCED")  # as a Pluto has
    result = radio.chanest("rx", source, "out", *TUNED, "--until-whole")
    assert result.stdout.endswith("; overflows are not reported by this driver\n")
    for arguments, reports in ("PlutoSDR", False), ("driver=lime", False), ("rtlsdr", True):
        assert quirks_of(arguments).reports_overflows == reports


def test_ctrl_c_ends_an_endless_transmission_and_reception(radio):
    sink = radio.address("uhd", tx="air", paced=1)
    tx = radio.start(*CHANEST, "tx", "sent", sink, *TUNED, "--repeat", "forever")
    wait_for(lambda: size("air") > 2 * size("a.cf32"))
    tx.send_signal(signal.SIGINT)
    assert radio.wait(tx).returncode == 0

    rx = radio.start(
        *CHANEST, "rx", radio.address("soapy", rx="air", paced=1, loop=1, fifo=10**9), "out", *TUNED
    )
    wait_for(lambda: size("out") == len(DATA))
    rx.send_signal(signal.SIGINT)
    assert radio.wait(rx).returncode == 0
    assert Path("out").read_bytes() == DATA


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("tx sent soapy:driver=mock,tx=air", "--freq"),
        ("tx sent soapy: --freq 433M", "name the device"),
        ("tx sent soapy:driver=mock,tx=air --freq 1M", "tunes from 24 MHz"),
        ("tx sent soapy:driver=mock,tx=air --freq 433M --gain 51", "0 to 50 dB"),
        ("tx sent soapy:driver=mock,tx=air --freq 433M --antenna J1", "TX/RX, RX2"),
        ("tx sent soapy:driver=mock,tx=air,floor=325000000 --freq 144.8M", "is on 100 MHz"),
        ("tx sent uhd:type=soapy,driver=mock,tx=air,floor=325000000 --freq 144.8M", "is on 100"),
        ("rx soapy:driver=absent out --freq 433M", "no such device"),
        ("rx uhd:type=soapy,driver=absent out --freq 433M", "uhd-host, and the images"),
        ("rx soapy:driver=mock out --freq 433M --rate 20M", "Unsupported sample rate"),
        ("rx soapy:driver=mock out --freq 433M --rate 1000400", "it chose 1 MS/s"),
    ],
)
def test_a_radio_that_cannot_do_as_asked_is_one_line_and_stays_silent(radio, line, cause):
    result = radio.chanest(*line.split())
    (message,) = result.stderr.splitlines()
    assert (result.returncode, size("air"), size("out")) == (2, 0, 0)
    assert cause in message


def test_cfo_follows_a_carrier_from_a_radio_until_it_goes(mock_radio, tmp_path):
    rng, time_s = np.random.default_rng(13), np.arange(96_000) / 48e3
    bpsk = rng.choice([-1, 1], 2400).repeat(40) * np.exp(2j * np.pi * 1234 * time_s)
    (bpsk + rng.standard_normal(192_000).view(complex)).astype("c8").tofile(tmp_path / "air")
    source = mock_radio.address("soapy", rx="air")
    result = mock_radio.chanest("cfo", source, *TUNED, "--rate", "48k", "--json")
    windows = [json.loads(line) for line in result.stdout.splitlines()]
    carriers = [window["carrier_hz"] for window in windows if window["locked"]]
    assert np.median(carriers) == pytest.approx(1234, abs=5)
    assert "stopped delivering" in result.stderr


def test_zeromq_between_two_processes_ends_by_itself(radio):
    tx = radio.start(*CHANEST, "tx", "sent", "tcp://127.0.0.1:5555", "--gap", 0)
    assert radio.chanest("rx", "tcp://localhost:5555", "out").returncode == 0
    assert radio.wait(tx).returncode == 0
    assert Path("out").read_bytes() == DATA


SLOW_RECEIVER = """
import time, zmq
socket, size = zmq.Context().socket(zmq.PULL), 0
socket.rcvhwm, socket.rcvtimeo = 1, 60_000
socket.connect("ipc://air")
while message := socket.recv():
    size += len(message)
    time.sleep(0.02)
print(size)
"""


def test_a_slow_receiver_gets_the_last_samples_and_the_end_over_ipc(radio):
    tx = radio.start(*CHANEST, "tx", "sent", "ipc://air")
    assert radio.run(sys.executable, "-c", SLOW_RECEIVER).stdout == f"{size('a.cf32')}\n"
    assert radio.wait(tx).returncode == 0


def test_ctrl_c_of_an_endless_transmission_ends_its_receiver_too(radio):
    tx = radio.start(*CHANEST, "tx", "sent", "ipc://air", "--repeat", "forever")
    rx = radio.start(*CHANEST, "rx", "ipc://air", "out")
    wait_for(lambda: size("out") == len(DATA))
    assert "already in use" in radio.chanest("tx", "sent", "ipc://air").stderr
    tx.send_signal(signal.SIGINT)
    assert (radio.wait(tx).returncode, radio.wait(rx).returncode) == (0, 0)
    assert not Path("air").exists()


RELAY = """
from gnuradio import gr, zeromq
graph = gr.top_block()
graph.connect(
    zeromq.pull_source(8, 1, "tcp://127.0.0.1:5555"), zeromq.push_sink(8, 1, "tcp://127.0.0.1:5556")
)
graph.run()
"""


def test_zeromq_works_with_gnu_radios_own_blocks(radio):
    relay = radio.start(sys.executable, "-c", RELAY)
    tx = radio.start(*CHANEST, "tx", "sent", "tcp://:5555", "--repeat", 2)
    assert radio.chanest("rx", "tcp://:5556", "out", "--until-whole").returncode == 0
    assert Path("out").read_bytes() == DATA
    assert (radio.wait(tx).returncode, relay.poll()) == (0, None)


PUBLISHER = """
import sys
from gnuradio import blocks, gr, zeromq
pass_tags, key = sys.argv[1] == "1", sys.argv[2]
graph, sink = gr.top_block(), zeromq.pub_sink(8, 1, "tcp://127.0.0.1:5557", 100, pass_tags, -1, key)
graph.connect(blocks.file_source(8, "a.cf32", True), blocks.throttle(8, 1e6), sink)
graph.run()
"""


@pytest.mark.parametrize(
    ("radio", "pass_tags", "key", "code", "said"),
    [
        ("ksp", 0, "", 0, ""),
        ("ksp", 0, "iq", 0, ""),
        ("mobile", 0, "iq", 0, "mobile"),
        ("ksp", 1, "iq", 1, "Pass Tags"),
    ],
    indirect=["radio"],
)
def test_gnu_radios_pub_sink_is_read_unless_it_passes_tags(radio, pass_tags, key, code, said):
    radio.start(sys.executable, "-c", PUBLISHER, pass_tags, key)
    result = radio.chanest("rx", "sub:tcp://:5557", "out", "--until-whole")
    assert (result.returncode, size("out")) == (code, 0 if pass_tags else len(DATA))
    assert said in result.stderr


@pytest.mark.parametrize("address", ["5556", ":5556", "tcp://localhost:5556", "ZMQ:TCP://:5556"])
def test_sockets_are_on_loopback_unless_told_otherwise(address):
    assert zmq_endpoint(address) == "tcp://127.0.0.1:5556"
    assert zmq_endpoint("tcp://*:5556") == "tcp://*:5556"
    with pytest.raises(InputError):
        zmq_endpoint(address + "00")


def test_telemetry_reaches_the_example_plot(radio):
    source = radio.address("soapy", rx="a.cf32", loop=1, paced=1, fifo=10**9)
    rx = radio.start(*CHANEST, "rx", source, "out", *TUNED, "--telemetry", 5556)
    plot = (sys.executable, APPS / "plot_telemetry.py", "--last", 20, "--save", "plot.png")
    assert radio.run(*plot, env={"MPLBACKEND": "agg"}).returncode == 0
    rx.send_signal(signal.SIGINT)
    assert radio.wait(rx).returncode == 0
    assert Path("plot.png").read_bytes().startswith(b"\x89PNG")


STUCK_SUBSCRIBER = """
import zmq
from gnuradio.chanest.radios.sockets import Telemetry
telemetry, subscriber = Telemetry("5556"), zmq.Context().socket(zmq.SUB)
subscriber.subscribe(b"")
subscriber.connect("tcp://127.0.0.1:5556")
while not subscriber.poll(10):
    telemetry.publish([b"{}"])
telemetry.publish(bytes(1000) for _ in range(100_000))
telemetry.close()
count = 0
while subscriber.poll(200):
    count += bool(subscriber.recv())
print(count)
"""


def test_a_subscriber_that_does_not_read_loses_messages_and_stalls_nothing(mock_radio):
    assert 0 < json.loads(mock_radio.run(sys.executable, "-c", STUCK_SUBSCRIBER).stdout) < 50_000
