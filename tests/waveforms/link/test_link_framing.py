# SPDX-License-Identifier: GPL-3.0-or-later
"""Streams as users make them: back to back, at any delay, cut anywhere, in any work calls."""

import gc
import threading
import time
from pathlib import Path

import linklab
import numpy as np
import pmt
import pytest
from gnuradio import blocks, chanest, gr, pdu
from linklab import delivered, random_packets, receive, transmit
from reference import channel


@pytest.fixture(params=["ksp", "mobile"])
def profile(request):
    return request.param


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def test_500_packets_back_to_back_and_the_flowgraph_ends(rng, profile):
    packets = random_packets(rng, 500, 50)
    top, store = gr.top_block(), blocks.message_debug()
    source = blocks.vector_source_b(list(b"".join(packets)))
    tagger = blocks.stream_to_tagged_stream(1, 1, 50, "packet_len")
    to_pdus = pdu.tagged_stream_to_pdu(gr.types.byte_t, "packet_len")
    tx, rx = chanest.link_tx(profile, gap=0), chanest.link_rx(profile)
    top.connect(source, tagger, to_pdus)
    top.msg_connect(to_pdus, "pdus", tx, "pdus")
    top.connect(tx, rx)
    top.msg_connect(rx, "pdus", store, "store")
    top.run()

    messages = [store.get_message(i) for i in range(store.num_messages())]
    assert [bytes(pmt.u8vector_elements(pmt.cdr(m))) for m in messages] == packets
    metadata = pmt.to_python(pmt.car(messages[-1]))
    assert {"snr_db", "cfo_hz", "doppler_hz", "delay_spread_s"} <= set(metadata)
    assert metadata["sample"] == 499 * tx.profile.burst_len(50)


def test_every_start_delay(rng, profile):
    packets = random_packets(rng, 160, 20)
    spacing = 2048  # a multiple of every block that the receiver works in
    stream = np.zeros(spacing * (len(packets) + 1), complex)
    starts = np.arange(len(packets)) * (spacing + 1)
    for index, burst in enumerate(linklab.bursts_of(packets, profile)):
        late = channel.delay(np.pad(burst, (0, 8)), index % 4 / 4)
        stream[starts[index] :][: len(late)] = late
    results = receive(linklab.add_noise(rng, stream, 25), profile)
    assert delivered(results) == packets
    np.testing.assert_allclose([report["sample"] for report, _ in results], starts, atol=1)


@pytest.mark.parametrize("work_size", [1, 7, 300])
def test_any_size_of_work_call(rng, profile, work_size):
    packets = [rng.bytes(length) for length in (1, 2000, 200)]
    sent = transmit(packets, profile, gap=50)
    np.testing.assert_array_equal(transmit(packets, profile, gap=50, work_size=work_size), sent)
    samples = linklab.add_noise(rng, sent + 0.3, 12)
    results = receive(samples, profile)
    assert delivered(results) == packets
    assert receive(samples, profile, work_size) == results


@pytest.mark.parametrize(
    "changes",
    [
        {"fft_len": 1024, "guard_len": 64},
        {"fft_len": 64},
        {"fft_len": 32},
        {"n_occupied": 90, "pilot_spacing": 6, "guard_len": 11},
    ],
    ids=str,
)
def test_other_carrier_counts(rng, profile, changes):
    custom = chanest.profile(profile, **changes)
    packets = [rng.bytes(length) for length in (1, 10_000, 200)]
    samples = linklab.through_channel(rng, linklab.bursts_of(packets, custom), 20, cfo_hz=90e3)
    assert delivered(receive(samples, custom)) == packets


def test_the_longest_packet(rng, profile):
    packet = rng.bytes(65_535)
    assert delivered(receive(transmit([packet], profile, "64qam-3/4"), profile)) == [packet]


def test_from_one_tap_to_the_guards_length_and_with_a_null(rng, profile):
    guard_len = chanest.profile(profile).guard_len
    responses = [channel.noise(rng, length) for length in range(1, guard_len + 1)]
    responses += [np.r_[1, np.zeros(gap), 1j] for gap in (0, 3, 7, guard_len - 2)]
    packets = random_packets(rng, len(responses))
    bursts = linklab.bursts_of(packets, profile)
    faded = [np.convolve(b, h / np.linalg.norm(h)) for b, h in zip(bursts, responses, strict=True)]
    assert delivered(receive(linklab.through_channel(rng, faded, 25), profile)) == packets


