# SPDX-License-Identifier: GPL-3.0-or-later
"""`chanest net` and its flowgraph, with the real ping and iperf3 between two namespaces."""

import contextlib
import os
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from flowgraphs import compiled
from mocks.radio import CHANEST, NoNamespace
from netlab import ADDRESSES, PATIENCE_S, TwoHosts, interrupt, wait_until

needs_tun = pytest.mark.skipif(not os.access("/dev/net/tun", os.W_OK), reason="no /dev/net/tun")
BEACONS = 10_000  # samples that hold three of them, or more
SOCKETS = "--tx", "ipc://tx", "--rx", "ipc://rx"


@pytest.fixture
def net():
    with contextlib.ExitStack() as stack:
        try:
            hosts = stack.enter_context(TwoHosts())
        except (NoNamespace, FileNotFoundError) as error:
            pytest.skip(f"no network namespace can be made: {error}")
        yield hosts


def devices(host):
    return re.findall(r"chanest\d+", host.run("ip", "-br", "link").stdout)


@needs_tun
def test_ping_and_tcp_cross_a_fading_channel_and_outlive_a_restart(net):
    stations = [net.start_net(side) for side in range(2)]
    net.wait_for_link()
    # Without an interval to wake it, iperf3 3.18 never sees that it has sent its bytes.
    with net.iperf3("-n", "300K", "-w", "16K", "-l", "4K", "-i", 0.5) as report:
        assert net.checked_tcp(seconds=0.5) > 0
    assert report["end"]["sum_received"]["bytes"] > 200_000
    assert re.search(
        r"InCsumErrors +0 ", net.hosts[1].run("nstat", "-asz", "TcpInCsumErrors").stdout
    )
    # Which bursts meet a fade depends on the timing, so go on until some have.
    status = re.compile(r"out [\d.]+ Mbit/s, 1\d dB, \S+-ldpc-\S+, [1-9]\d?% lost")
    wait_until(
        lambda: status.search(net.log(0)), lambda: net.ping(5, "-s", 1400, "-i", 0.02, "-W", 1)
    )

    assert devices(net.hosts[1]) == ["chanest0"]
    assert interrupt(stations[1]) == 0
    assert devices(net.hosts[1]) == []
    wait_until(lambda: net.log(0).endswith("down: nothing is heard\n"))
    stations[1] = net.start_net(1)
    net.wait_for_link()
    assert interrupt(stations[0]) == 0
    net.hosts[1].run("ip", "link", "delete", "chanest0")
    assert stations[1].wait(PATIENCE_S) == 1
    assert net.log(1).endswith("the device chanest0 was removed\n")
    assert "Traceback" not in net.log(0) + net.log(1)


@needs_tun
def test_the_flowgraph_carries_a_ping(net):
    stations = []
    for side, host in enumerate(net.hosts):
        ends = "--tx-address", net.tx(side), "--rx-address", net.rx(side)
        stations.append(host.start(sys.executable, compiled("zmq_net"), *ends))
        wait_until(lambda host=host: devices(host))
        host.run("ip", "address", "add", f"{ADDRESSES[side]}/24", "dev", "chanest0")
        host.run("ip", "link", "set", "chanest0", "up")
    net.wait_for_link()


@needs_tun
def test_radios_are_tuned_apart_and_a_station_says_what_it_hears(mock_radio):
    def run_until(words, **receiver):
        radios = "--tx", mock_radio.address("soapy", tx="sent", log="tx.log", paced=1)
        radios += "--rx", mock_radio.address("soapy", log="rx.log", paced=1, loop=1, **receiver)
        tuned = "--tx-freq", "915M", "--rx-freq", "868M", "--tx-gain", 5, "--rx-gain", 12
        station = mock_radio.start(*CHANEST, "net", *radios, *tuned, "--address", "fd77::1/64")
        assert any(words in line for line in station.stdout), station.stderr.read()
        shown = mock_radio.run("ip", "address", "show", "chanest0").stdout
        assert all(word in shown for word in ("fd77::1/64", "MULTICAST", "NOARP"))
        sent = mock_radio.folder / "sent"
        wait_until(lambda: sent.exists() and np.count_nonzero(np.fromfile(sent, "u8")) > BEACONS)
        assert interrupt(station) == 0
        sent.rename(mock_radio.folder / "far")

    (mock_radio.folder / "silence").write_bytes(bytes(1 << 20))
    run_until("nothing is heard", rx="silence")
    run_until("the far end is heard, but does not hear this one", rx="far")
    logged = [
        set((mock_radio.folder / f"{side}.log").read_text().splitlines()) for side in ("tx", "rx")
    ]
    assert {"frequency 915000000", "gain 5"} <= logged[0]
    assert {"frequency 868000000", "gain 12"} <= logged[1]


@needs_tun
def test_without_the_right_to_make_a_device_it_says_so(mock_radio):
    without = "setpriv", "--bounding-set=-net_admin", "--inh-caps=-net_admin"
    result = mock_radio.run(*without, *CHANEST, "net", *SOCKETS, "--address", "10.77.0.1/24")
    assert (result.returncode, "CAP_NET_ADMIN" in result.stderr) == (2, True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--address 10.77.0.1", "room for two"),
        ("--address 10.77.0.300/24", "such as 10.77.0.1/24"),
        ("--tx a.cf32", "is not one of"),
        ("--rx soapy:driver=mock", "give --rx-freq"),
        ("--tx-gain 3", "are for radios"),
        ("--tx soapy:driver=mock --rx soapy:driver=mock --tx-freq 1G --rx-freq 1G", "must differ"),
        ("--tx soapy:hackrf --rx soapy:driver=hackrf --tx-freq 1G --rx-freq 2G", "half duplex"),
        ("--profile absent", "unknown profile"),
    ],
)
def test_bad_usage_is_refused_before_a_device_is_made(chanest_main, monkeypatch, options, cause):
    monkeypatch.setattr("gnuradio.chanest.cli.net.Tun", pytest.fail)
    result = chanest_main("net", *SOCKETS, "--address", "10.77.0.1/24", *options.split())
    assert (result.returncode, cause in result.stderr) == (2, True), result.stderr
    assert not list(Path().iterdir())
