# SPDX-License-Identifier: GPL-3.0-or-later
"""The Python blocks of the flowgraphs: files in and out, and measurements."""

import io
import random
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, chanest, gr, pdu
from gnuradio.chanest import companion
from gnuradio.chanest.companion.file_sender import WINDOW
from gnuradio.chanest.errors import InputError
from gnuradio.chanest.transfer import OutgoingFile

DATA = random.Random(3).randbytes(20_001)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sent").write_bytes(DATA)


def run_to_the_end(graph, max_items=10**8):
    graph.start(max_items)
    waiter = threading.Thread(target=graph.wait)
    waiter.start()
    waiter.join(60)
    ended = not waiter.is_alive()
    graph.stop()
    waiter.join()
    assert ended


def transmitter(sender, sink, profile="ksp"):
    graph, link = gr.top_block(), chanest.link_tx(profile)
    graph.msg_connect(sender, "pdus", link, "pdus")
    graph.connect(link, sender)
    graph.connect(link, sink)
    graph.link = link
    return graph


def deliver(block, port, messages):
    """Give a block its messages, and then the end of its input."""
    graph, source = gr.top_block(), pdu.pdu_remove(pmt.PMT_NIL)
    graph.msg_connect(source, "pdus", block, port)
    for message in messages:
        block._post(pmt.intern(port), message)
    graph.start()
    graph.stop()
    graph.wait()


def pdus(data):
    packets = OutgoingFile(io.BytesIO(data)).packets()
    return [pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(each), list(each))) for each in packets]


@pytest.mark.parametrize("max_items", [100, 10**8])
def test_the_sender_gives_the_samples_of_tx_and_ends_the_flowgraph(chanest_main, max_items):
    sender, sink = companion.file_sender("sent", repeat=2), blocks.file_sink(8, "a.cf32")
    run_to_the_end(transmitter(sender, sink), max_items)
    sink.close()
    assert chanest_main("tx", "sent", "b.cf32", "--repeat", 2).returncode == 0
    assert Path("a.cf32").read_bytes() == Path("b.cf32").read_bytes()
    assert sender.summary() == "sent, 20,001 bytes: sent 2.0 times, in 202 packets"


def test_the_receiver_repairs_what_the_senders_redundancy_covers():
    sender = companion.file_sender("sent", repeat=1, redundancy=0.3)
    published, receiver = blocks.message_debug(), companion.file_receiver("out")
    graph = transmitter(sender, blocks.null_sink(8))
    graph.msg_connect(sender, "pdus", published, "store")
    run_to_the_end(graph)
    assert sender.summary() == "sent, 20,001 bytes: sent 1.0 times, in 132 packets"
    deliver(receiver, "pdus", map(published.get_message, range(25, published.num_messages())))
    assert (receiver.is_intact, Path("out").read_bytes()) == (True, DATA)


def test_a_slow_radio_holds_the_sender_back():
    sender, throttle = companion.file_sender(), blocks.throttle(8, 20e3)
    graph = transmitter(sender, throttle)
    graph.connect(throttle, blocks.null_sink(8))
    graph.start(1000)
    time.sleep(0.5)
    graph.stop()
    graph.wait()
    assert sender.n_published == sender.n_sent + WINDOW
    assert 0 < sender.n_sent < 100


