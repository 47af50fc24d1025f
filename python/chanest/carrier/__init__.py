# SPDX-License-Identifier: GPL-3.0-or-later
"""Following a carrier through a recording, and holding it still: what `chanest cfo` runs.

tracker = Tracker(48_000, is_complex=False)
for samples, estimates, last in tracker.follow(recording.chunks()):
    ...
"""

from .correction import Corrector, audio_carrier_hz
from .tracking import Estimate, Tracker

__all__ = ["Corrector", "Estimate", "Tracker", "audio_carrier_hz"]
