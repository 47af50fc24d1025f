# SPDX-License-Identifier: GPL-3.0-or-later
"""When to hand samples to something that takes them by a clock of its own.

A radio, a socket or a pipe hides a queue, and shows only one thing about it: that it is full. Kept
full, it delays everything by its whole depth. Fed by the computer's clock, it fills or runs dry as
the two clocks drift apart, and keeps any backlog. So its level is reckoned by the computer's clock,
and now and then it is sounded: filled until it takes no more, which corrects the reckoning, and
then let down again. The first sounding starts from empty, and so measures the depth.

All amounts are seconds of samples.
"""

import math
from dataclasses import dataclass, field

#: What is kept queued against a late wake-up, which would cut a burst in two. It adds to the delay,
#: and so does a step or two. The short one is for a link that answers, and repeats what it loses.
MARGIN_S, SHORT_MARGIN_S = 0.05, 0.012
#: A socket makes room in batches of up to this length, however evenly it is read.
_BATCH_S = 0.025
#: The largest offset between the clocks that is allowed for, ten times a poor crystal's.
_MAX_DRIFT = 500e-6
#: Soundings are this far apart, and so a backlog lasts no longer...
_INTERVAL_S = 5.0
#: ...or this many depths if that is more, so that they delay at most a tenth of the packets.
_INTERVAL_DEPTHS = 30
#: A queue this deep is sounded ever more rarely, by up to this factor, while its clock keeps time.
_DEEP_S, _INTERVAL_GROWTH = 0.5, 4
#: The level's rise and fall in seconds a second. Samples flow in both, so a link stays up.
_FILL_SPEED, _DRAIN_SPEED = 3.0, 0.5
#: So much is offered at once at the start, or a taker that starts late would seem shallower.
_FIRST_FILL_S = 0.3
#: A queue is full if its level has not risen for this long: two of a HackRF's buffers.
_FULL_S = 0.15
_RISE_S = 0.002  # less is jitter, or a faster clock
#: One pause counts for no more than this, since it may have been the sender's own.
_LONGEST_PAUSE_S = _FULL_S / 4
_MAX_VOIDED = 3  # times that such a pause makes a sounding start again


@dataclass
class _Sounding:
    start: float
    #: How far the level has ever been above `start`. The queue is at least so deep.
    rise: float = 0.0
    #: The highest level, and for how long it has not risen.
    peak: float = 0.0
    flat_s: float = 0.0
    n_voided: int = 0
    #: The levels in the second half of that time, by when a taker that was late has caught up.
    settled: list[float] = field(default_factory=list)


class Pace:
    """Ask `wait_s` before each step of samples, and tell `sent` of it. Times are on one clock.

    A taker that swallows more than `deepest_s` at once has no pace, and gets the computer's.
    """

    def __init__(self, deepest_s: float, margin_s: float = MARGIN_S) -> None:
        #: What the taker is reckoned to hold.
        self.level_s = 0.0
        self._deepest_s, self._margin_s = deepest_s, margin_s
        self._first_depth_s: float | None = None
        self._depth_s, self._had_backlog = 0.0, False
        #: How much the taker removes at once, which must be there when it does.
        self._gulp_s = math.inf
        self._lead_s, self._target_s = margin_s, _FIRST_FILL_S
        self._sounding: _Sounding | None = _Sounding(start=0)
        self._now: float | None = None
        self._sounded_at, self._interval_s = -math.inf, 0.0

    def wait_s(self, now: float) -> float:
        """How long until more samples are due; 0 if they are. Ask only when there is room."""
        elapsed = 0.0 if self._now is None else now - self._now
        self._now, self.level_s = now, max(self.level_s - elapsed, 0)
        if self._sounding:
            self._sound(self._sounding, elapsed, now)
        elif now - self._sounded_at >= self._interval_s:
            self._sounding = _Sounding(self.level_s)
        else:
            self._target_s = max(self._target_s - _DRAIN_SPEED * elapsed, self._lead_s)
        excess_s = max(self.level_s - self._target_s, 0)
        return excess_s / (1 + _FILL_SPEED) if self._sounding else excess_s

    def sent(self, seconds: float) -> None:
        self.level_s += seconds

    def _sound(self, sounding: _Sounding, elapsed: float, now: float) -> None:
        elapsed = min(elapsed, _LONGEST_PAUSE_S)
        self._target_s += _FILL_SPEED * elapsed
        sounding.flat_s += elapsed
        sounding.rise = max(sounding.rise, self.level_s - sounding.start)
        # A pause that empties the reckoning voids its peak. A backlog can keep it empty, though.
        is_void = not self.level_s and sounding.n_voided < _MAX_VOIDED
        sounding.n_voided += is_void
        if self.level_s > sounding.peak + _RISE_S or is_void:
            sounding.peak, sounding.flat_s, sounding.settled = self.level_s, 0, []
        elif sounding.flat_s > _FULL_S / 2:
            sounding.settled.append(self.level_s)
        if self.level_s > self._deepest_s:
            self._lead_s, self._interval_s = MARGIN_S, math.inf  # it waits nowhere
        elif sounding.flat_s > _FULL_S:
            self._correct(sounding, now)
        else:
            return
        self._sounding, self._sounded_at, self._target_s = None, now, self.level_s

    def _correct(self, sounding: _Sounding, now: float) -> None:
        is_first, full_s = self._first_depth_s is None, max(sounding.settled)
        if self._first_depth_s is None:
            self._first_depth_s = sounding.rise
        # A taker that makes up for lost time seems deeper than it is. From then on, each sounding
        # would find a backlog that is not there, so the second in a row undoes what was learnt.
        has_backlog = self._depth_s - full_s > self._lead_s
        if has_backlog and self._had_backlog:
            self._depth_s = self._first_depth_s
        self._had_backlog, self._depth_s = has_backlog, max(self._depth_s, sounding.rise)
        self._gulp_s = min(self._gulp_s, full_s - min(sounding.settled))
        error_s = self._depth_s - full_s
        self.level_s = max(self.level_s + error_s, 0)

        drift = _MAX_DRIFT
        interval_s = max(_INTERVAL_S, _INTERVAL_DEPTHS * self._first_depth_s)
        if self._first_depth_s > _DEEP_S and not is_first:
            drift = min((abs(error_s) + 2 * _RISE_S) / (now - self._sounded_at), _MAX_DRIFT)
            rarer_s = min(_INTERVAL_GROWTH * self._interval_s, SHORT_MARGIN_S / drift)
            interval_s = max(interval_s, rarer_s)
        self._interval_s = interval_s
        gulp_s = self._gulp_s if self._gulp_s > _BATCH_S else 0
        self._lead_s = max(self._margin_s, gulp_s) + drift * interval_s
