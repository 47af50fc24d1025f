# SPDX-License-Identifier: GPL-3.0-or-later
"""`Pace` against simulated takers, whose queues can be seen. No real time passes."""

import random

import numpy as np
import pytest
from gnuradio.chanest.transfer.live import STEP_S
from gnuradio.chanest.transfer.pace import SHORT_MARGIN_S, Pace

HACKRF_BUFFER_S = 2**17 / 2e6


def simulate(
    seconds, depth_s, ppm=0, gulp_s=STEP_S, deepest_s=7, stall=(0, 0), nap=(0, 0), rush=(0, 0)
):
    """Rows of (time, what the queue holds, whether it lacked a gulp), one for each gulp.

    The taker stops during `stall`, and takes twice its share during `rush`. The sender stops
    during `nap`, and always wakes up to 3 ms late.
    """
    pace, rng, rows = Pace(deepest_s, SHORT_MARGIN_S), random.Random(1), []
    now, queue_s, next_gulp = 0.0, 0.0, 0.02 + gulp_s

    def pass_time(until):
        nonlocal now, queue_s, next_gulp
        while next_gulp <= until:
            if not stall[0] <= next_gulp < stall[1]:
                is_short = queue_s < gulp_s - 1e-9
                rows.append((next_gulp, queue_s, is_short))
                queue_s -= 0 if is_short else gulp_s
            next_gulp += gulp_s / (1 + 1e-6 * ppm + (rush[0] <= next_gulp < rush[1]))
        now = until

    while now < seconds:
        while queue_s + STEP_S > depth_s + 1e-9:
            pass_time(next_gulp)
        if nap[0] <= now < nap[1]:
            pass_time(nap[1])
        if wait_s := pace.wait_s(now):
            pass_time(now + wait_s + rng.uniform(0, 0.003))
        pace.sent(STEP_S)
        queue_s += STEP_S
    return np.array(rows).T


def between(rows, start, end):
    return rows[1, (start <= rows[0]) & (rows[0] < end)]


@pytest.mark.parametrize("ppm", [-500, 500])
@pytest.mark.parametrize("depth_s", [0.016, 0.1])
def test_a_queue_stays_short_and_never_runs_dry_whatever_its_clock(depth_s, ppm):
    rows = simulate(300, depth_s, ppm)
    assert not rows[2].any()
    for start in (0, 240):
        assert np.quantile(between(rows, start, start + 60), 0.9) < 0.035


@pytest.mark.parametrize("ppm", [-500, 500])
def test_a_hackrf_always_finds_a_whole_buffer(ppm):
    rows = simulate(300, 15 * HACKRF_BUFFER_S, ppm, HACKRF_BUFFER_S)
    assert not rows[2].any()
    assert np.median(between(rows, 200, 300)) < 3 * HACKRF_BUFFER_S


def test_a_deep_queue_with_a_good_clock_is_seldom_filled():
    rows = simulate(700, 3.3, ppm=10)
    assert not rows[2].any()
    assert np.mean(between(rows, 120, 700) > 0.1) < 0.025


def test_a_backlog_drains():
    rows = simulate(40, 0.25, stall=(13, 14))
    assert between(rows, 14, 15).max() > 0.2
    assert np.median(between(rows, 25, 40)) < 0.03
    assert not rows[2].any()


@pytest.mark.parametrize("start", np.arange(0.02, 0.3, 0.04))
def test_the_senders_own_pause_is_not_taken_for_a_full_queue(start):
    rows = simulate(25, 0.25, nap=(start, start + 0.3))
    assert np.median(between(rows, 15, 25)) < 0.03
    assert not rows[2, rows[0] > 12].any()


def test_a_taker_that_once_made_up_for_lost_time_is_not_starved_for_ever():
    rows = simulate(60, 0.06, rush=(5, 5.6))
    assert rows[2, rows[0] < 10].any()
    assert not rows[2, rows[0] > 25].any()


def test_a_taker_with_no_pace_gets_the_computers():
    pace, now, sent_s = Pace(1.5), 0.0, 0.0
    while now < 30:
        now += pace.wait_s(now) + 1e-5
        pace.sent(STEP_S)
        sent_s += STEP_S
        assert now < 4 or sent_s - now == pytest.approx(0.05, abs=0.01)
