# SPDX-License-Identifier: GPL-3.0-or-later
"""The manual's tables of link results, measured and printed as Markdown."""

import logging
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ..errors import InputError
from ..link import MODES
from ..parallel import Pool, seeded_rng
from ..profiles import load_profile
from ..transfer import HEADER_BYTES
from . import liquid_peer, markdown, scoring
from .link_modem import modulate
from .link_test import PLAIN_RECEIVERS, Point, Tally, measure
from .scenario import Scenario

log = logging.getLogger(__name__)

LDPC = "qpsk-ldpc-1/2"


def _vehicular(doppler_hz: float, snr_db: float) -> Scenario:
    return Scenario(doppler_hz=doppler_hz, snr_db=snr_db)


def _noise(snr_db: float) -> Scenario:
    return Scenario("none", snr_db, doppler_hz=0)


_WIDE_OFFSETS = Scenario(cfo_hz=200e3, random_cfo=True)
_ANYTHING = replace(
    _WIDE_OFFSETS, delay_profile="random", doppler_hz=1200, random_doppler=True, clock_ppm=60
)
COMPARED = (
    _noise(5),
    _vehicular(0, 12),
    _vehicular(0, 20),
    _vehicular(100, 20),
    Scenario(cfo_hz=200e3),
    _vehicular(875, 12),
    _vehicular(875, 20),
    _vehicular(1750, 20),
)
#: The share of packets that each profile must deliver
TARGETS = {
    "ksp": [
        (_noise(5), 0.95),
        (_vehicular(0, 12), 0.90),
        (_vehicular(100, 20), 0.98),
        (Scenario("random", clock_ppm=60), 0.97),
        (_WIDE_OFFSETS, 0.97),
        (replace(_noise(1.2), mcs=LDPC), 0.90),
        (replace(_vehicular(100, 8), mcs=LDPC), 0.90),
        (replace(_vehicular(100, 6), mcs=LDPC, antennas=2), 0.99),
        *((replace(_noise(25), packet_size=size, clock_ppm=60), 1.0) for size in (1, 10_000)),
    ],
    "mobile": [
        (_vehicular(875, 12), 0.90),
        (_vehicular(875, 20), 0.98),
        (_vehicular(1750, 12), 0.99),
        (_vehicular(1750, 20), 0.90),
        (_vehicular(2600, 20), 0.97),
        (Scenario("two-masts", doppler_hz=1200), 0.97),
        (_vehicular(0, 20), 0.98),
        (_ANYTHING, 0.95),
        (replace(_noise(1.2), mcs=LDPC), 0.90),
        (replace(_vehicular(875, 5.2), mcs=LDPC), 0.90),
        (Scenario("random", 5.2, 875, mcs=LDPC), 0.90),
        (replace(_vehicular(875, 1), mcs=LDPC, antennas=2), 0.90),
        *(
            (replace(_vehicular(875, 25), mcs="16qam-1/2", packet_size=size), 0.90)
            for size in (200, 10_000)
        ),
    ],
}
REPORTED_DOPPLERS_HZ = (400, 875, 1500)
#: Where each estimator should matter
ESTIMATOR_CASES = {
    "ksp": [
        _noise(3),
        _vehicular(0, 12),
        _vehicular(100, 8),
        Scenario("random", snr_db=12),
        replace(_vehicular(100, 25), mcs="64qam-3/4"),
        replace(_vehicular(875, 18), mcs="64qam-ldpc-2/3"),
        _WIDE_OFFSETS,
    ],
    "mobile": [
        replace(_vehicular(1750, 25), mcs="16qam-3/4"),
        replace(_vehicular(1750, 25), mcs="16qam-ldpc-3/4"),
        replace(_vehicular(1750, 21), mcs="64qam-ldpc-2/3"),
        replace(_vehicular(875, 5), mcs=LDPC),
        replace(_vehicular(875, 20), mcs=LDPC),
        replace(_WIDE_OFFSETS, doppler_hz=875),
    ],
}
#: Each case's SNR is where the search starts.
SENSITIVITY_CASES = {
    "ksp": [
        (replace(_noise(0), mcs=LDPC), ["chanest", "no-feedback", "known-channel"]),
        (
            replace(_vehicular(100, 7), mcs=LDPC),
            ["chanest", "no-feedback", "no-em", "pilots-only", "known-channel"],
        ),
        (replace(_vehicular(100, 1), mcs=LDPC, antennas=2), ["chanest", "known-channel"]),
        (_vehicular(100, 9), ["chanest"]),
    ],
    "mobile": [
        (replace(_noise(0), mcs=LDPC), ["chanest", "no-feedback", "known-channel"]),
        (
            replace(_vehicular(875, 4), mcs=LDPC),
            ["chanest", "no-feedback", "one-pass", "one-tap", "known-channel"],
        ),
        (replace(_vehicular(875, 0), mcs=LDPC, antennas=2), ["chanest", "known-channel"]),
        (_vehicular(875, 6), ["chanest"]),
        (Scenario("random", 4, 875, mcs=LDPC), ["chanest"]),
    ],
}
#: The search for an SNR takes steps of this size, so many at most, and halves the last one twice.
SEARCH_STEP_DB, SEARCH_STEPS, SEARCH_HALVINGS = 1.0, 12, 2
MODE_CHANNEL = replace(_noise(35), clock_ppm=40, packet_size=1500)
MODE_PACKET_SIZES = (1, 1500, 10_000)
#: About how far a mode lies from Shannon's limit, which only tells the search where to start
LDPC_GAP_DB, CONVOLUTIONAL_GAP_DB = 1.0, 3.5


