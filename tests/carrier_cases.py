# SPDX-License-Identifier: GPL-3.0-or-later
"""Random scenes for the carrier tracker. The tests draw a few of each.

As a script, it measures the tables of docs/carrier.md: carrier_cases.py [TRIALS [NAME...]]
"""

import json
import os
import sys
import time
import zlib
from functools import partial
from pathlib import Path

import numpy as np
from gnuradio.chanest.carrier import Tracker
from gnuradio.chanest.recordings import open_recording
from reference import satellite as air

RATE = 48_000


def track(samples, rate, **settings):
    """The windows' times, their carriers, and which of them are locked."""
    tracker = Tracker(rate, is_complex=np.iscomplexobj(samples), **settings)
    found = tracker.process(samples, last=True)
    times, carriers, locked = np.array([(e.sample, e.carrier_hz, e.locked) for e in found]).T
    return times / rate, carriers, locked.astype(bool)


def downlink(rng, baud=1200, esn0_db=2, on_s=0.15, rate=RATE, audio=False, **extras):
    """One burst that drifts by 150 Hz/s. Returns samples, rate, carrier(t) and its time span."""
    count = round((on_s + 0.6) * rate / 1200) * 1200
    t = np.arange(count) / rate
    start = rng.uniform(0.25, 0.35)
    if audio:
        centre = rng.uniform(1100, 1900) if baud <= 1200 else rng.uniform(0.75 * baud, 15_000)
    else:
        centre = extras.get("centre", rng.uniform(-1, 1) * (rate / 2 - 0.7 * baud))
    carrier = centre + rng.choice([-150, 150]) * (t - t.mean())
    carrier += extras.get("step_hz", 0) * (t > start + on_s / 2)
    baseband = air.bpsk(rng, count, rate, baud, extras.get("pulse", "rrc"))
    if pattern := extras.get("idle"):
        idle = np.resize(pattern, count)[(t * baud).astype(int)]
        baseband = np.where(t > start + on_s / 3, idle, baseband)
    if extras.get("echo"):
        delayed = np.roll(baseband, round(rng.uniform(0.5, 3) * rate / baud))
        baseband = (baseband + delayed * np.exp(2j * np.pi * rng.random())) / np.sqrt(2)
    iq = air.on_carrier(baseband * ((t >= start) & (t < start + on_s)), rate, carrier)
    iq += air.noise_for(rng, count, rate, baud, esn0_db)
    if beside := extras.get("beside"):
        iq += beside(rng, count, rate, centre)
    samples = air.as_audio(iq, rate, extras.get("passband_hz")) if audio else iq
    if extras.get("clipped"):
        samples = np.clip(samples, -0.2, 0.2)
    return samples, rate, partial(np.interp, xp=t, fp=carrier), (start, start + on_s)


def _tones(rng, count, rate, centre):
    inside = centre + rng.choice([-1, 1]) * rng.uniform(100, 500)
    ones = np.ones(count)
    return (
        10 + air.on_carrier(3 * ones, rate, inside) + air.on_carrier(30 * ones, rate, centre + 1500)
    )


def _tone_pair(rng, count, rate, centre):
    return sum(air.on_carrier(np.full(count, 3), rate, centre + hz) for hz in (-900, 1600))


def _neighbours(rng, count, rate, centre):
    qpsk = air.on_carrier(3 * air.qpsk(rng, count, rate, 4800), rate, centre + 8000)
    return qpsk + air.on_carrier(10 * air.keyed(rng, count, rate, 20), rate, centre - 2000)


