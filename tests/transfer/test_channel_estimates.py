# SPDX-License-Identifier: GPL-3.0-or-later
"""Channel estimates in the metadata, `rx --channel-estimates` and `rx --plot`."""

import json
import pickle
import random
import threading
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, chanest, gr
from gnuradio.chanest.transfer.estimates_file import EstimatesFile
from gnuradio.chanest.transfer.link_statistics import LinkStatistics
from linklab import BURST_POWER, random_packets, receive, transmit
from PIL import Image

RATE = 1.25e6
CARRIERS = np.arange(-64, 64)
USED = (CARRIERS != 0) & (np.abs(CARRIERS) <= 52)
ASKED = {"channel_estimates": True}


def faded(samples, paths="vehicular-a", doppler_hz=400, **options):
    settings = {"snr_db": 25, "signal_power": BURST_POWER, "cfo_hz": 9e3, "seed": 3, **options}
    return chanest.apply_channel(
        samples, RATE, paths, doppler_hz=doppler_hz, keep_gains=True, **settings
    )


def bursts_through(count, paths, doppler_hz, length=200, **options):
    clean = transmit(random_packets(np.random.default_rng(1), count, length), gap=400)
    return [b for b, _ in receive(faded(clean, paths, doppler_hz, **options).samples, **ASKED)]


def error_db(records, truth):
    """Of one burst's records, which leave only a phase and a delay of whole samples open."""
    times = records["time_s"]
    true = truth.response(np.round(times * RATE).astype(int), CARRIERS[USED] / 128)
    level = 10 ** (records["level_db"][0] / 20) / 0.25
    turn = np.exp(2j * np.pi * records["cfo_hz"] * times)[:, None]
    estimate = level * turn * records["channel"][:, USED]
    steering = np.exp(2j * np.pi * np.outer(CARRIERS[USED] / 128, np.arange(-32, 33)))
    match = np.abs((estimate * true.conj()).sum(0) @ steering).max()
    energy = np.sum(np.abs(true) ** 2)
    return 10 * np.log10((np.sum(np.abs(estimate) ** 2) + energy - 2 * match) / energy)


@pytest.mark.parametrize("profile", ["ksp", "mobile"])
def test_the_file_holds_the_true_channel_and_the_report_keeps_its_form(chanest_line, profile):
    Path("sent").write_bytes(random.Random(1).randbytes(2000))
    chanest_line(f"tx sent a.cf32 --profile {profile}")
    truth = faded(np.fromfile("a.cf32", np.complex64))
    truth.samples.tofile("b.cf32")
    chanest_line("rx b.cf32 out --report plain")
    chanest_line("rx b.cf32 out --report report --channel-estimates h.npy")
    # Asking for estimates turns the quick ones off, which moves the measurements a little.
    margins = {"snr_db": 1.5, "cfo_hz": 100, "doppler_hz": 100, "delay_spread_s": 3e-7}
    for lines in zip(*(Path(n).read_text().splitlines() for n in ("report", "plain")), strict=True):
        asked, plain = (json.loads(line) | {"iterations": 0} for line in lines)
        assert asked == plain | {k: pytest.approx(plain[k], abs=v) for k, v in margins.items()}

    records = np.load("h.npy", mmap_mode="r")
    starts = [json.loads(line)["sample"] for line in Path("report").read_text().splitlines()]
    n_symbols = chanest.profile(profile).n_payload_symbols(216)
    assert records["sample"].tolist() == np.repeat(starts, n_symbols).tolist()
    assert not records["channel"][:, ~USED].any()
    # An estimate that is one symbol early or late has an error of about -14 dB.
    errors = [error_db(burst, truth) for burst in np.split(records, 10)]
    assert np.median(errors) < -22, errors


@pytest.mark.parametrize("profile", ["ksp", "mobile"])
def test_pdus_carry_the_estimates_only_on_request(profile):
    samples = faded(transmit([bytes(range(200))], profile, gap=400)).samples

    def metadata(**options):
        top, rx, sink = gr.top_block(), chanest.link_rx(profile, **options), blocks.message_debug()
        top.connect(blocks.vector_source_c(samples.tolist()), rx)
        top.msg_connect(rx, "pdus", sink, "store")
        top.run()
        return pmt.to_python(pmt.car(sink.get_message(0)))

    asked, [(taken, _)] = metadata(**ASKED), receive(samples, profile, work_size=7, **ASKED)
    assert asked.keys() - metadata().keys() == {"channel", "symbols"}
    for key, width in ("channel", 128), ("symbols", chanest.profile(profile).n_data):
        np.testing.assert_array_equal(asked[key].reshape(-1, width), taken[key])
    assert np.median(np.abs(taken["symbols"] ** 4 + 1)) < 0.5  # QPSK


