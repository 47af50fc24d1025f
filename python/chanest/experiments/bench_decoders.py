# SPDX-License-Identifier: GPL-3.0-or-later
"""The LDPC decoder's speed beside that of gr-fec's Viterbi decoder."""

import ctypes
import time

import numpy as np
from gnuradio import fec
from numpy.typing import NDArray

from .. import ldpc
from ..parallel import seeded_rng
from . import markdown

#: The message and the coded bits of the link test's packet at rate 1/2
N_BITS, N_CODED = 1760, 3600
#: The Es/N0 at which nine in ten of those LDPC words pass, in dB
THRESHOLD_DB = 0.8
MARGINS_DB = (0, 2, 8)
_DISTINCT_WORDS = 200
_TAPS = ([1, 0, 1, 1, 0, 1, 1], [1, 1, 1, 1, 0, 0, 1])
_CLEAN_BYTE = 48  # gr-fec's soft input lies around 127.5


def compare_decoders(n_words: int, repeats: int) -> str:
    """Message bits per CPU second, on QPSK in white noise. The decoders take turns."""
    rng = seeded_rng("decoders")
    bits = rng.integers(0, 2, (min(n_words, _DISTINCT_WORDS), N_BITS), np.uint8)
    rounds = max(n_words // len(bits), 1)

    def received(coded: NDArray[np.uint8], margin_db: float) -> NDArray[np.float64]:
        deviation = 10 ** (-(THRESHOLD_DB + margin_db) / 20)
        return np.asarray(2.0 * coded - 1 + rng.normal(0, deviation, coded.shape))

    words = ldpc.encode(bits, N_CODED, bits_per_symbol=2)
    convolved = np.array([np.ravel([np.convolve(b, g) % 2 for g in _TAPS], "F") for b in bits])
    rows = []
    for margin_db in MARGINS_DB:
        es_n0_db = THRESHOLD_DB + margin_db
        llr = (2 * 10 ** (es_n0_db / 10) * received(words, margin_db)).astype(np.float32)
        soft = np.clip(127.5 + _CLEAN_BYTE * received(convolved, margin_db), 0, 255).round()
        ours, theirs = [], []
        for _ in range(repeats):
            start = time.process_time()
            for _ in range(rounds):
                found = ldpc.decode(llr, N_BITS, bits_per_symbol=2).bits
            ours.append(time.process_time() - start)
            cpu_s, guessed = _run_viterbi(soft.astype(np.uint8), rounds)
            theirs.append(cpu_s)
        speeds = [f"{bits.size * rounds / np.median(s) / 1e6:.0f}" for s in (ours, theirs)]
        right = [f"{np.mean((x == bits).all(axis=1)):.0%}" for x in (found, guessed)]
        rows.append(
            [f"{es_n0_db:g} dB", *speeds, f"{np.median(np.divide(theirs, ours)):.2f}", *right]
        )
    columns = ["Es/N0", "LDPC, Mbit/s", "Viterbi, Mbit/s", "Ratio", "LDPC right", "Viterbi right"]
    return markdown.table(columns, rows)


def _run_viterbi(soft: NDArray[np.uint8], rounds: int) -> tuple[float, NDArray[np.uint8]]:
    """The CPU time of `rounds` passes of the bare decoder, with no flowgraph, and its bits."""
    decoder = fec.cc_decoder.make(N_BITS, 7, 2, [109, 79], 0, 0, fec.CC_TERMINATED, False)
    guessed = np.empty((len(soft), N_BITS), np.uint8)
    signature = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)
    capsule = signature(("PyCapsule_New", ctypes.pythonapi))
    calls = [[capsule(row.ctypes.data, None, None) for row in rows] for rows in (soft, guessed)]
    start = time.process_time()
    for _ in range(rounds):
        for buffers in zip(*calls, strict=True):
            decoder.generic_work(*buffers)
    return time.process_time() - start, guessed