long = partial(downlink, on_s=1)
SIGNALS = {
    "1,200 Bd, 0.15 s, IQ": downlink,
    "1,200 Bd, 0.15 s, audio": partial(downlink, audio=True),
    "1,200 Bd, 0.15 s, 2.7 kHz filter": partial(downlink, audio=True, passband_hz=(300, 3000)),
    "1,200 Bd, 0.15 s, square pulses": partial(downlink, pulse="square"),
    "2,400 Bd, 0.15 s, audio": partial(downlink, baud=2400, audio=True),
    "4,800 Bd, 0.15 s, IQ": partial(downlink, baud=4800),
    "9,600 Bd, 0.15 s, audio": partial(downlink, baud=9600, audio=True),
    "1,200 Bd": long,
    "1,200 Bd, 8 kS/s audio": partial(long, rate=8000, audio=True),
    "1,200 Bd, 100 Hz step": partial(long, step_hz=100),
    "1,200 Bd, then 1010 idle, 6 dB": partial(long, idle=[1, -1], esn0_db=6),
    "1,200 Bd, then HDLC flags, 6 dB": partial(long, idle=[1] * 7 + [-1], esn0_db=6),
    "1,200 Bd, clipped audio, 25 dB": partial(
        long, audio=True, passband_hz=(300, 3000), clipped=True, esn0_db=25
    ),
    "1,200 Bd, around 0 Hz": partial(long, centre=0),
    "1,200 Bd, DC and tones 10 to 30 dB up": partial(long, beside=_tones),
    "1,200 Bd, between equal tones, 6 dB": partial(long, beside=_tone_pair, esn0_db=6),
    "1,200 Bd, QPSK and Morse beside it": partial(long, beside=_neighbours),
    "1,200 Bd, square pulses, 60 dB": partial(long, pulse="square", esn0_db=60),
    "1,200 Bd, Manchester, 10 dB": partial(long, pulse="manchester", esn0_db=10),
    "9,600 Bd, square pulses, 30 dB": partial(long, baud=9600, pulse="square", esn0_db=30),
    "400 Bd, 8 dB": partial(long, baud=400, esn0_db=8),
    "100 kBd at 250 kS/s": partial(downlink, baud=100_000, rate=250_000, on_s=0.3),
    "1,200 Bd at 1.024 MS/s": partial(downlink, rate=1_024_000, on_s=0.3),
}
# Past the stated range: some of these bursts are missed.
MARGINAL = {
    "1,200 Bd, -2 dB": partial(long, esn0_db=-2),
    "9,600 Bd, equal echo, 10 dB": partial(long, baud=9600, echo=True, esn0_db=10),
}


def impostor(rng, make, baud):
    """Two seconds of something else, at an Es/N0 from 0 to 50 dB, as IQ or as audio."""
    count = 2 * RATE
    carrier = rng.uniform(baud + 500, 13_000) + rng.uniform(-100, 100) * np.arange(count) / RATE
    iq = air.on_carrier(make(rng, count, RATE, baud), RATE, carrier)
    iq += air.noise_for(rng, count, RATE, baud, rng.uniform(0, 50))
    return iq if rng.random() < 0.5 else air.as_audio(iq, RATE)


def _clicks(rng, count, *_):
    return 300 * air.noise(rng, count) * (rng.random(count) < 20 / RATE)


def _discriminator(rng):
    return air.bpsk(rng, 2 * RATE, RATE, 9600, roll_off=0.5) + 0.1 * rng.standard_normal(2 * RATE)


def _imbalanced(rng):
    iq = 10 * air.qpsk(rng, 2 * RATE, RATE, 9600) + air.noise(rng, 2 * RATE)
    return iq + 0.05 * iq.conj()


def _other(make, baud=1200, **settings):
    return partial(impostor, make=partial(make, **settings), baud=baud)