def test_long_bursts_do_not_pile_up_in_the_queue():
    top, tx = gr.top_block(), chanest.link_tx(mcs="bpsk-1/2")
    rx = chanest.link_rx(queue_len=1024, **ASKED)
    top.connect(tx, rx)
    top.start()
    for _ in range(4):
        tx.send(bytes(25_000))  # over half of what the queue holds
    tx.finish()
    waiter = threading.Thread(target=top.wait)
    waiter.start()
    waiter.join(1)
    sizes = [len(batch) for batch in iter(rx.take, None)]
    waiter.join()
    assert (sum(sizes), max(sizes) <= 2) == (4, True)


def test_the_file_opens_while_it_grows(tmp_path):
    bursts, file = bursts_through(2, "flat", 0), EstimatesFile(tmp_path / "h", 128)
    for count, burst in enumerate(bursts, 1):
        file.add([burst], chanest.profile("ksp"), RATE)
        assert len(np.load(tmp_path / "h")) == count * len(burst["channel"])
    file.close()


def test_the_scattering_function_shows_each_paths_delay_power_and_doppler():
    paths = chanest.delay_profile([0, 4.8e-6], [-40, 0]).with_line_of_sight(6, 0)
    statistics = LinkStatistics()
    statistics.add(bursts_through(12, paths, 300, length=1500), chanest.profile("ksp"), RATE)
    scattering = statistics.scattering
    direct, echo = (
        scattering.power[:, np.abs(scattering.delays_s - d).argmin()] for d in (0, 4.8e-6)
    )
    between = scattering.power[:, np.abs(scattering.delays_s - 2.4e-6).argmin()]
    assert 10 * np.log10(echo.sum() / direct.sum()) == pytest.approx(-6, abs=1.5)
    assert between.sum() < 0.05 * echo.sum()
    spread = [np.sqrt(np.average(scattering.doppler_hz**2, weights=p)) for p in (direct, echo)]
    assert spread[0] < 60
    assert spread[1] == pytest.approx(300 / np.sqrt(2), rel=0.2)  # of a Jakes spectrum


def test_a_long_run_takes_no_more_memory_and_loses_no_count():
    [burst], statistics, sizes = bursts_through(1, "none", 0), LinkStatistics(), []
    for number in range(300):
        changed = {"sample": 4000 * number**3, "crc_ok": number % 3 > 0, "snr_db": float(number)}
        statistics.add([{**burst, **changed}], chanest.profile("ksp"), RATE)
        sizes.append(len(pickle.dumps(statistics)))
    assert sizes[-1] < sizes[0] + 100
    timeline, air_s = statistics.timeline, burst["n_samples"] / RATE
    assert timeline.air_s.sum(1) == pytest.approx([200 * air_s, 100 * air_s])
    assert timeline.total[0].sum() == sum(range(300))
    assert (np.nanmin(timeline.lowest[0]), np.nanmax(timeline.highest[0])) == (0, 299)


@pytest.fixture
def run(chanest_line):
    """`chanest_line`, in a folder that holds the recording `a.cf32`."""
    Path("sent").write_bytes(random.Random(1).randbytes(1000))
    chanest_line("tx sent a.cf32")
    return chanest_line


@pytest.mark.parametrize(("intact", "code"), [(None, 0), (600, 1)], ids=["whole", "no header"])
def test_the_plot_is_drawn_also_for_a_run_that_fails(run, intact, code):
    np.pad(np.fromfile("a.cf32", np.complex64)[:intact], (0, 5000)).tofile("$b$.cf32")
    run("rx $b$.cf32 out --plot page.png", code)
    assert Image.open("page.png").size == (1287, 913)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--channel-estimates a.cf32", "is the input"),
        ("--plot a.cf32", "is the input"),
        ("--channel-estimates out", "also the output"),
        ("--channel-estimates x --plot x", "also the output"),
        ("--channel-estimates -", "need a file"),
        ("--channel-estimates absent/h.npy", "No such file"),
        ("--plot page.pdf", "is a PNG"),
    ],
)
def test_bad_outputs_are_refused_before_anything_is_written(run, options, cause):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert cause in run(f"rx a.cf32 out {options}", 2).stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_without_bursts_older_outputs_stay_and_a_new_file_has_no_records(run):
    Path("silence.cf32").write_bytes(bytes(80_000))
    run("rx silence.cf32 out --channel-estimates sent --plot a.cf32", 1)
    run("rx silence.cf32 out --channel-estimates h.npy", 1)
    assert np.load("h.npy")["channel"].shape == (0, 128)
    run("rx a.cf32 out")
    assert Path("out").read_bytes() == Path("sent").read_bytes()
