# SPDX-License-Identifier: GPL-3.0-or-later
"""Trying each way to decode an input, window by window, until one gives a packet.

A preamble is real and the same in both built-in profiles, so one receiver sees the bursts of all
readings, and the others need only run on a window that holds some. The window is then decoded
again by the receiver that stays: no packet is lost, and from there on the search costs nothing.
"""

import itertools
import logging
import statistics
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._chanest import profile
from ..decoding import Backlog, Batch, Decoder, Reading, has_header
from ..profiles import BUILT_IN, load_profile
from ..rate_conversion import RateConversion
from ..units import format_si
from .bands import bands_to_search, mirror_image

log = logging.getLogger(__name__)

_WINDOW_SAMPLES = 1 << 22  # 32 MiB, beside which starting a flowgraph costs little
_GLANCES_A_WINDOW = 64  # so one holds a dozen bursts of the usual size
_LIVE_WINDOW_S = 0.5  # the longest that a live input's first packet waits
_MAX_HELD_SAMPLES = 1 << 23  # for a long burst; beyond that, its header has to do
_LEAD_IN = 1 << 14  # of the link's samples, in which a receiver learns DC and tones
#: A burst below about 0 dB shows only to the reading that fits it. So all are tried on the first
#: and last window and on one in this many, which adds a fifth to the time spent on noise.
_THOROUGH_PERIOD = 16
_CONVINCING_HEADERS = 4  # without any packet; a wrong reading passes one CRC in 20,000
_HEADER_SNR_DB = 3  # below this, fading and noise are enough to explain a failed header

_N_INSPECTED = 4096
_OVERDRIVEN = 0.6  # of full scale; at this median, a quarter of a Gaussian signal's values clip


@dataclass
class _Trial:
    """What one reading made of a window, up to its first packet."""

    reading: Reading
    batch: Batch

    @property
    def has_packet(self) -> bool:
        return any(packet is not None for _, packet in self.batch)

    @property
    def n_headers(self) -> int:
        return sum(has_header(burst) for burst, _ in self.batch)

    def centred(self) -> Reading:
        """The reading with its filter on the bursts that were heard."""
        conversion = self.reading.conversion
        if not conversion.seeks_carrier:
            return self.reading
        carrier_hz = statistics.median_low(self.reading.carriers_hz(self.batch))
        return replace(self.reading, conversion=conversion.passing(carrier_hz, carrier_hz))


def _try(backlog: Backlog, link: profile, conversion: RateConversion, mirrored: bool) -> _Trial:
    link = load_profile(link, sample_rate=conversion.link_rate)
    trial = _Trial(Reading(link, conversion, mirrored), [])
    with Decoder(backlog.window(), trial.reading, is_trial=True).running() as batches:
        for batch in batches:
            trial.batch += batch
            if any(packet is not None for _, packet in batch):
                break
    return trial