@pytest.mark.parametrize("profile", ["ksp", "mobile"])
def test_a_file_sent_once_arrives_with_its_measurements_and_displays(profile):
    sender, receiver = companion.file_sender("sent", repeat=1), companion.file_receiver("out")
    meter, link = companion.burst_meter(), companion.link_rx_with_displays(profile)
    channel = chanest.doubly_selective_channel(1.25e6, "none", 0, 30, 0.25**2, cfo_hz=5e3)
    points, gains = blocks.vector_sink_c(), blocks.vector_sink_f(link.profile.n_occupied)
    graph = transmitter(sender, channel, profile)
    graph.connect(channel, link, points)
    graph.connect((link, 1), gains)
    if profile == "ksp":  # with and without a display, the meter ends with the flowgraph
        graph.connect(meter, blocks.null_sink(4))
    graph.msg_connect(link, "pdus", receiver, "pdus")
    graph.msg_connect(link, "bursts", meter, "bursts")
    run_to_the_end(graph)
    assert (receiver.is_intact, Path("out").read_bytes()) == (True, DATA)
    assert (meter.n_good, meter.n_damaged) == (101, 0)
    assert meter.medians()["cfo_hz"] == pytest.approx(5e3, abs=50)
    assert np.median(np.abs(points.data())) == pytest.approx(1, abs=0.05)
    assert np.std(gains.data()) < 0.05 * np.mean(gains.data())


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: companion.file_sender("absent"), "absent: No such file"),
        (lambda: companion.file_sender("."), "Is a directory"),
        (lambda: companion.file_sender("sent", 0), "a packet holds"),
        (lambda: companion.file_sender("sent", repeat=-1), "repeat"),
        (lambda: companion.file_receiver("absent/out"), "absent/out: No such file"),
        (lambda: companion.radio_to_link(1e6, 1.25e6), "1 to 256 times"),
    ],
)
def test_a_wrong_argument_is_named(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_a_file_that_shrinks_ends_the_transmission():
    sender = companion.file_sender("sent")
    Path("sent").write_bytes(DATA[:1000])
    run_to_the_end(transmitter(sender, blocks.null_sink(8)))
    assert sender.n_sent == 5


def test_repeats_fill_the_gaps_across_a_restart_and_other_messages_are_ignored():
    receiver, packets = companion.file_receiver("out"), pdus(DATA)
    deliver(receiver, "pdus", [pmt.PMT_T, *packets[:50], *pdus(b"another file")])
    assert receiver.summary() == "10,000 of 20,001 bytes, 49%"
    assert Path("out").read_bytes() == DATA[:10_000]
    deliver(receiver, "pdus", packets[::-1])
    assert (receiver.is_intact, Path("out").read_bytes()) == (True, DATA)


def test_the_output_is_left_alone_until_a_packet_is_accepted():
    receiver = companion.file_receiver("sent", max_size=5)
    deliver(receiver, "pdus", pdus(b"too large"))
    assert "claims a file of 9 bytes" in receiver.summary()
    assert Path("sent").read_bytes() == DATA


def test_the_file_that_is_being_sent_is_not_overwritten():
    Path("link").symlink_to("sent")
    receiver, sender = companion.file_receiver("link"), companion.file_sender("sent")
    deliver(receiver, "pdus", pdus(DATA)[:3])
    assert "is being sent" in receiver.summary()
    assert (sender.n_sent, Path("sent").read_bytes()) == (0, DATA)


def test_a_forged_packet_and_a_full_disk_are_reported():
    header = pmt.u8vector_elements(pmt.cdr(pdus(b"true")[0]))[:-4]
    forged = pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(20, [*header, *b"fake"]))
    for path, packets, cause in [("out", [forged], "its id"), ("/dev/full", pdus(DATA), "space")]:
        receiver = companion.file_receiver(path)
        deliver(receiver, "pdus", packets)
        assert not receiver.is_intact
        assert cause in receiver.summary()


def burst(number, cause=""):
    names = ("cfo_hz", "snr_db", "doppler_hz", "delay_spread_s", "level_db")
    values = (1000.0 * number, 20.0, 300.0, 1e-6, -15.0)
    return pmt.to_pmt(
        {**dict(zip(names, values, strict=True)), "crc_ok": not cause, "cause": cause}
    )


def test_the_meter_gives_a_number_a_burst_and_names_the_usual_fault():
    meter, graph = companion.burst_meter(), gr.top_block()
    assert meter.summary().startswith("none found yet")
    sinks = [blocks.vector_sink_f() for _ in range(2)]
    for port, sink in enumerate(sinks):
        graph.connect((meter, port), sink)
    messages = [burst(1), burst(2, "fast"), pmt.PMT_T, burst(3, "weak"), burst(4, "weak"), burst(5)]
    for message in messages:
        meter._post(pmt.intern("bursts"), message)
    meter._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    run_to_the_end(graph)
    assert [sink.data() for sink in sinks] == [[1000, 2000, 3000, 4000, 5000], [20] * 5]
    counts, medians, state = meter.summary().splitlines()
    assert counts == "2 good packets, 3 damaged"
    assert "offset 3.00 kHz,  Doppler 300 Hz,  delay spread 1.00 µs" in medians
    assert state == "3 of the last 5 damaged (weak)"


def test_importing_the_module_leaves_these_blocks_out():
    code = "import sys, gnuradio.chanest; sys.exit('gnuradio.chanest.companion' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
