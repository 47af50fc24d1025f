# SPDX-License-Identifier: GPL-3.0-or-later
"""chanest.ofdm_rx on the bursts of GNU Radio's own transmitter."""

import inspect
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, chanest, digital, gr, pdu
from reference import channel
from stocklab import KEY, byte_source, packets_of, receive, run, tag, transmit

QPSK = {"bps_payload": 2}


def over_the_channel(rng, bursts, snr_db, **options):
    samples = np.concatenate([channel.propagate(rng, burst, **options) for burst in bursts])
    power = np.mean(abs(np.concatenate(bursts)) ** 2)
    return samples + channel.noise(rng, len(samples), power / 10 ** (snr_db / 10))


@pytest.fixture
def rng():
    return np.random.default_rng(4)


@pytest.fixture(scope="module")
def traffic():
    rng = np.random.default_rng(1)
    payloads = [rng.bytes(200) for _ in range(150)]
    return payloads, transmit(payloads, **QPSK)


def test_takes_the_stock_arguments_in_their_order_with_their_defaults():
    def arguments(block):
        return [(p.name, p.default) for p in inspect.signature(block).parameters.values()]

    stock = arguments(digital.ofdm_rx)
    assert arguments(chanest.ofdm_rx)[: len(stock)] == stock


def test_bytes_and_tags_equal_the_stock_receivers(rng, traffic):
    samples = over_the_channel(rng, traffic[1][:5], 35, cfo_hz=-2.3 * channel.RATE / 64)
    samples = np.r_[samples, channel.noise(rng, 4000)]
    ours, stock = (
        run(m.ofdm_rx(packet_num_tag_key="n", **QPSK), samples) for m in (chanest, digital)
    )

    def tags(sink):
        return sorted((t.offset, t.key, t.value) for t in map(gr.tag_to_python, sink.tags()))

    assert packets_of(ours) == packets_of(stock) == traffic[0][:5]
    assert tags(ours) == tags(stock)


def test_back_to_back_in_one_flowgraph_to_the_last_packet(rng):
    payloads = [rng.bytes(50) for _ in range(500)]
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    graph.connect(byte_source(payloads), digital.ofdm_tx(), chanest.ofdm_rx(), sink)
    graph.run()
    assert packets_of(sink) == payloads


@pytest.mark.parametrize(
    ("snr_db", "paths", "doppler_hz", "share"),
    [
        (13, None, 0, 0.98),
        (12, channel.VEHICULAR_A, 100, 0.3),
        (30, channel.VEHICULAR_A, 875, 0.5),
    ],
)
def test_delivery(rng, traffic, snr_db, paths, doppler_hz, share):
    payloads, bursts = traffic
    got = receive(over_the_channel(rng, bursts, snr_db, paths=paths, doppler_hz=doppler_hz), **QPSK)
    assert set(got) <= set(payloads)
    assert len(set(got)) == len(got) >= share * len(payloads)


def allocation(edge, pilots, sets=1):
    """Carriers up to +-edge. With several sets, the pilots move by one carrier a symbol."""
    moved = [[k + n for k in pilots] for n in range(sets)]
    return {
        "occupied_carriers": [
            [k for k in range(-edge, edge + 1) if k and k not in p] for p in moved
        ],
        "pilot_carriers": moved,
        "pilot_symbols": [[1j**n * (-1) ** i for i in range(len(pilots))] for n in range(3)],
    }


def sync_word(parity):
    carriers = np.arange(-32, 32)
    used = (abs(carriers) <= 26) & (carriers % 2 == parity)
    return (used * np.exp(2j * np.pi * np.random.default_rng(2).uniform(size=64))).tolist()