class Search:
    """Finds the `Reading` of an input.

    Args:
        named: The profile that the user named, or None for either built-in one.
        conversions: One for each rate at which the link may run, the likeliest first.
    """

    def __init__(self, named: profile | None, conversions: Sequence[RateConversion]) -> None:
        #: Set by `run`, unless the input ends first.
        self.found: Reading | None = None
        #: What is wrong with the samples themselves, if that is plain.
        self.sample_fault: str | None = None
        self._named, self._conversions = named, conversions
        self._profiles = [named] if named else [load_profile(name) for name in BUILT_IN]
        self._reported_until = 0
        self._other_profile: str | None = None
        self._snr_db: float | None = None
        self._cause = self._datatype = ""
        self._is_silent = True

    def run(self, backlog: Backlog) -> Iterator[Batch]:
        """Read until `found` is set or the input ends. Gives the damaged bursts that it drops."""
        self._datatype = backlog.datatype
        if backlog.antennas > 1:
            self._datatype += f" from {backlog.antennas} antennas"
        ratio = max(conversion.ratio for conversion in self._conversions)
        lead_in = min(int(_LEAD_IN * ratio), _WINDOW_SAMPLES // 4)
        header_room = int(2 * self._profiles[0].burst_len(1) * ratio)
        if not backlog.is_live and self._glance(backlog):
            return
        for count in itertools.count():
            yield from _gather(backlog)
            self._is_silent = self._is_silent and not backlog.held.view(np.uint32).any()
            self.sample_fault = _sample_fault(backlog)
            trials = self._try_all(backlog, backlog.ended or count % _THOROUGH_PERIOD == 0)
            best = max(trials, key=lambda trial: (trial.has_packet, trial.n_headers))
            done_until = backlog.n_read - (0 if backlog.ended else header_room)
            for burst, _ in [] if backlog.ended else best.batch:
                if has_header(burst) and burst["sample"] + burst["n_samples"] > done_until:
                    done_until = min(done_until, burst["sample"])
            must_decide = best.n_headers and backlog.n_read - done_until > _MAX_HELD_SAMPLES
            if best.has_packet or must_decide or _is_convincing(best, trials):
                self.found = best.centred()
                self._announce(self.found)
                return
            batch = [item for item in self.unreported(best.batch) if item[0]["sample"] < done_until]
            if batch:
                self._snr_db = statistics.median(burst["snr_db"] for burst, _ in batch)
                self._cause = statistics.mode(burst["cause"] for burst, _ in batch)
                self._try_other_profiles(backlog, best.reading.conversion)
                yield batch
            if backlog.ended:
                return
            self._reported_until = max(self._reported_until, done_until)
            backlog.drop_before(done_until - lead_in)

    def _glance(self, backlog: Backlog) -> bool:
        """Whether the input's start has a packet. Most have, and are spared a whole window."""
        backlog.hold(_WINDOW_SAMPLES // _GLANCES_A_WINDOW)
        if backlog.ended or not (last := self._try_all(backlog, False)[-1]).has_packet:
            return False
        self.sample_fault = _sample_fault(backlog)
        self.found = last.centred()
        self._announce(self.found)
        return True

    def unreported(self, batch: Batch) -> Batch:
        """`batch` without the damaged bursts that `run` has given already."""
        if not batch or batch[0][0]["sample"] >= self._reported_until:
            return batch
        return [item for item in batch if item[1] or item[0]["sample"] >= self._reported_until]

    def _try_all(self, backlog: Backlog, thorough: bool) -> list[_Trial]:
        """The trials of one window. They stop at the first that gives a packet."""
        trials = []
        for band, sides in self._bands(backlog, thorough):
            for mirrored, link in itertools.product(sides, self._profiles):
                trials.append(trial := _try(backlog, link, band, mirrored))
                if trial.n_headers and not trial.has_packet and band.seeks_carrier:
                    trials.append(
                        trial := _try(backlog, link, trial.centred().conversion, mirrored)
                    )
                if trial.has_packet:
                    return trials
                if not trial.batch and not thorough:
                    break
        return trials

    def _bands(
        self, backlog: Backlog, thorough: bool
    ) -> Iterator[tuple[RateConversion, list[bool]]]:
        for conversion in self._conversions:
            for band in bands_to_search(backlog.held, conversion):
                yield band, [False, True]
            if image := mirror_image(backlog.held, conversion, always=thorough):
                yield image, [True]

    def _try_other_profiles(self, backlog: Backlog, band: RateConversion) -> None:
        """A profile that the user named is kept to, but the one that would work is worth naming."""
        if self._named and not self._other_profile:
            for name, mirrored in itertools.product(BUILT_IN, (False, True)):
                if _try(backlog, load_profile(name), band, mirrored).has_packet:
                    self._other_profile = name
                    return

    def _announce(self, found: Reading) -> None:
        findings = []
        if found.profile.waveform != self._profiles[0].waveform:
            findings.append(f"the profile is {BUILT_IN[1]}")
        if found.conversion.link_rate != self._conversions[0].link_rate:
            findings.append(f"the link's rate is {format_si(found.conversion.link_rate, 'S/s')}")
        if found.mirrored:
            findings.append("the spectrum is mirrored, as when I and Q are swapped")
        if findings:
            log.info("recognised that %s", ", and that ".join(findings))

    def why_no_bursts(self) -> str:
        """What is known about an input in which nothing was found."""
        if self._is_silent:
            return "its samples are all zero"
        rate = format_si(self._conversions[0].sample_rate, "S/s")
        links = " or ".join(format_si(each.link_rate, "S/s") for each in self._conversions)
        kind = "link" if self._named else f"{' or '.join(BUILT_IN)} link"
        return f"it was read as {self._datatype} at {rate}, and searched for a {kind} at {links}"

    def why_no_headers(self) -> str:
        """What is known about bursts whose headers no reading could decode."""
        if self._other_profile:
            return f"the transmitter uses another --profile, {self._other_profile}"
        if self._cause and "CRC" not in self._cause:  # the receiver knows more than that it failed
            return self._cause
        if self._snr_db is not None and self._snr_db < _HEADER_SNR_DB:
            return f"their headers fail, at an SNR of only {self._snr_db:.0f} dB"
        tried = "this profile and " if self._named else ""
        return f"their headers fail with {tried}both built-in profiles, mirrored or not"


def _gather(backlog: Backlog) -> Iterator[Batch]:
    """Hold a window more, or what a live input gives before it pauses. Yields to show progress."""
    start, deadline = backlog.n_read, time.monotonic() + _LIVE_WINDOW_S
    while not backlog.ended and (missing := start + _WINDOW_SAMPLES - backlog.n_read):
        paused = not backlog.hold(missing)
        yield []
        if backlog.is_live and backlog.n_read > start and (paused or time.monotonic() > deadline):
            return


def _sample_fault(backlog: Backlog) -> str | None:
    """Integers that are read with the wrong sign lie at the ends of their range, as clipped do."""
    if backlog.datatype.startswith("cf") or not backlog.held.size:
        return None
    values = backlog.held[:: len(backlog.held) // _N_INSPECTED + 1].real
    if np.median(np.abs(values)) <= _OVERDRIVEN:
        return None
    return f"most samples are near full scale: too much gain, or they are not {backlog.datatype}"


def _is_convincing(best: _Trial, trials: list[_Trial]) -> bool:
    """Whether headers alone settle it, because one profile and side reads far more of them."""
    kind = best.reading.profile.waveform, best.reading.mirrored
    rivals = [t for t in trials if (t.reading.profile.waveform, t.reading.mirrored) != kind]
    return best.n_headers >= _CONVINCING_HEADERS + 2 * max((t.n_headers for t in rivals), default=0)
