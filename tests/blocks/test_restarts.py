# SPDX-License-Identifier: GPL-3.0-or-later
"""Every block under a second run(), stop() and start(), and lock() and unlock()."""

import functools
import gc
import threading
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, chanest, digital, gr
from gnuradio.chanest import companion, recordings
from linklab import delivered, field_packets, field_samples, transmit
from reference import channel
from restart_rig import Rig, wait
from scipy import signal

PROFILES = ["ksp", "mobile"]
PACKETS = field_packets()
RADIO_TAGS = [(0, "rx_time", (100, 0.5)), (0, "rx_freq", 433.92e6), (0, "rx_rate", 2.5e6)]


def separate_blocks(rig, profile):
    is_ksp = profile == "ksp"
    encoder, decoder = chanest.packet_encoder(profile), chanest.packet_decoder(profile)
    framer = (chanest.ksp_framer if is_ksp else chanest.cp_framer)(profile)
    air = chanest.doubly_selective_channel(1.25e6, "none", snr_db=35, cfo_hz=13e3, clock_ppm=20)
    estimator = (chanest.ksp_em_estimator if is_ksp else chanest.bem_em_estimator)(profile)
    equalizer = (chanest.polynomial_equalizer if is_ksp else chanest.kalman_detector)(profile)
    rig.send(encoder, PACKETS)
    rig.connect(encoder, framer, air, chanest.burst_sync(profile), estimator)
    for port in range(3 if is_ksp else 1):
        rig.connect((estimator, port), (equalizer, port))
    for port in range(2):
        rig.connect((equalizer, port), (decoder, port))
    rig.record(equalizer, 1, 2)
    rig.record_messages(decoder, "pdus")
    return len(PACKETS)


def transmitter(rig, profile):
    tx = chanest.link_tx(profile)
    rig.send(tx, PACKETS)
    rig.record(tx)


def radio_receiver(rig, profile):
    samples = signal.resample_poly(field_samples(profile), 2, 1)
    source = rig.source(samples * np.exp(0.2j * np.pi * np.arange(len(samples))), RADIO_TAGS)
    rx, meter = chanest.link_rx(profile), companion.burst_meter()
    rig.connect(source, companion.radio_to_link(2.5e6, 1.25e6, 250e3), rx)
    rig.msg_connect(rx, "bursts", meter)
    rig.record_messages(rx, "pdus")
    rig.readings.append(growth(lambda: meter.n_good))
    return len(PACKETS)


def displays(rig, profile):
    rx = companion.link_rx_with_displays(profile)
    rig.connect(rig.source(field_samples(profile)), companion.radio_to_link(1e6, 1e6), rx)
    for port, size in enumerate([8, 4 * rx.profile.n_occupied]):
        rig.connect((rx, port), blocks.null_sink(size))
    rig.record_messages(rx, "pdus")
    return len(PACKETS)


def file_transfer(rig, profile):
    Path("sent").write_bytes(b"".join(PACKETS) * 2)
    sender, receiver = companion.file_sender("sent", repeat=1), companion.file_receiver()
    tx, rx = chanest.link_tx(profile), chanest.link_rx(profile)
    rig.msg_connect(sender, "pdus", tx)
    rig.connect(tx, sender)
    rig.connect(tx, rx)
    rig.msg_connect(rx, "pdus", receiver)
    rig.record(tx)
    rig.record_messages(rx, "pdus")
    rig.readings += [growth(lambda: sender.n_sent), lambda: receiver.is_intact]
    return 2 * len(PACKETS)


def fading(rig):
    air = chanest.doubly_selective_channel(1.25e6, "vehicular-a", doppler_hz=500, snr_db=10)
    rig.connect(rig.source(noise(30_000), [(12_345, "mark", 1)]), air)
    rig.record(air, 0, 1)


def carrier(rig):
    bpsk = np.repeat(np.sign(noise(10_000).real), 4) * np.exp(0.3j * np.arange(40_000))
    estimator = chanest.cyclic_cfo_estimator(1e5, window_s=0.04)
    rig.connect(rig.source(bpsk + noise(40_000) / 4, [(23_456, "mark", 1)]), estimator)
    rig.record(estimator)
    rig.record_messages(estimator, "estimate")


def stock_receiver(rig):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    source = blocks.vector_source_b(list(b"".join(PACKETS[:10])))
    packets = blocks.stream_to_tagged_stream(1, 1, 50, "packet_length")
    top.connect(source, packets, digital.ofdm_tx(), sink)
    top.run()
    rx = chanest.ofdm_rx()
    rig.connect(rig.source(np.r_[sink.data(), np.zeros(100)], RADIO_TAGS), rx)
    rig.record(rx)
    rig.readings.append(growth(lambda: rx.counts()["packets"]))