SETTINGS = {
    "8psk scrambled": {"bps_header": 2, "bps_payload": 3, "scramble_bits": True},
    "8psk header": {"bps_header": 3, "scramble_bits": True},
    "one sync word": {"sync_word2": (), **QPSK},
    "own sync word": {"sync_word1": sync_word(1)},
    "even sync word": {"sync_word1": sync_word(0)},
    "no pilots": {**allocation(20, []), **QPSK},
    "moving pilots": {
        "fft_len": 128,
        "cp_len": 10,
        **allocation(50, [-40, -15, 10, 35], 4),
        **QPSK,
    },
    "1024 carriers": {
        "fft_len": 1024,
        "cp_len": 72,
        **allocation(300, range(-290, 300, 24)),
        **QPSK,
    },
    "96 carriers": {"fft_len": 96, "cp_len": 47, **allocation(40, [-30, 30])},
    "narrow": {"fft_len": 256, "cp_len": 32, **QPSK},
    "short header": {"fft_len": 16, "cp_len": 4, **allocation(7, [3]), "bps_header": 2},
    "12-bit header": {"fft_len": 32, "cp_len": 8, **allocation(7, [-5, 5])},
    "unequal sets": {
        "occupied_carriers": [
            list(range(1, 21)) + list(range(44, 64)),
            [5, -3, 9, 2],
            range(-6, 0),
        ],
        **QPSK,
        "pilot_carriers": [[]],
        "pilot_symbols": [[]],
    },
}


@pytest.mark.parametrize("settings", SETTINGS.values(), ids=SETTINGS)
def test_other_waveforms(rng, settings):
    payloads = [rng.bytes(size) for size in (1, 2, 3, 44, 100, 301)]
    bursts = transmit(payloads, **settings)
    assert receive(np.concatenate(bursts), **settings) == payloads
    assert receive(over_the_channel(rng, bursts, 25), **settings) == payloads


@pytest.mark.parametrize("settings", [{}, {"cp_len": 48}, {"sync_word2": ()}])
def test_a_packet_comes_out_while_the_input_pauses_after_it(settings):
    (burst,) = transmit([b"!"], **settings)
    source = pdu.pdu_to_tagged_stream(gr.types.complex_t, KEY)
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    graph.connect(source, chanest.ofdm_rx(**settings), sink)
    graph.start()
    message = pmt.cons(pmt.PMT_NIL, pmt.init_c32vector(len(burst), burst.tolist()))
    source.to_basic_block()._post(pmt.intern("pdus"), message)
    deadline = time.monotonic() + 20
    while not sink.data() and time.monotonic() < deadline:
        time.sleep(0.01)
    delivered = packets_of(sink)
    graph.stop()
    graph.wait()
    assert delivered == [b"!"]


def test_longest_packets_with_rolloff_and_a_clock_offset(rng):
    payloads = [rng.bytes(4091), bytes(4091), rng.bytes(1)]
    samples = over_the_channel(rng, transmit(payloads, rolloff=3, **QPSK), 25, ppm=60)
    assert receive(samples, **QPSK) == payloads


def test_any_carrier_offset_and_level(rng, traffic):
    payloads, bursts = (items[:41] for items in traffic)
    offsets = np.linspace(-0.49, 0.49, 41) * channel.RATE
    pieces = [
        over_the_channel(rng, [burst], 16, cfo_hz=offset) * 10 ** rng.uniform(-6, 4)
        for burst, offset in zip(bursts, offsets, strict=True)
    ]
    assert receive(np.concatenate(pieces), **QPSK) == payloads


def test_paths_as_far_apart_as_the_prefix_allows(rng, traffic):
    payloads, bursts = (items[:20] for items in traffic)
    echoes = [
        np.convolve(b, [0.5, *[0] * n, 1j])
        for b, n in zip(bursts, [*range(15), *[14] * 5], strict=True)
    ]
    assert receive(over_the_channel(rng, echoes, 28), **QPSK) == payloads


@pytest.mark.parametrize("fault", [np.nan, np.inf, 0, 1e30])
def test_a_damaged_burst_does_not_poison_the_next(traffic, fault):
    payloads, bursts = traffic
    pieces = []
    for n, first in enumerate([0, 100, 170, 400]):
        damaged = bursts[2 * n].copy()
        damaged[first:] = fault
        pieces += [damaged, bursts[2 * n + 1]]
    assert receive(np.concatenate(pieces), **QPSK) == payloads[1:8:2]