IMPOSTORS = {
    "noise": lambda rng: air.noise(rng, 2 * RATE),
    "noise, 2.7 kHz filter": lambda rng: air.as_audio(air.noise(rng, 2 * RATE), RATE, (300, 3000)),
    "noise with DC": lambda rng: air.noise(rng, 2 * RATE) + 10 ** rng.uniform(-2, 3),
    "tone": _other(lambda rng, count, *_: np.ones(count)),
    "clicks": _other(_clicks),
    "Morse": _other(air.keyed, 20),
    "OOK": _other(air.keyed),
    "QPSK": _other(air.qpsk),
    "QPSK, square pulses": _other(air.qpsk, 4800, pulse="square"),
    "QPSK with IQ imbalance": _imbalanced,
    "offset QPSK": _other(air.qpsk, 4800, offset=True),
    "AFSK": _other(air.fsk, index=5 / 6),
    "AFSK flags": _other(air.fsk, index=5 / 6, bits=[1] * 7 + [-1]),
    "wide FSK": _other(air.fsk, index=4.3),
    "MSK": _other(air.fsk, index=0.5),
    "GMSK": _other(air.fsk, 9600, index=0.5, bt=0.5),
    "FSK after an FM receiver": _discriminator,
}


def case_rng(name, trial):
    return np.random.default_rng([zlib.crc32(name.encode()), trial])


def signal_trial(name, trial):
    """The errors of the locks within the burst, their share of its windows, and stray locks."""
    samples, rate, carrier, (start, end) = (SIGNALS | MARGINAL)[name](case_rng(name, trial))
    times, carriers, locked = track(samples, rate)
    inside = (times >= start) & (times <= end)
    errors = np.abs(carriers - carrier(times))
    stray = locked & ((times < start - 0.1) | (times > end + 0.1) | (errors > 120))
    return errors[locked & inside], np.mean(locked[inside]), np.sum(stray)


def impostor_trial(name, trial):
    return track(IMPOSTORS[name](case_rng(name, trial)), RATE)[2]


def recording_result(folder, name):
    """The errors at the reference's times, and the farthest lock from a signal in seconds."""
    reference = json.loads((folder / "reference.json").read_text())[name]
    recording = open_recording(folder / name)
    times, carriers, locked = track(recording.read(), recording.sample_rate)
    at, expected = np.transpose(reference["carrier_hz_at_s"])
    errors = np.abs(np.interp(at, times[locked], carriers[locked]) - expected)
    outside = np.min([np.maximum(a - times, times - b) for a, b in reference["signal_on_s"]], 0)
    return errors, max(outside[locked].max(), 0), np.mean(locked[outside <= 0])


def main(trials=100, *wanted):
    trials = range(int(trials))
    chosen = partial(filter, lambda name: not wanted or any(word in name for word in wanted))
    print("| Signal | Bursts found | Windows locked | Median error | 99% | Stray locks |")
    for name in chosen(SIGNALS | MARGINAL):
        errors, shares, strays = zip(*(signal_trial(name, i) for i in trials), strict=True)
        median, high = np.percentile(np.concatenate(errors), [50, 99])
        print(
            f"| {name} | {np.mean(np.array(shares) > 0):.0%} | {np.mean(shares):.0%} "
            f"| {median:.1f} Hz | {high:.1f} Hz | {sum(strays)} |"
        )
    for name in chosen(IMPOSTORS):
        locked = np.concatenate([impostor_trial(name, i) for i in trials])
        print(f"{name}: {locked.sum()} of {len(locked)} windows locked")
    folder = Path(os.environ.get("CHANEST_RECORDINGS", "")) / "bpsk"
    for name in chosen(sorted(path.name for path in folder.glob("*.wav"))):
        errors, distance, share = recording_result(folder, name)
        print(f"| `{name}` | {np.median(errors):.1f} Hz | {share:.0%} | {distance:.2f} s |")
    for name in chosen(["speed"]):
        for rate, baud in (48_000, 1200), (48_000, 9600), (2_400_000, 9600):
            samples = downlink(case_rng(name, 0), baud, 10, 2.4, rate)[0].astype(np.complex64)
            began = time.process_time()
            track(samples, rate)
            print(f"{baud} Bd at {rate} S/s: {3 / (time.process_time() - began):.1f} x real time")


if __name__ == "__main__":
    main(*sys.argv[1:])