def describe(scenario: Scenario, *, without: str = "") -> str:
    """The scenario in words. Defaults are left out, and so is the field `without`."""
    s = scenario
    names = {"none": "Noise only", "vehicular-a": "Vehicular A", "random": "Random paths to 8 µs"}
    names["two-masts"] = "Two masts"
    parts = {"delay_profile": names.get(s.delay_profile, s.delay_profile)}
    if s.delay_spread_ns is not None:
        parts["delay_spread_ns"] = f"{s.delay_spread_ns:,g} ns"
    if s.k_factor_db is not None:
        parts["k_factor_db"] = f"K-factor {s.k_factor_db:g} dB"
    if s.delay_profile != "none":
        parts["doppler_hz"] = f"{'up to ' * s.random_doppler}{s.doppler_hz:,g} Hz"
    parts["snr_db"] = f"{s.snr_db:g} dB"
    if s.cfo_hz != Scenario.cfo_hz:
        parts["cfo_hz"] = (
            f"{'offsets within ±' if s.random_cfo else 'offset '}{s.cfo_hz / 1e3:g} kHz"
        )
    if s.antennas > 1:
        parts["antennas"] = f"{s.antennas} antennas"
    if s.clock_ppm:
        parts["clock_ppm"] = f"{s.clock_ppm:g} ppm"
    if s.mcs != Scenario.mcs:
        parts["mcs"] = s.mcs
    if s.packet_size != Scenario.packet_size:
        parts["packet_size"] = f"{s.packet_size:,}-byte packets"
    return ", ".join(text for name, text in parts.items() if name != without)


Case = tuple[str, str, Scenario]  # receiver, profile, scenario


@dataclass(frozen=True)
class Runner:
    """Measures the cases of a table."""

    pool: Pool
    profiles: Sequence[str]
    packets: int
    seed: int

    def __call__(self, cases: Iterable[Case]) -> dict[Case, Tally]:
        points = {
            Point(case[0], load_profile(case[1]), case[2], self.packets, self.seed): case
            for case in cases
        }
        return {points[point]: tally for point, tally in measure(list(points), self.pool)}


def _wrong(tally: Tally) -> str:
    return f" ({tally.wrong} wrong)" * (tally.wrong > 0)


def _delivered(tally: Tally) -> str:
    return f"{tally.delivered / tally.sent:.1%}" + _wrong(tally)


def _delivery_table(
    run: Runner, columns: dict[str, tuple[str, str]], scenarios: Sequence[Scenario], corner: str
) -> str:
    tallies = run((*column, scenario) for scenario in scenarios for column in columns.values())
    rows = [
        [describe(scenario), *(_delivered(tallies[*c, scenario]) for c in columns.values())]
        for scenario in scenarios
    ]
    return markdown.table([corner, *columns], rows)


def peers(run: Runner) -> str:
    """Both profiles beside both peers and the known-channel baseline."""
    first = run.profiles[0]
    columns = {f"`{profile}`": ("chanest", profile) for profile in run.profiles}
    columns["GNU Radio `ofdm_rx`"] = ("gnuradio", first)
    try:
        liquid_peer.library()
        columns["liquid-dsp"] = ("liquid", first)
    except InputError as error:
        log.warning("%s, so its column is left out", error)
    columns["Known channel"] = ("known-channel", run.profiles[-1])
    return _delivery_table(run, columns, COMPARED, "Channel")


def estimators(run: Runner) -> str:
    """Each profile with each of its estimators swapped for a plain one."""
    tables = []
    for profile in run.profiles:
        receivers = ["chanest", *PLAIN_RECEIVERS[load_profile(profile).waveform], "known-channel"]
        columns = {f"`{receiver}`": (receiver, profile) for receiver in receivers}
        tables.append(_delivery_table(run, columns, ESTIMATOR_CASES[profile], f"`{profile}`"))
    return "\n\n".join(tables)


def sensitivity(run: Runner) -> str:
    """The SNR that 90% delivery needs, interpolated between measured points."""
    rows = []
    for profile in run.profiles:
        for scenario, receivers in SENSITIVITY_CASES[profile]:
            channel = describe(scenario, without="snr_db")
            for receiver in receivers:
                needed = _snr_needed(run, (receiver, profile, scenario))
                rows.append([f"`{profile}`", channel, f"`{receiver}`", needed])
    return markdown.table(["Profile", "Channel", "Receiver", "SNR for 90%"], rows)


