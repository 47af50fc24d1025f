# SPDX-License-Identifier: GPL-3.0-or-later
"""Setting a radio's gain without switching on its amplifier."""

import math

from ..errors import InputError
from .address import Gain
from .drivers import Device, Range

#: A HackRF's stage of 14 dB, which its driver switches on for any higher overall gain. A strong
#: signal destroys it when receiving, and it makes harmonics when transmitting.
_AMPLIFIER = "AMP"
#: The same radio rounds this stage down to a step, of which its driver may not tell.
_COARSE_STAGE, _COARSE_STEP_DB = "LNA", 8


def _check(what: str, limits: Range, gain_db: float, hint: str = "") -> None:
    if not limits.low <= gain_db <= limits.high:
        raise InputError(
            f"its {what} goes from {limits.low:g} to {limits.high:g} dB, not to {gain_db:g}{hint}"
        )


def _share(gain_db: float, stages: dict[str, Range]) -> dict[str, float]:
    """Each stage's part of `gain_db`, in proportion to its range. The coarse one chooses first."""
    left = gain_db - sum(stage.low for stage in stages.values())
    room = sum(stage.high - stage.low for stage in stages.values())
    shares = {}
    for name in sorted(stages, key=lambda name: name != _COARSE_STAGE):
        low, high = stages[name]
        part = left * (high - low) / room if room else 0
        room -= high - low
        if name == _COARSE_STAGE:
            steps = max(part // _COARSE_STEP_DB, math.ceil((left - room) / _COARSE_STEP_DB))
            part = steps * _COARSE_STEP_DB
        shares[name], left = low + part, left - part
    return shares


def set_gain(device: Device, gain: Gain, transmit: bool) -> None:
    """Set the overall gain and then the named stages, or raise `InputError` and set nothing."""
    names = {name.upper(): name for name in device.gain_stages()}
    stages = {key: device.gain_range(name) for key, name in names.items()}
    for key, gain_db in gain.stages_db.items():
        if key not in stages:
            raise InputError(f"it has no gain stage {key}, but {', '.join(stages) or 'none'}")
        _check(f"gain stage {key}", stages[key], gain_db)

    limits, hint = device.gain_range(), ""
    if amplifier := stages.pop(_AMPLIFIER, None):
        limits = Range(sum(s.low for s in stages.values()), sum(s.high for s in stages.values()))
        hint = f"; its amplifier is off unless you add ,{_AMPLIFIER}={amplifier.high:g}"
    overall_db = gain.overall_db
    if overall_db is None:
        overall_db = limits.low if transmit else (limits.low + limits.high) / 2
    _check("gain", limits, overall_db, hint)

    settings = dict(gain.stages_db)
    if amplifier:
        # SoapyHackRF 0.3.3 ignores the stage's name until it streams, but obeys the overall gain.
        low, high = device.gain_range()
        device.set_gain((low + high) / 2 if settings.get(_AMPLIFIER) else low)
        settings = {_AMPLIFIER: amplifier.low, **_share(overall_db, stages), **settings}
    else:
        device.set_gain(overall_db)
    for key, gain_db in settings.items():
        device.set_gain(gain_db, names[key])
