#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Decode the 802.11a/g packets in a recording at 20 MS/s, with the polynomial equalizer.

Prints a line a packet and a summary. 802.11n and later packets are skipped.
"""

import argparse
import json
import math
import os
import sys
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from gnuradio.chanest.errors import ChanestError, InputError
from gnuradio.chanest.recordings import open_recording
from wifi.receiver import Packet, receive
from wifi.standard import SAMPLE_RATE


def decibels(power: float) -> float | None:
    return round(10 * math.log10(power), 2) if 0 < power < math.inf else None


@dataclass
class Totals:
    """Counts, and the EVM over all DATA symbols of the packets whose checksum holds."""

    by_rate: Counter[int] = field(default_factory=Counter)
    fcs_failed: int = 0
    n_symbols: int = 0
    error_power: float = 0
    error_power_preamble_only: float = 0

    def add(self, packet: Packet) -> None:
        if packet.fcs_ok:
            self.by_rate[packet.mbps] += 1
            self.n_symbols += packet.n_symbols
            self.error_power += packet.n_symbols * packet.error_power
            self.error_power_preamble_only += packet.n_symbols * packet.error_power_preamble_only
        else:
            self.fcs_failed += 1

    def summary(self) -> dict[str, Any]:
        n_symbols = max(self.n_symbols, 1)
        return {
            "fcs_ok": self.by_rate.total(),
            "fcs_failed": self.fcs_failed,
            "fcs_ok_by_mbps": dict(sorted(self.by_rate.items())),
            "evm_db": decibels(self.error_power / n_symbols),
            "evm_db_preamble_only": decibels(self.error_power_preamble_only / n_symbols),
        }


def describe(packet: Packet) -> str:
    line = (
        f"sample {packet.sample:9}  {packet.mbps:2} Mb/s  {len(packet.frame):4} bytes  "
        f"{packet.cfo_hz / 1e3:+6.1f} kHz  "
    )
    if not packet.fcs_ok:
        return line + "bad FCS"
    return line + f"EVM {decibels(packet.error_power):6} dB  {packet.frame[:10].hex()}"


def decode(args: argparse.Namespace) -> None:
    recording = open_recording(args.file, args.format)
    if not recording.is_complex:
        raise InputError(f"{recording.name} holds real samples; IQ is needed")
    if recording.sample_rate and not math.isclose(recording.sample_rate, SAMPLE_RATE, rel_tol=1e-4):
        raise InputError(
            f"{recording.name} was recorded at {recording.sample_rate / 1e6:g} MS/s; "
            "resample it to 20 MS/s"
        )
    totals = Totals()
    for packet in receive(recording.chunks(1 << 19)):
        totals.add(packet)
        if not args.json:
            print(describe(packet))
    summary = totals.summary()
    if args.json:
        print(json.dumps(summary))
        return
    print("packets: {fcs_ok} with a good FCS, {fcs_failed} with a bad one".format(**summary))
    if summary["fcs_ok"]:
        print(
            "EVM {evm_db} dB; {evm_db_preamble_only} dB from the preamble alone".format(**summary)
        )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "file", metavar="FILE", help="IQ samples: .cs16, .cf32, SigMF, ...; - for stdin"
    )
    parser.add_argument("--format", metavar="F", help="the format, if the extension does not tell")
    parser.add_argument("--json", action="store_true", help="print only the summary, as one object")
    try:
        decode(parser.parse_args())
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for the flush at exit
        return 1
    except (ChanestError, OSError) as error:
        print(f"{parser.prog}: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
