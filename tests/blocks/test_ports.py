# SPDX-License-Identifier: GPL-3.0-or-later
"""The stage blocks compute their outputs from their input ports, and from nothing else."""

import functools

import numpy as np
import pmt
import pytest
from gnuradio import blocks, chanest, gr
from linklab import bursts_of, delivered, random_packets, through_channel
from reference import channel

N_PACKETS = 6
#: Each stage's name, and the type and the profile's attribute for the width of each input.
CELLS, FLOATS = (np.complex64, "n_occupied"), (np.float32, "n_occupied")
SAMPLES = [(np.complex64, "symbol_len")]
PAYLOAD = [(np.complex64, "n_data"), (np.float32, "n_data"), CELLS]
CHAINS = {
    "ksp": {
        "ksp_em_estimator": SAMPLES,
        "polynomial_equalizer": [CELLS, CELLS, FLOATS],
        "packet_decoder": PAYLOAD,
    },
    "mobile": {"bem_em_estimator": SAMPLES, "kalman_detector": [CELLS], "packet_decoder": PAYLOAD},
}
PORTS = [
    (profile, stage, port)
    for profile, chain in CHAINS.items()
    for stage, inputs in chain.items()
    for port in range(len(inputs))
]
quick_or_not = pytest.mark.parametrize("quick", [True, False], ids=["quick", "whole"])


@functools.cache
def faded(profile, mcs="16qam-1/2", snr_db=22, count=N_PACKETS):
    rng = np.random.default_rng(17)
    bursts = bursts_of(random_packets(rng, count), profile, mcs)
    doppler_hz = {"ksp": 100, "mobile": 875}[profile]
    return through_channel(rng, bursts, snr_db, paths=channel.VEHICULAR_A, doppler_hz=doppler_hz)


def run_stage(profile, stage, inputs, tags, quick):
    """Returns a stage's outputs and their tags, or the decoder's results."""
    link, top = chanest.profile(profile), gr.top_block()
    options = {"quick": quick} if "estimator" in stage else {}
    if stage == "packet_decoder":
        options = {"queue_len": 1000, "channel_estimates": True}
    block = getattr(chanest, stage)(link, **options)
    for port, items in enumerate(inputs):
        source = blocks.vector_source_c if np.iscomplexobj(items) else blocks.vector_source_f
        top.connect(source(items.ravel(), False, items.shape[1], tags), (block, port))
    if stage == "packet_decoder":
        top.run()
        return block.take(), None
    names = list(CHAINS[profile])
    return collect(top, block, link, CHAINS[profile][names[names.index(stage) + 1]])


def collect(top, block, link, ports):
    sinks = []
    for port, (kind, width) in enumerate(ports):
        sink = blocks.vector_sink_c if kind is np.complex64 else blocks.vector_sink_f
        sinks.append(sink(getattr(link, width)))
        top.connect((block, port), sinks[-1])
    top.run()
    outputs = [
        np.array(sink.data(), kind).reshape(-1, getattr(link, width))
        for sink, (kind, width) in zip(sinks, ports, strict=True)
    ]
    return outputs, list(sinks[0].tags())


@functools.cache
def signals(profile, quick, *settings):
    """The inputs and tags of each stage, and under None what the decoder gives."""
    link, top = chanest.profile(profile), gr.top_block()
    sync = chanest.burst_sync(link)
    top.connect(blocks.vector_source_c(faded(profile, *settings).tolist()), sync)
    found, now = {}, collect(top, sync, link, SAMPLES)
    for stage in CHAINS[profile]:
        found[stage] = now
        now = run_stage(profile, stage, *now, quick)
    return found | {None: now}


def run_from(profile, first, inputs, tags, quick):
    names = list(CHAINS[profile])
    for stage in names[names.index(first) :]:
        inputs, tags = run_stage(profile, stage, inputs, tags, quick)
    return inputs


def spoilt(items, how):
    noise = channel.noise(np.random.default_rng(18), items.size).reshape(items.shape)
    noise = noise if np.iscomplexobj(items) else abs(noise) ** 8
    return (noise * abs(items).mean() * (how == "noise")).astype(items.dtype)


def as_arrays(outputs):
    if isinstance(outputs[0], np.ndarray):
        return outputs
    packets = np.array([packet is not None for _, packet in outputs])
    return [packets, np.concatenate([report["channel"] for report, _ in outputs])]


@quick_or_not
@pytest.mark.parametrize("how", ["zeros", "noise"])
@pytest.mark.parametrize(("profile", "stage", "port"), PORTS)
def test_every_input_port_changes_the_output(profile, stage, port, how, quick):
    inputs, tags = signals(profile, quick)[stage]
    changed = [spoilt(items, how) if index == port else items for index, items in enumerate(inputs)]
    before, after = (run_stage(profile, stage, x, tags, quick)[0] for x in (inputs, changed))
    assert not all(map(np.array_equal, as_arrays(before), as_arrays(after)))


@quick_or_not
@pytest.mark.parametrize("how", ["zeros", "noise"])
@pytest.mark.parametrize(
    ("profile", "stage", "ports"),
    [
        *((profile, stage, (0, 1, 2)) for profile, stage, port in PORTS if port == 0),
        ("ksp", "polynomial_equalizer", (0,)),
        ("ksp", "polynomial_equalizer", (1,)),
    ],
)
def test_a_broken_block_loses_every_packet(profile, stage, ports, how, quick):
    found = signals(profile, quick)
    assert len(delivered(found[None][0])) == N_PACKETS
    inputs, tags = found[stage]
    changed = [spoilt(items, how) if port in ports else items for port, items in enumerate(inputs)]
    assert delivered(run_from(profile, stage, changed, tags, quick)) == []


@quick_or_not
@pytest.mark.parametrize(
    ("profile", "stage", "snr_db"),
    [("ksp", "polynomial_equalizer", 16), ("mobile", "kalman_detector", 16)],
)
def test_hard_bursts_need_no_samples_from_tags(profile, stage, snr_db, quick):
    inputs, tags = signals(profile, quick, "16qam-3/4", snr_db, 30)[stage]
    kept = [tag for tag in tags if str(tag.key) not in ("burst_samples", "ksp_symbols")]
    assert len(kept) < len(tags) or (profile, quick) == ("mobile", False)  # they are still written
    with_tags, without = (run_stage(profile, stage, inputs, x, quick)[0] for x in (tags, kept))
    assert all(map(np.array_equal, with_tags, without))


@pytest.mark.parametrize("profile", CHAINS)
def test_the_decoder_takes_no_packet_from_a_tag(profile):
    (symbols, *others), tags = signals(profile, True)["packet_decoder"]
    bursts = [pmt.to_python(tag.value) for tag in tags if str(tag.key) == "burst"]
    assert all(len(burst["payload"]) == 200 for burst in bursts)
    results, _ = run_stage(profile, "packet_decoder", [-symbols, *others], tags, True)
    assert delivered(results) == []
