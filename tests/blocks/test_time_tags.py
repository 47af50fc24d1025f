# SPDX-License-Identifier: GPL-3.0-or-later
"""tx_time, rx_time and rx_freq, against the places where the test has put the bursts."""

import json
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, chanest, digital, gr
from gnuradio.chanest import companion
from gnuradio.chanest.rate_conversion import RateConversion
from linklab import FIELD_GAP, field_packets, field_samples
from scipy import signal

RATE = 1.25e6
EPOCH = 1_800_000_000  # a double holds a time of today to no better than a third of a sample
FRACTION = 0.95  # so that the seconds roll over
LOST = 777_777
both_profiles = pytest.mark.parametrize("profile", ["ksp", "mobile"])


def uhd_time(seconds):
    """That long after the first sample."""
    whole, fraction = divmod(FRACTION + seconds, 1)
    return pmt.make_tuple(pmt.from_uint64(EPOCH + int(whole)), pmt.from_double(fraction))


def elapsed(time):
    assert 0 <= time[1] < 1
    return time[0] - EPOCH + time[1] - FRACTION


def tag(offset, key, value):
    return gr.python_to_tag({"offset": int(offset), "key": pmt.intern(key), "value": value})


def radio_tags(rate, overflow_at):
    """A source's tags, and the same after an overflow, and another frequency from there on."""
    return [
        tag(offset, key, value)
        for offset, lost, frequency in [(0, 0, 433_920_001.0), (overflow_at, LOST, 868e6)]
        for key, value in [
            ("rx_time", uhd_time((offset + lost) / rate)),
            ("rx_rate", pmt.from_double(rate)),
            ("rx_freq", pmt.from_double(frequency)),
        ]
    ]


def values(sink, key):
    return {t.offset: t.value for t in map(gr.tag_to_python, sink.tags()) if t.key == key}


def period(profile):
    return chanest.load_profile(profile).burst_len(200) + FIELD_GAP


def send_timed(profile, chain, times):
    top, tx, sink = gr.top_block(), chanest.link_tx(profile, gap=FIELD_GAP), blocks.vector_sink_c()
    top.connect(tx, *chain, sink)
    for time in times:
        metadata = pmt.dict_add(pmt.make_dict(), pmt.intern("other"), pmt.PMT_T)
        if time is not None:
            metadata = pmt.dict_add(metadata, pmt.intern("tx_time"), time)
        tx.encoder._post(pmt.intern("pdus"), pmt.cons(metadata, pmt.make_u8vector(200, 1)))
    tx.finish()
    top.run()
    return sink


@both_profiles
def test_tx_time_becomes_a_tag_on_the_bursts_first_sample(profile):
    sink = send_timed(profile, [], [uhd_time(1), None, pmt.to_pmt((5, 0.25))])
    assert values(sink, "tx_time") == {
        0: pmt.to_python(uhd_time(1)),
        2 * period(profile): (5, 0.25),
    }
    # UHD's sink reads no other type.
    times = [t.value for t in sink.tags() if str(t.key) == "tx_time"]
    assert all(pmt.is_uint64(pmt.tuple_ref(time, 0)) for time in times)


def test_a_malformed_tx_time_is_named_once_and_its_packet_sent(capfd):
    wrong = [1.5, "now", (-1, 0.5), (1, float("nan")), (1, 2, 3)]
    sink = send_timed("ksp", [], map(pmt.to_pmt, wrong))
    assert (len(values(sink, "tx_sob")), values(sink, "tx_time")) == (len(wrong), {})
    assert "".join(capfd.readouterr()).count("ignoring a tx_time") == 1


@both_profiles
def test_a_bursts_tags_hold_after_resampling(profile):
    chain = RateConversion(2.4e6, RATE, 100e3).transmit_blocks()
    sink = send_timed(profile, chain, map(uhd_time, range(7)))
    starts = np.arange(8) * period(profile) * 2.4e6 / RATE
    edges = np.round(starts).astype(int)
    assert list(values(sink, "tx_sob")) == list(values(sink, "tx_time")) == list(edges[:-1])
    assert list(values(sink, "tx_eob")) == list(edges[1:] - 1)
    assert list(values(sink, "packet_len").values()) == list(np.diff(edges))
    times = [elapsed(time) for time in values(sink, "tx_time").values()]
    assert times == pytest.approx(np.arange(7) + (edges - starts)[:-1] / 2.4e6, abs=1e-12)


def receive(samples, tags, profile, *chain, max_items=1_000_000):
    """Each PDU's metadata, which `take` and the port "bursts" must agree with."""
    top, rx = gr.top_block(), chanest.link_rx(profile, queue_len=64)
    top.connect(blocks.vector_source_c(samples, tags=tags), *chain, rx)
    top.msg_connect(rx, "pdus", pdus := blocks.message_debug(), "store")
    top.msg_connect(rx, "bursts", bursts := blocks.message_debug(), "store")
    top.run(max_items)
    reports = [report for report, _ in rx.take()]
    assert pdus.num_messages() == len(field_packets())
    for index, report in enumerate(reports):
        assert pmt.to_python(pmt.car(pdus.get_message(index))) == report
        assert pmt.to_python(bursts.get_message(index)) == report
    return reports


def assert_stamped(reports, profile, rate, offset_hz=0):
    """The overflow comes just before burst 20."""
    index = np.arange(40)
    expected = index * period(profile) / RATE + (index >= 20) * LOST / rate
    times = [elapsed(report["rx_time"]) for report in reports]
    assert times == pytest.approx(expected, abs=0.01 / RATE)
    frequencies = [report["rx_freq"] - offset_hz for report in reports]
    assert frequencies == 20 * [433_920_001] + 20 * [868e6]


