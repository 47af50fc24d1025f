# SPDX-License-Identifier: GPL-3.0-or-later
"""The LDPC code on arrays: against py3gpp's encoder, and against what its ratios promise."""

import numpy as np
import py3gpp
import pytest
from gnuradio.chanest import ldpc
from py3gpp.nrDLSCHInfo import getZlist
from reference import nr_ldpc


def ratios(rng, coded, es_n0_db):
    """Of QPSK in white noise."""
    snr = 10 ** (es_n0_db / 10)
    return 2 * (snr * (2.0 * coded - 1) + np.sqrt(snr) * rng.standard_normal(coded.shape))


@pytest.mark.parametrize("graph", [1, 2])
def test_every_lifting_size_encodes_as_py3gpp_and_decodes(graph):
    rng = np.random.default_rng(graph)
    for z in getZlist():
        columns = 22 if graph == 1 else 6 if z <= 32 else 8 if z <= 64 else 10
        bits = rng.integers(0, 2, columns * z - rng.integers(0, 5))
        width = int(rng.choice([1, 2, 4, 6, 8]))
        n_coded = 24 * 3 * int(z)  # every parity bit, and some twice
        options = {"bits_per_symbol": width, "base_graph": graph}
        coded = ldpc.encode(bits, n_coded, **options)
        np.testing.assert_array_equal(coded, nr_ldpc.encode(bits, n_coded, width, graph))
        found = ldpc.decode(ratios(rng, coded, 2), len(bits), **options)
        assert found.converged
        np.testing.assert_array_equal(found.bits, bits)


@pytest.mark.parametrize(
    ("n_bits", "rate"), [(1776, 0.5), (3824, 0.75), (17_001, 0.8), (4001, 0.2)]
)
def test_the_whole_chain_is_that_of_py3gpp(n_bits, rate):
    info = py3gpp.nrDLSCHInfo(n_bits, rate)
    bits = np.random.default_rng(n_bits).integers(0, 2, n_bits + info["L"])
    n_coded = 4 * round(len(bits) / rate / 4)
    blocks = py3gpp.nrCodeBlockSegmentLDPC(bits, info["BGN"])
    words = py3gpp.nrLDPCEncode(blocks, info["BGN"], algo="thangaraj")
    expected = py3gpp.nrRateMatchLDPC(words, n_coded, 0, "16QAM", 1)
    np.testing.assert_array_equal(ldpc.encode(bits, n_coded, bits_per_symbol=4), expected)
    found = ldpc.decode(8.0 * expected - 4, len(bits), bits_per_symbol=4)
    np.testing.assert_array_equal(found.bits, bits)


def test_it_decodes_one_db_from_capacity_and_stops_early():
    rng = np.random.default_rng(3)
    bits = rng.integers(0, 2, (100, 1792))
    coded = ldpc.encode(bits, 3584)
    near, easy, hopeless = (ldpc.decode(ratios(rng, coded, db), 1792) for db in (1.2, 4, -3))
    assert near.converged.mean() >= 0.95  # capacity is at 0.19 dB
    np.testing.assert_array_equal(near.bits[near.converged], bits[near.converged])
    assert easy.converged.all()
    assert easy.iterations.mean() < 4
    assert not hopeless.converged.any()
    assert hopeless.iterations.mean() < 10


def test_soft_output_is_as_sure_as_it_says():
    rng = np.random.default_rng(4)
    coded = ldpc.encode(rng.integers(0, 2, (40, 1792)), 3600, bits_per_symbol=2)
    llr = ratios(rng, coded, 0)
    found = ldpc.decode(llr, 1792, bits_per_symbol=2, soft_output=True)
    assert found.converged.mean() < 0.1
    posterior = llr + found.extrinsic
    wrong = np.mean((posterior > 0) != coded)
    assert wrong < np.mean((llr > 0) != coded)
    assert wrong == pytest.approx(np.mean(1 / (1 + np.exp(abs(posterior)))), rel=0.15)


def test_one_lost_block_leaves_the_others_certain():
    rng = np.random.default_rng(5)
    coded = ldpc.encode(rng.integers(0, 2, 20_000), 30_000)
    llr = ratios(rng, coded, 6)
    llr[:10_000] = np.nan
    found = ldpc.decode(llr, 20_000, soft_output=True)
    assert not found.converged
    assert not found.extrinsic[:10_000].any()
    np.testing.assert_array_equal(found.extrinsic[10_000:], 200.0 * coded[10_000:] - 100)


def test_a_few_ratios_may_be_infinite_and_wrong():
    rng = np.random.default_rng(6)
    bits = rng.integers(0, 2, 1000)
    llr = ratios(rng, coded := ldpc.encode(bits, 2000), 6)
    llr[::200] = np.where(coded[::200], -np.inf, np.inf)
    np.testing.assert_array_equal(ldpc.decode(llr, 1000).bits, bits)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ldpc.encode([0, 2], 10), "zeros and ones"),
        (lambda: ldpc.encode([], 10), "at least one bit"),
        (lambda: ldpc.encode([1] * 20, 10), "coded bits"),
        (lambda: ldpc.encode([1], 2**40), "2\\*\\*24"),
        (lambda: ldpc.encode([1] * 9000, 9000), "code blocks hold 9048"),
        (lambda: ldpc.encode([1], 10, bits_per_symbol=4), "divide"),
        (lambda: ldpc.encode([1], 10, base_graph=3), "base_graph"),
        (lambda: ldpc.decode(1.0, 1), "axis"),
        (lambda: ldpc.decode([1j] * 9, 1), "real"),
        (lambda: ldpc.decode([1] * 9, 1, max_iterations=0), "max_iterations"),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()