def test_a_burst_that_is_cut_short_hides_no_other(rng, profile):
    packets = [rng.bytes(10_000), *random_packets(rng, 3), rng.bytes(1000)]
    bursts = linklab.bursts_of(packets, profile)
    bursts[0], bursts[-1] = bursts[0][:2000], bursts[-1][:5000]
    results = receive(linklab.add_noise(rng, np.concatenate(bursts), 20), profile)
    assert [packet for _, packet in results] == [None, *packets[1:4], None]
    assert "cut short" in results[0][0]["cause"]
    assert "cut short" in results[-1][0]["cause"]


def test_another_profile_is_named_as_the_likely_cause(rng, profile):
    other = "mobile" if profile == "ksp" else "ksp"
    samples = linklab.through_channel(rng, linklab.bursts_of(random_packets(rng, 10), other), 20)
    results = receive(samples, profile)
    assert len(results) == 10
    assert all(packet is None and "another profile" in r["cause"] for r, packet in results)


def test_stopping_frees_a_full_queue_and_a_waiting_sender():
    top, tx, rx = gr.top_block(), chanest.link_tx(), chanest.link_rx(queue_len=1)
    top.connect(tx, rx)
    top.start()
    for _ in range(20):
        assert tx.send(b"never taken")
    top.stop()
    top.wait()
    assert not tx.send(b"too late")


def test_messages_that_are_no_packets_are_dropped():
    top, tx, sink = gr.top_block(), chanest.link_tx(gap=0), blocks.vector_sink_c()
    top.connect(tx, sink)
    top.start()
    too_long, good = (pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(n, 0)) for n in (65_536, 5))
    for message in (pmt.intern("text"), too_long, good):
        tx.encoder._post(pmt.intern("pdus"), message)
    tx.finish()
    top.wait()
    assert len(sink.data()) == tx.profile.burst_len(5)
    with pytest.raises(ValueError, match="1 to 65535"):
        chanest.link_tx().send(b"")


def test_a_finished_link_gives_its_buffers_back():
    def mappings():
        gc.collect()
        return len(Path("/proc/self/maps").read_text().splitlines())

    counts = []
    for _ in range(12):
        assert delivered(receive(transmit([b"again"]))) == [b"again"]
        counts.append(mappings())
    assert counts[-1] - counts[1] < 60  # each leaked link would add over twenty


def test_take_returns_a_lone_packet_without_waiting_for_more():
    top, tx, rx = gr.top_block(), chanest.link_tx(gap=1000), chanest.link_rx(queue_len=64)
    top.connect(tx, rx)
    top.start()
    tx.send(b"alone")
    started = time.monotonic()
    taken = rx.take(timeout_s=60)
    waited_s = time.monotonic() - started
    top.stop()
    top.wait()
    assert delivered(taken) == [b"alone"]
    assert waited_s < 60


class Valve(gr.sync_block):
    """A sink that takes nothing until it is opened."""

    def __init__(self):
        super().__init__("valve", in_sig=[np.complex64], out_sig=None)
        self.opened = threading.Event()
        self.n_samples = 0

    def work(self, input_items, output_items):
        self.opened.wait()
        self.n_samples += len(input_items[0])
        return len(input_items[0])


def test_max_in_flight_holds_a_sender_back_and_drops_surplus_pdus():
    top, tx, valve = gr.top_block(), chanest.link_tx(gap=0, max_in_flight=3), Valve()
    top.connect(tx, valve)
    top.start()
    accepted = []
    sender = threading.Thread(target=lambda: accepted.extend(map(tx.send, [bytes(1000)] * 50)))
    sender.start()
    while len(accepted) < 4:  # three behind the one that is going out
        time.sleep(0.01)
    for _ in range(10):
        tx.encoder._post(pmt.intern("pdus"), pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(5, 0)))
    while tx.encoder.nmsgs(pmt.intern("pdus")):
        time.sleep(0.01)
    sender.join(0.2)
    n_held = len(accepted)
    valve.opened.set()
    sender.join()
    tx.finish()
    top.wait()
    assert (n_held, accepted) == (4, [True] * 50)
    assert valve.n_samples == 50 * tx.profile.burst_len(1000)
