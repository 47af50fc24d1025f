# SPDX-License-Identifier: GPL-3.0-or-later
"""The LDPC chain of 3GPP TS 38.212, by the package py3gpp."""

import functools

import numpy as np
from py3gpp import nrCodeBlockSegmentLDPC, nrRateMatchLDPC
from py3gpp.nrDLSCHInfo import getCBSInfo, getZarray
from py3gpp.nrLDPCEncode import _encode_thangaraj, _load_basegraph

_MODULATIONS = {1: "BPSK", 2: "QPSK", 4: "16QAM", 6: "64QAM", 8: "256QAM"}
_shifts = functools.cache(_load_basegraph)


def n_held(n_bits, base_graph):
    """The bits in all code blocks, with their CRCs and without filler."""
    sizes = getCBSInfo(n_bits, base_graph)
    return int(sizes["C"] * (sizes["K"] - sizes["F"]))


def encode(bits, n_coded, bits_per_symbol, base_graph):
    # nrLDPCEncode itself takes the wrong set of shifts for graph 2 up to 640 bits, so its parts
    # are called with the set that holds the lifting size.
    lifting = getCBSInfo(len(bits), base_graph)["Zc"]
    [index] = [i for i, sizes in enumerate(getZarray()) if lifting in sizes]
    shifts = np.fmod(_shifts(index, base_graph), lifting)  # which leaves -1 for no entry
    words = []
    for block in nrCodeBlockSegmentLDPC(np.asarray(bits, int), base_graph).T:
        word = _encode_thangaraj(shifts, lifting, np.maximum(block, 0))
        word[: len(block)] = block  # filler bits are -1
        words.append(word[2 * lifting :].astype(int))
    return nrRateMatchLDPC(np.transpose(words), n_coded, 0, _MODULATIONS[bits_per_symbol], 1)