def _snr_needed(run: Runner, case: Case, share: float = 0.9) -> str:
    receiver, profile, scenario = case
    total = Tally()
    nearest: dict[bool, tuple[float, float]] = {}  # share and SNR, by whether the share is enough

    def is_enough(snr_db: float) -> bool:
        (tally,) = run([(receiver, profile, replace(scenario, snr_db=snr_db))]).values()
        total.add(tally)
        delivered = tally.delivered / tally.sent
        nearest[delivered >= share] = delivered, snr_db
        return delivered >= share

    snr_db = scenario.snr_db
    for _ in range(SEARCH_STEPS):
        snr_db += -SEARCH_STEP_DB if is_enough(snr_db) else SEARCH_STEP_DB
        if len(nearest) == 2:
            for _ in range(SEARCH_HALVINGS):
                is_enough((nearest[False][1] + nearest[True][1]) / 2)
            shares, snrs_db = zip(nearest[False], nearest[True], strict=True)
            return f"{np.interp(share, shares, snrs_db):z.1f} dB" + _wrong(total)
    [(enough, (_, snr_db))] = nearest.items()
    return f"{'under' if enough else 'over'} {snr_db:g} dB" + _wrong(total)


def modes(run: Runner) -> str:
    """Each mode's rate, the SNR that 90% delivery needs, and its delivery far above that."""

    def scaled(size: int) -> Runner:
        """Long packets are fewer, so that each point holds about as many bytes."""
        return replace(run, packets=min(max(run.packets * 200 // size, 2), run.packets))

    rows = []
    for mcs in MODES:
        bits = scoring.bits_a_symbol(mcs) * Fraction(mcs.rpartition("-")[2])
        gap_db = LDPC_GAP_DB if "ldpc" in mcs else CONVOLUTIONAL_GAP_DB
        clean = replace(MODE_CHANNEL, mcs=mcs)
        start = replace(clean, snr_db=round(10 * math.log10(2**bits - 1) + gap_db))
        needed, total = [], Tally()
        for profile in run.profiles:
            needed.append(_snr_needed(scaled(start.packet_size), ("chanest", profile, start)))
            for size in MODE_PACKET_SIZES:
                case = ("chanest", profile, replace(clean, packet_size=size))
                total.add(scaled(size)([case])[case])
        rows.append([f"`{mcs}`", f"{float(bits):.2f}", *needed, _delivered(total)])
    columns = [f"`{profile}`: SNR for 90%" for profile in run.profiles]
    return markdown.table(["Mode", "Bits a carrier", *columns, "At 35 dB"], rows)


def targets(run: Runner) -> str:
    """What each profile is designed to reach, and whether it does."""
    rows = []
    for profile in run.profiles:
        checks = _waveform_checks(profile, run.seed)
        dopplers = [_vehicular(hz, 20) for hz in REPORTED_DOPPLERS_HZ if profile == "mobile"]
        scenarios = [scenario for scenario, _ in TARGETS[profile]] + dopplers
        tallies = run(("chanest", profile, scenario) for scenario in scenarios)
        for scenario, share in TARGETS[profile]:
            tally = tallies["chanest", profile, scenario]
            value, low, high = scoring.proportion(tally.delivered, tally.sent)
            measured = f"{_delivered(tally)} ({100 * low:.1f} to {100 * high:.1f})"
            met = value >= share and not tally.wrong
            checks.append((describe(scenario), f"{share:.0%} delivered", measured, met))
        for scenario in dopplers:
            median = np.median(tallies["chanest", profile, scenario].values["doppler_hz"] or [0])
            met = bool(abs(median / scenario.doppler_hz - 1) <= 0.25)
            what = f"Median reported Doppler: {describe(scenario)}"
            checks.append((what, "within 25%", f"{median:,.0f} Hz", met))
        rows += [[f"`{profile}`", *text, "yes" if met else "**no**"] for *text, met in checks]
    return markdown.table(["Profile", "What", "Target", "Measured", "Met"], rows)


def _waveform_checks(name: str, seed: int) -> list[tuple[str, str, str, bool]]:
    profile, rng = load_profile(name), seeded_rng("spectrum", seed)
    bursts, _ = modulate(profile, LDPC, [rng.bytes(200 + HEADER_BYTES) for _ in range(100)])
    length = len(bursts[0])
    spectrum = np.sum(np.abs(np.fft.fft(bursts, 4 * length)) ** 2, axis=0)
    outside = np.abs(np.fft.fftfreq(4 * length, 1)) > 0.45
    leak_db = 10 * np.log10(spectrum[outside].sum() / spectrum.sum())
    return [
        ("Burst for 200 bytes of a file", "at most 3,844 samples", f"{length:,}", length <= 3844),
        ("Power beyond ±0.45 of the rate", "at most -26 dB", f"{leak_db:.1f} dB", leak_db <= -26),
    ]


TABLES: dict[str, Callable[[Runner], str]] = {
    table.__name__: table for table in (peers, targets, estimators, sensitivity, modes)
}
