# SPDX-License-Identifier: GPL-3.0-or-later
"""Debian's own HackRF and RTL-SDR Soapy modules, over mocks of the vendors' libraries."""

import random
from pathlib import Path

import pytest
from mocks.radio import vendor_mock

DATA = random.Random(14).randbytes(20_000)
TUNED = "--freq 433.92M"
both_profiles = pytest.mark.parametrize("profile", ["ksp", "mobile"])


@pytest.fixture
def run(mock_radio, chanest_main):
    """Runs a command line beside the mock radios, in a folder with the file `sent`."""
    Path("sent").write_bytes(DATA)

    def run(line, code=0, **mock):
        Path("log").write_text("")
        result = mock_radio.chanest(*line.split(), env=vendor_mock(**mock))
        assert result.returncode == code, result.stderr
        return result

    return run


def logged(name):
    """Each value that a setting was given."""
    lines = map(str.split, Path("log").read_text().splitlines())
    return [int(value) for key, value in lines if key == name]


def said(result):
    return [line for line in result.stderr.splitlines() if line.startswith("chanest: ")]


@both_profiles
def test_a_whole_file_goes_from_hackrf_to_hackrf_with_no_rate_given(run, profile):
    sent = run(f"tx sent soapy:hackrf {TUNED} --gain 40 --profile {profile}")
    assert said(sent) == ["chanest: the radio has no rate of 1.25 MS/s, so it runs at 2 MS/s"]
    assert (logged("rate")[-1], logged("frequency")[-1]) == (2e6, 433.92e6)
    assert (logged("txvga")[-1], set(logged("amp"))) == (40, {0})

    run(f"rx soapy:driver=hackrf out {TUNED} --until-whole")
    assert Path("out").read_bytes() == DATA
    assert (logged("lna")[-1], logged("vga")[-1], set(logged("amp"))) == (16, 34, {0})


def test_a_link_at_1_msps_runs_a_hackrf_at_2(run):
    """At 1 MS/s its driver would report timeouts for samples that it has taken."""
    Path("sent").write_bytes(data := DATA[:6000])
    assert "so it runs at 2 MS/s" in said(run(f"tx sent soapy:hackrf {TUNED} --rate 1M"))[0]
    assert logged("rate")[-1] == 2e6
    run("rx air out --format cs8 --rate 2M --link-rate 1M")
    assert Path("out").read_bytes() == data


@pytest.mark.parametrize(
    ("gain", "stages"),
    [("102", (40, 62, 0)), ("94", (32, 62, 0)), ("lna=32,VGA=8,amp=14dB", (32, 8, 1))],
)
def test_a_hackrfs_amplifier_goes_on_only_by_name(run, chanest_main, gain, stages):
    Path("sent").write_bytes(b"short")
    chanest_main("tx", "sent", "air", "--format", "cs8", "--rate", "8M")
    run(f"rx soapy:hackrf out {TUNED} --rate 8M --gain {gain} --until-whole")
    assert (logged("lna")[-1], logged("vga")[-1], max(logged("amp"))) == stages


@pytest.mark.parametrize(
    ("line", "fault", "cause"),
    [
        ("tx sent soapy:hackrf --gain 48", "", "0 to 47 dB, not to 48; its amplifier is off"),
        ("tx sent soapy:hackrf --gain LNA=8", "", "no gain stage LNA, but VGA, AMP"),
        ("tx sent soapy:hackrf --rate 2.4M", "", "nearest are 1 MS/s, 2 MS/s, 3 MS/s, 4 MS/s;"),
        ("tx sent soapy:hackrf --freq 433.92", "", "for megahertz, write 433.92M"),
        ("rx soapy:rtlsdr out", "tuning", "setFrequency failed"),
        ("tx sent soapy:rtlsdr", "", "cannot transmit"),
        ("rx soapy:rtlsdr out --link-rate 5M", "", "lower --link-rate"),
        ("rx soapy:rtlsdr out --freq 14.07M", "", "tunes from 2"),
    ],
)
def test_what_a_radio_cannot_do_is_named_and_nothing_is_sent(run, line, fault, cause):
    command, rest = line.split(" ", 1)
    assert cause in said(run(f"{command} {TUNED} {rest}", 2, fault=fault))[-1]
    assert (logged("start_tx"), 1 in logged("amp")) == ([], False)


def test_a_hackrf_that_refuses_its_frequency_sends_nothing(run, mock_radio):
    """Its driver reads back what was asked for, and crashes as it logs the refusal."""
    result = mock_radio.chanest(
        *f"tx sent soapy:hackrf {TUNED}".split(), env=vendor_mock(fault="tuning")
    )
    assert result.returncode != 0
    assert (logged("rate")[-1], logged("start_tx")) == (2e6, [])


def test_a_file_that_stays_in_an_unplugged_hackrfs_queue_is_not_called_sent(run):
    result = run(f"tx sent soapy:hackrf {TUNED} --rate 2M", 1, fault="unplug")
    assert (result.stdout, said(result)) == (
        "",
        ["chanest: the radio stopped taking samples; unplugged?"],
    )


@both_profiles
def test_a_dongle_samples_directly_below_its_tuners_range(run, chanest_main, profile):
    chanest_main("tx", "sent", "air", "--format", "cu8", "--profile", profile)
    run("rx soapy:driver=rtlsdr,direct_samp=2 out --freq 14.07M --gain 20 --until-whole")
    assert Path("out").read_bytes() == DATA
    settings = [logged(name)[-1] for name in ("direct_sampling", "frequency", "rate", "manual")]
    assert settings == [2, 14.07e6, 1.25e6, 1]


@both_profiles
def test_a_dongles_overflow_is_counted_and_its_time_stamps_are_not_believed(
    run, chanest_main, profile
):
    chanest_main("tx", "sent", "air", "--format", "cu8", "--rate", "2.4M", "--profile", profile)
    result = run(f"rx soapy:rtlsdr out {TUNED} --rate 2.4M --until-whole", fault="overflow")
    assert result.stdout.strip().endswith(("overflow", "overflows"))
    assert " 0 overflows" not in result.stdout
