# SPDX-License-Identifier: GPL-3.0-or-later
"""`link_rx` as a block: its options, its two forms, and how `take` ends."""

import os
import signal
import threading
import time
import warnings

import numpy as np
import pytest
from gnuradio import blocks, chanest, gr
from linklab import (
    bursts_of,
    delivered,
    field_packets,
    field_samples,
    random_packets,
    receive,
    through_channel,
)
from reference import channel, grids

both_profiles = pytest.mark.parametrize("profile", ["ksp", "mobile"])


def hard_samples(profile, snr_db, count):
    rng = np.random.default_rng(19)
    bursts = bursts_of(random_packets(rng, count), profile, "16qam-3/4")
    doppler_hz = {"ksp": 200, "mobile": 875}[profile]
    return through_channel(rng, bursts, snr_db, paths=channel.VEHICULAR_A, doppler_hz=doppler_hz)


def take_all(rx, patience_s=30):
    results, deadline = [], time.monotonic() + patience_s
    while (taken := rx.take()) is not None:
        assert time.monotonic() < deadline, "take() does not end"
        results += taken
    return results


def test_em_iterations_bound_a_retry_too():
    samples = hard_samples("ksp", 18, 60)
    most = [max(r["iterations"] for r, _ in receive(samples, em_iterations=n)) for n in (1, 10)]
    assert most[0] == 1 < most[1]


