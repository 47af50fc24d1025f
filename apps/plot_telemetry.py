# SPDX-License-Identifier: GPL-3.0-or-later
"""Plots what `chanest rx ... --telemetry 5556` publishes, as it arrives."""

import argparse
from collections import deque
from typing import Any

import matplotlib.pyplot as plt
import zmq

FIELDS = {"snr_db": "SNR (dB)", "cfo_hz": "offset (Hz)", "doppler_hz": "Doppler (Hz)"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("address", nargs="?", default="tcp://127.0.0.1:5556")
    parser.add_argument("--last", type=int, default=500, help="how many bursts to show")
    parser.add_argument("--save", metavar="PNG", help="save once that many have come, and end")
    args = parser.parse_args()

    socket = zmq.Context().socket(zmq.SUB)
    socket.subscribe(b"")
    socket.connect(args.address)

    figure, axes = plt.subplots(len(FIELDS), sharex=True, layout="constrained")
    bursts: deque[Any] = deque(maxlen=args.last)
    while plt.fignum_exists(figure.number):
        for _ in range(args.last):
            if socket.poll(0):
                bursts.append(socket.recv_json())
        for axis, (field, label) in zip(axes, FIELDS.items(), strict=True):
            axis.clear()
            axis.set_ylabel(label)
            for crc_ok, style, name in ((True, ".", "delivered"), (False, "rx", "damaged")):
                shown = [burst for burst in bursts if burst["crc_ok"] == crc_ok]
                axis.plot(
                    [b["sample"] for b in shown], [b[field] for b in shown], style, label=name
                )
        axes[0].legend(loc="upper right")
        axes[-1].set_xlabel("sample")
        if args.save and len(bursts) == args.last:
            figure.savefig(args.save)
            return
        plt.pause(0.2)


if __name__ == "__main__":
    main()