def test_a_header_that_promises_too_much_hides_nothing(rng, traffic):
    payloads, bursts = traffic
    cut = transmit([rng.bytes(1500)], **QPSK)[0][:400]
    assert receive(np.concatenate([cut, *bursts[:9], cut, bursts[9]]), **QPSK) == payloads[:10]


@pytest.mark.parametrize(
    "spur", [0, 5, 5 * np.exp(0.3j * np.arange(200_000))], ids=["noise", "dc", "tone"]
)
def test_no_packets_without_bursts(rng, spur):
    receiver = chanest.ofdm_rx()
    assert not run(receiver, channel.noise(rng, 200_000) + spur).data()
    assert receiver.counts()["bursts"] <= 2


def test_repair_adds_packets_and_none_that_is_wrong(rng, traffic):
    payloads, bursts = traffic
    samples = over_the_channel(rng, bursts[:60], 9)
    receiver = chanest.ofdm_rx(**QPSK)
    repaired, plain = packets_of(run(receiver, samples)), receive(samples, repair_tries=0, **QPSK)
    assert set(plain) < set(repaired) <= set(payloads)
    # A few that are repaired at once would have been saved by the next pass.
    assert len(repaired) > receiver.counts()["repaired"] >= len(repaired) - len(plain) > 10


def test_the_size_of_work_calls_changes_nothing(rng, traffic):
    samples = over_the_channel(rng, traffic[1][:12], 8)
    results = []
    for max_items in (7, 333, 100_000):
        receiver = chanest.ofdm_rx(**QPSK)
        results.append((packets_of(run(receiver, samples, max_items=max_items)), receiver.counts()))
    assert results[0][0]
    assert results[0] == results[1] == results[2]


def test_tags_within_a_burst_move_to_its_packet(traffic):
    bursts = traffic[1]
    samples = np.r_[bursts[0], np.zeros(500), bursts[1]]
    second = len(bursts[0]) + 500
    tags = [tag(900, "mark", 1), tag(second - 250, "mark", 2), tag(second, "mark", 3)]
    out = map(gr.tag_to_python, run(chanest.ofdm_rx(**QPSK), samples, tags).tags())
    assert [(t.offset, t.value) for t in out if t.key == "mark"] == [(0, 1), (200, 3)]


@pytest.mark.parametrize(
    ("settings", "cause"), [({}, "bps_payload"), ({"scramble_bits": True, **QPSK}, "scramble_bits")]
)
def test_other_settings_than_the_transmitters_give_one_warning(traffic, capfd, settings, cause):
    assert receive(np.concatenate(traffic[1][:110]), **settings) == []
    assert "".join(capfd.readouterr()).count(cause) == 1


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("fft_len", 0),
        ("fft_len", 65),
        ("fft_len", 1 << 30),
        ("cp_len", -1),
        ("occupied_carriers", ()),
        ("occupied_carriers", (1, 2, 3)),
        ("occupied_carriers", ((),)),
        ("occupied_carriers", ((1, 2, 3, 99),)),
        ("occupied_carriers", (range(1, 20),)),
        ("pilot_carriers", ((-21, -7, 7, 200),)),
        ("pilot_symbols", ((1, 1),)),
        ("pilot_symbols", ((1, 1, 1, np.nan),)),
        ("bps_header", 0),
        ("bps_payload", 4),
        ("sync_word1", [1] * 63),
        ("sync_word1", [1] * 64),
        ("sync_word2", [0] * 64),
        ("repair_tries", -1),
    ],
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        chanest.ofdm_rx(**{name: value})


def test_leaves_numpys_global_generator_alone():
    np.random.seed(7)
    chanest.ofdm_rx()
    assert np.random.random() == np.random.RandomState(7).random()