def stock_frames(rig):
    carriers, pilots = [[*range(-20, -7), *range(8, 21)]], [[-21, -7, 7, 21]]
    points = digital.constellation_qpsk().base()
    equalizer = chanest.polynomial_equalizer(64, points, carriers, pilots, [[1] * 4], "length")
    tags = [(offset, "length", 23) for offset in range(0, 230, 23)]
    rig.connect(rig.source(1 + noise(230 * 64).reshape(-1, 64) / 10, tags), equalizer)
    rig.record(equalizer, 0, 1, 2)


def grid(rig):
    carriers, pilots = [[*range(-20, -7), *range(8, 21)]], [[-21, -7, 7, 21]]
    receiver = chanest.grid_receiver(64, [16], carriers, pilots, [[1] * 4])
    tags = [(offset, "frame_len", 800) for offset in range(100, 9000, 900)]
    rig.connect(rig.source(noise(9000), RADIO_TAGS + tags), receiver)
    rig.record(receiver, 0, 1, 2)


def radio_faults(rig):
    event = pmt.list1(pmt.intern("underflow"))
    report = pmt.dict_add(pmt.make_dict(), pmt.intern("event_code"), event)
    tags = [(n, "message", pmt.cons(pmt.intern("uhd_async_msg"), report)) for n in (9, 99_999)]
    # The overflow comes after the last pause, at which a radio would repeat its tags unharmed.
    tags += [(n, "rx_rate", 1e6) for n in (290_000, 300_000)]
    source = rig.source(np.zeros(10 << 15), tags)
    overflows, underflows = companion.overflow_counter(), companion.underflow_counter()
    rig.connect(source, overflows)
    rig.msg_connect(source, "messages", underflows, "async_msgs")
    rig.readings += [growth(lambda: overflows.count), growth(lambda: underflows.count)]


def on_its_own(rig, make):
    """Any block that needs no arguments, and takes samples."""
    rig.connect(rig.source(field_samples("ksp"), RADIO_TAGS), block := make())
    rig.record(block)


def noise(count):
    return channel.noise(np.random.default_rng(3), count, 1)


def growth(read):
    """What a counter has gained since it was last read."""
    values = [read()]

    def gained():
        values.append(read())
        return values[-1] - values[-2]

    return gained


#: Each builds a flowgraph, and returns how many packets it must deliver as messages, if any.
FLOWGRAPHS = {
    **{
        f"{build.__name__}-{profile}": functools.partial(build, profile=profile)
        for build in (separate_blocks, transmitter, radio_receiver, displays, file_transfer)
        for profile in PROFILES
    },
    **{
        build.__name__: build
        for build in (fading, carrier, stock_receiver, stock_frames, grid, radio_faults)
    },
}


BLOCKS = {
    value
    for module in (chanest, companion)
    for value in vars(module).values()
    if isinstance(value, type)
    and (issubclass(value, gr.hier_block2) or hasattr(value, "to_basic_block"))
}


def stop_and_start(top):
    top.stop()
    top.wait()
    top.start()


def lock_and_unlock(top):
    top.lock()
    top.unlock()