@both_profiles
@pytest.mark.parametrize(
    "option",
    [{"em_iterations": -5}, {"em_iterations": 101}, {"max_passes": 0}, {"threads": -1}],
    ids=str,
)
def test_an_impossible_value_is_refused(profile, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        chanest.link_rx(profile, **option)


@pytest.mark.parametrize(
    ("block", "profile", "options"),
    [
        ("link_rx", "ksp", {"one_tap": True}),
        ("link_rx", "mobile", {"em_iterations": 3}),
        ("link_rx", "mobile", {"smooth": False}),
        ("link_rx", "mobile", {"quick": True, "channel_estimates": True}),
        ("link_rx", "mobile", {"max_passes": 3, "one_tap": True}),
        ("link_rx", "ksp", {"code_aided": False, "max_passes": 1}),
        ("bem_em_estimator", "mobile", {"memory": True, "quick": True}),
        ("ksp_em_estimator", "ksp", {"quick": True, "iterations": 0}),
        ("kalman_detector", "mobile", {"code_aided": False, "one_tap": True}),
        ("polynomial_equalizer", "ksp", {"code_aided": False, "max_passes": 1}),
    ],
    ids=str,
)
def test_an_option_that_does_not_apply_warns(block, profile, options):
    idle, *others = options
    with pytest.warns(UserWarning, match=idle):
        getattr(chanest, block)(profile, **options)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        getattr(chanest, block)(profile, **{name: options[name] for name in others})


@pytest.mark.parametrize(("profile", "snr_db"), [("ksp", 17), ("mobile", 16)])
def test_the_staged_form_delivers_what_the_one_block_does(profile, snr_db):
    samples, top = hard_samples(profile, snr_db, 100), gr.top_block()
    rx, store = chanest.link_rx(profile, 200), blocks.message_debug()
    top.connect(blocks.vector_source_c(samples.tolist()), rx)
    top.msg_connect(rx, "bursts", store, "store")
    assert rx.estimator.name().endswith("_em_estimator")
    top.run()
    staged, whole = take_all(rx), delivered(receive(samples, profile))
    assert store.num_messages() == len(staged) == 100
    assert rx.equalizer.nitems_written(0) > 0
    assert 30 < len(whole) < 95
    assert len(delivered(staged)) >= len(whole) - 3


@both_profiles
def test_the_form_can_change_under_a_lock(profile):
    top, rx = gr.top_block(), chanest.link_rx(profile, 4)
    source = blocks.vector_source_c(field_samples(profile).tolist(), repeat=True)
    top.connect(source, rx)
    top.start()
    top.lock()
    probe = blocks.vector_sink_c(rx.profile.n_data)
    rx.connect(rx.equalizer, probe)
    top.unlock()
    packets = []
    while len(packets) < 100 or not probe.data():
        packets += delivered(rx.take(1))
    top.stop()
    take_all(rx)
    top.wait()
    assert set(packets) <= set(field_packets())


@pytest.mark.parametrize("pause", ["lock", "stop"])
def test_a_change_of_form_loses_no_burst(pause):
    top, rx = gr.top_block(), chanest.link_rx("ksp", 1)
    top.connect(blocks.vector_source_c(np.tile(field_samples("ksp"), 8).tolist()), rx)
    top.start()
    packets = delivered(rx.take(30))
    if pause == "lock":
        top.lock()
        rx.equalizer.name()
        top.unlock()
    else:
        top.stop()
        top.wait()
        rx.equalizer.name()
        top.start()
    packets += delivered(take_all(rx))
    top.wait()
    assert packets == 8 * list(field_packets())
    assert rx.decoder.nitems_read(0) > 0


def test_the_decoder_has_the_packets_of_a_run_before_it_was_asked_for():
    top, rx = gr.top_block(), chanest.link_rx("ksp", 1000)
    top.connect(blocks.vector_source_c(field_samples("ksp").tolist()), rx)
    top.run()
    assert delivered(take_all(rx.decoder)) == list(field_packets())


@pytest.mark.parametrize("is_staged", [True, False])
def test_take_ends_at_a_stop_whoever_holds_the_ports(is_staged):
    top, rx = gr.top_block(), chanest.link_rx("ksp", 4)
    top.connect(blocks.null_source(gr.sizeof_gr_complex), rx)
    last = rx.decoder if is_staged else rx.detector
    top.start()
    held = [last.message_ports_in(), last.message_ports_out()]
    top.lock()
    held += [last.message_ports_in(), last.message_ports_out()]
    assert rx.take(0.1) == []
    top.unlock()
    top.lock()
    held.clear()
    assert rx.take(0.1) == []
    top.unlock()
    held += [last.message_ports_in(), last.message_ports_out()]
    top.stop()
    assert take_all(rx) == []
    top.wait()


def cpu_s_after_ctrl_c(call, after_cpu_s=0):
    """How long this thread goes on computing. Unlike the clock's time, load does not add to it."""
    thread, sent = time.pthread_getcpuclockid(threading.get_ident()), []
    due = time.clock_gettime(thread) + after_cpu_s

    def interrupt():
        while time.clock_gettime(thread) < due:
            time.sleep(0.01)
        sent.append(time.clock_gettime(thread))
        os.kill(os.getpid(), signal.SIGINT)

    timer = threading.Timer(0.2, interrupt)
    timer.daemon = True
    timer.start()
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    with pytest.raises(KeyboardInterrupt):
        call()
    signal.signal(signal.SIGINT, before)
    return time.clock_gettime(thread) - sent[0]


def test_ctrl_c_ends_a_long_take():
    rx, start = chanest.link_rx("ksp", 4), time.monotonic()
    cpu_s_after_ctrl_c(lambda: rx.take(60))
    assert time.monotonic() - start < 10


def test_ctrl_c_ends_a_long_receive_grid():
    frame = grids.Frame(np.random.default_rng(20), grids.lte(), 6, 20, 0.1)
    samples = np.tile(frame.samples.ravel()[:9600].astype(np.complex64), 300)
    known = np.tile(frame.arguments["known"], (300, 1))
    arguments = {"known": known, "cp_len": np.resize(frame.arguments["cp_len"], len(known))}
    call = chanest.estimators.receive_grid
    assert cpu_s_after_ctrl_c(lambda: call(samples, bits=6, max_passes=64, **arguments), 0.7) < 0.5