@both_profiles
@pytest.mark.parametrize(("before_burst", "max_items"), [(100, 1_000_000), (0, 997)])
def test_each_burst_gets_its_time_and_frequency(profile, before_burst, max_items):
    tags = radio_tags(RATE, 20 * period(profile) - before_burst)
    reports = receive(field_samples(profile), tags, profile, max_items=max_items)
    assert_stamped(reports, profile, RATE)


def test_without_tags_or_with_malformed_ones_there_is_no_time():
    tags = [tag(9, key, pmt.intern("?")) for key in ("rx_time", "rx_freq", "rx_rate")]
    for report in receive(field_samples("ksp"), tags, "ksp"):
        assert not {"rx_time", "rx_freq"} & set(report)


@both_profiles
@pytest.mark.parametrize("offset_hz", [None, -300e3])
def test_times_hold_after_resampling(profile, offset_hz):
    samples = signal.resample_poly(field_samples(profile), 48, 25, window=("kaiser", 8))
    samples *= np.exp(2j * np.pi * (offset_hz or 0) / 2.4e6 * np.arange(len(samples)))
    tags = radio_tags(2.4e6, round(20 * period(profile) * 48 / 25) - 101)
    reports = receive(samples, tags, profile, companion.radio_to_link(2.4e6, RATE, offset_hz))
    assert_stamped(reports, profile, 2.4e6, offset_hz or 0)


def test_a_rate_tag_from_before_a_stock_decimator_is_not_believed():
    tags = radio_tags(2 * RATE, 2 * (20 * period("ksp") - 100))
    decimator = blocks.keep_one_in_n(gr.sizeof_gr_complex, 2)
    reports = receive(np.repeat(field_samples("ksp"), 2), tags, "ksp", decimator)
    assert_stamped(reports, "ksp", 2 * RATE)


def test_the_stock_replacement_stamps_each_packet():
    top, sent, sink = gr.top_block(), blocks.vector_sink_c(), blocks.vector_sink_b()
    source = blocks.vector_source_b(list(b"".join(field_packets()[:3])))
    packets = blocks.stream_to_tagged_stream(1, 1, 60, "packet_length")
    top.connect(source, packets, digital.ofdm_tx(), sent)
    top.run()
    bursts = np.pad(np.reshape(sent.data(), (10, -1)), [(0, 0), (333, 0)])
    index, samples = np.arange(10), np.r_[bursts.ravel(), np.zeros(100)]
    samples += np.std(sent.data()) / 25 * np.random.default_rng(2).normal(size=len(samples))
    samples *= np.exp(2j * np.pi * 13e3 / RATE * np.arange(len(samples)))
    top, tags = gr.top_block(), radio_tags(RATE, 5 * bursts.shape[1] + 333)
    top.connect(blocks.vector_source_c(samples, tags=tags), chanest.ofdm_rx(), sink)
    top.run()
    times = values(sink, "rx_time")
    assert list(times) == list(60 * index)
    assert sum(str(t.key) == "rx_time" for t in sink.tags()) == 10
    expected = index * bursts.shape[1] + 333 + (index >= 5) * LOST
    assert [elapsed(time) * RATE for time in times.values()] == pytest.approx(expected, abs=0.01)
    assert list(values(sink, "rx_freq").values()) == 5 * [433_920_001] + 5 * [868e6]


def test_the_grid_receiver_stamps_each_frame():
    starts = 100 + 900 * np.arange(6)
    tags = radio_tags(RATE, starts[3] - 1) + [
        tag(n, "frame_len", pmt.from_long(800)) for n in starts
    ]
    receiver = chanest.grid_receiver(64, [16], [[*range(1, 21)]], [[-21, -7, 21]], [[1] * 3])
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c(field_samples("ksp")[:5400], tags=tags), receiver, sink)
    top.run(333)
    times = values(sink, "rx_time")
    assert list(times) == list(200 * np.arange(6))
    expected = starts + (starts >= starts[3]) * LOST
    assert [elapsed(time) * RATE for time in times.values()] == pytest.approx(expected, abs=0.01)
    assert list(values(sink, "rx_freq").values()) == 3 * [433_920_001] + 3 * [868e6]


@pytest.mark.parametrize(
    ("profile", "api", "rate"),
    [("ksp", "uhd", 2.4e6), ("mobile", "uhd", RATE), ("mobile", "soapy", 2.4e6)],
)
def test_report_lines_from_a_radio_that_overflows(mock_radio, chanest_main, profile, api, rate):
    Path("sent").write_bytes(b"".join(field_packets()))
    rates = ("--rate", rate, "--link-rate", RATE)
    assert chanest_main("tx", "sent", "air.cf32", "--profile", profile, *rates).returncode == 0
    step = (chanest.load_profile(profile).burst_len(216) + 400) * rate / RATE
    # Two overflows each take most of a gap, and three whole bursts after it.
    lost, length = round(3 * step), Path("air.cf32").stat().st_size // 8
    overflow = round(13 * step) - 200
    source = mock_radio.address(api, rx="air.cf32", overflow=overflow, lost=lost)
    tuning = ("--freq", 433_920_001, "--report", "report")
    assert mock_radio.chanest("rx", source, "out", *tuning, *rates).returncode == 1
    lines = [json.loads(line) for line in Path("report").read_text().splitlines()]
    good = [line for line in lines if line["crc_ok"]]
    assert len(good) >= 32
    assert good[-1]["sample"] < length - 2 * lost
    for line in good:
        seconds, fraction = line["rx_time"]
        # The mock's clock starts at the file's first sample. A link's sample is the resolution.
        expected = line["file_offset"] // 200 * step / rate
        assert seconds + fraction == pytest.approx(expected, abs=(rate > RATE) / RATE + 1e-8)
        assert line["rx_freq"] == 433_920_001