@pytest.fixture(autouse=True)
def quiet(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gc.collect()  # what earlier tests left may have something to say
    capfd.readouterr()
    yield
    said = "".join(capfd.readouterr()).splitlines()
    # GNU Radio's FFT remarks on a wisdom file that another process has left.
    assert [line for line in said if ":info:" not in line and "import_wisdom" not in line] == []


def assert_that_no_restart_changes_what_comes_out(build):
    n_packets = build(rig := Rig())
    first = rig.run()
    assert all(data for data, _ in first["streams"])
    assert all(first["messages"] + first["readings"])
    assert n_packets is None or len(first["messages"][0]) == n_packets
    for pause, n_pauses in [(None, 0), (stop_and_start, 4), (lock_and_unlock, 4)]:
        again = rig.run(pause, n_pauses)
        differing = [part for part in first if again[part] != first[part]]
        assert not differing, pause


@pytest.mark.parametrize("name", FLOWGRAPHS)
def test_each_flowgraph_survives_restarts(name):
    assert_that_no_restart_changes_what_comes_out(FLOWGRAPHS[name])


def test_so_does_every_block_that_is_in_none_of_them():
    covered = set()
    for build in FLOWGRAPHS.values():
        build(rig := Rig())
        covered |= set(map(type, rig.blocks))
    assert BLOCKS.issuperset([chanest.burst_sync, chanest.link_rx, companion.burst_meter])
    for make in BLOCKS - covered:
        # A block that needs arguments, or takes something else, needs an entry in FLOWGRAPHS.
        assert_that_no_restart_changes_what_comes_out(functools.partial(on_its_own, make=make))


def take_all(rx):
    results = []
    while (taken := rx.take()) is not None:
        results += taken
    return results


@pytest.mark.parametrize("profile", PROFILES)
def test_a_rewound_source_gives_every_packet_again(profile):
    top, rx = gr.top_block(), chanest.link_rx(profile, queue_len=64)
    top.connect(source := blocks.vector_source_c(field_samples(profile)), rx)
    for _ in range(2):
        top.run()
        assert delivered(take_all(rx)) == PACKETS
        source.rewind()


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("max_in_flight", [0, 2])
def test_a_transmitter_that_has_finished_sends_again(profile, max_in_flight):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(tx := chanest.link_tx(profile, gap=0, max_in_flight=max_in_flight), sink)
    for packets in (PACKETS[:5], PACKETS[5:10]):
        top.start()
        for packet in packets:
            assert tx.send(packet)
            lock_and_unlock(top)
        tx.finish()
        lock_and_unlock(top)
        wait(top)
    np.testing.assert_array_equal(sink.data(), transmit(PACKETS[:10], profile))


def test_messages_and_a_done_can_be_posted_before_each_run():
    top, encoder, meter = gr.top_block(), chanest.packet_encoder("ksp"), companion.burst_meter()
    top.connect(encoder, sink := blocks.vector_sink_c(chanest.load_profile("ksp").n_data))
    top.connect(meter, blocks.null_sink(gr.sizeof_float))
    for count in (1, 2):
        for block, port in [(encoder, "pdus"), (meter, "bursts")]:
            block._post(pmt.intern(port), pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(9, 1)))
            block._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
        top.start()
        wait(top)
        assert len(sink.tags()) == count


@pytest.mark.parametrize("profile", PROFILES)
def test_the_take_loop_goes_on_through_locks(profile):
    # Six copies outlast the buffers, so every lock finds them full.
    top, rx = gr.top_block(), chanest.link_rx(profile, queue_len=2)
    top.connect(blocks.vector_source_c(np.tile(field_samples(profile), 6)), rx)
    top.start()
    results, next_lock = [], 14
    while (taken := rx.take()) is not None:
        results += taken
        if len(results) >= next_lock:
            next_lock += 50
            lock_and_unlock(top)
    wait(top)
    assert delivered(results) == 6 * PACKETS


@pytest.mark.parametrize("profile", PROFILES)
def test_a_lock_is_no_end_to_take_and_send_but_a_stop_is(profile):
    top, tx, rx = gr.top_block(), chanest.link_tx(profile), chanest.link_rx(profile, queue_len=4)
    top.connect(tx, rx)
    top.start()
    top.lock()
    assert rx.take(0.2) == []
    assert tx.send(b"sent while locked")
    top.unlock()
    assert delivered(rx.take(60)) == [b"sent while locked"]
    threading.Timer(0.05, top.stop).start()
    assert rx.take(60) is None
    wait(top)
    assert not tx.send(b"too late")


def test_a_sink_can_be_swapped_and_gets_what_the_old_one_had_not_read():
    top, tx, sink = gr.top_block(), chanest.link_tx(gap=0), blocks.vector_sink_c()
    top.connect(tx, old := blocks.vector_sink_c())
    top.start()
    for packet in PACKETS:
        tx.send(packet)
    top.lock()
    top.disconnect(tx, old)
    top.connect(tx, sink)
    top.unlock()
    tx.finish()
    wait(top)
    np.testing.assert_array_equal([*old.data(), *sink.data()], transmit(PACKETS))
    assert sum(pmt.eq(tag.key, pmt.intern("tx_eob")) for tag in [*old.tags(), *sink.tags()]) == 40


def test_a_recording_goes_on_after_a_lock():
    np.tile(field_samples("ksp"), 6).tofile("air.cf32")
    source = recordings.RecordingSource(recordings.open_recording("air.cf32"))
    top, rx = gr.top_block(), chanest.link_rx(queue_len=2)
    top.connect(source, rx)
    top.start()
    lock_and_unlock(top)
    assert delivered(take_all(rx)) == 6 * PACKETS
    wait(top)
    source.check()
