# SPDX-License-Identifier: GPL-3.0-or-later
"""This module's link in the link test, and the known-channel baseline."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr
from numpy.typing import NDArray

from .. import _chanest
from ..link import link_rx, link_tx
from ..profiles import symbol_middles
from . import scoring
from .flowgraphs import QUEUE_LEN, run_receiver, run_transmitter
from .modem import Reception
from .scenario import Capture, Samples, Scenario, Truth


def modulate(
    profile: _chanest.profile, mcs: str, packets: Sequence[bytes]
) -> tuple[list[Samples], list[Samples]]:
    """Each packet's burst, and the data carriers [symbol, carrier] of its payload."""
    graph, transmitter = gr.top_block(), link_tx(profile, mcs, gap=0)
    samples, carriers = blocks.vector_sink_c(), blocks.vector_sink_c(profile.n_data)
    graph.connect(transmitter, samples)
    transmitter.connect(transmitter.encoder, carriers)
    run_transmitter(graph, transmitter, packets)
    ends = np.cumsum([profile.burst_len(len(packet), mcs) for packet in packets])
    payloads = [
        rows[-profile.n_payload_symbols(len(packet), mcs) :]
        for packet, rows in zip(packets, split_bursts(carriers, profile.n_data), strict=True)
    ]
    return np.split(np.array(samples.data(), np.complex64), ends[:-1]), payloads


def split_bursts(sink: Any, width: int) -> list[Samples]:
    """A vector sink's items, as one [symbol, carrier] array for each "burst" tag."""
    starts = [tag.offset for tag in sink.tags() if str(tag.key) == "burst"]
    return np.split(np.array(sink.data(), np.complex64).reshape(-1, width), starts)[1:]


def true_response(
    profile: _chanest.profile, truth: Truth, n_symbols: int, carriers: Sequence[int]
) -> NDArray[np.complex128]:
    """The channel [antenna, symbol, carrier] amid each of a burst's last `n_symbols`."""
    middles = symbol_middles(profile, truth.n_samples, n_symbols)
    response = truth.response(middles, np.divide(carriers, profile.fft_len))
    return response.reshape(-1, n_symbols, len(carriers))


def occupied_carriers(profile: _chanest.profile) -> list[int]:
    return sorted(profile.data_carriers + profile.pilot_carriers)


class LinkModem:
    """See `Modem`. `options` go to `link_rx`; `detailed` adds bit and estimation errors."""

    def __init__(
        self, profile: _chanest.profile, mcs: str, *, detailed: bool, **options: Any
    ) -> None:
        self._profile = profile
        self._mcs = mcs
        self._detailed = detailed
        self._options = options
        self._payloads: list[Samples] = []

    def transmit(self, packets: Sequence[bytes]) -> list[Samples]:
        bursts, self._payloads = modulate(self._profile, self._mcs, packets)
        return bursts

    def receive(self, capture: Capture) -> list[Reception]:
        profile = self._profile
        graph, streams = gr.top_block(), np.atleast_2d(capture.samples)
        receiver = link_rx(profile, queue_len=QUEUE_LEN, antennas=len(streams), **self._options)
        for port, samples in enumerate(streams):
            graph.connect(blocks.vector_source_c(samples.tolist()), (receiver, port))
        symbols = blocks.vector_sink_c(profile.n_data)
        estimates = blocks.vector_sink_c(profile.n_occupied)
        if self._detailed:
            receiver.connect((receiver.detector, 0), symbols)
            receiver.connect(
                (receiver.detector, 1), blocks.null_sink(gr.sizeof_float * profile.n_data)
            )
            receiver.connect((receiver.detector, 2), estimates)

        receptions = [self._reception(*found, capture) for found in run_receiver(graph, receiver)]
        if self._detailed:
            outputs = (
                split_bursts(symbols, profile.n_data),
                split_bursts(estimates, profile.n_occupied),
            )
            for reception, equalized, estimate in zip(receptions, *outputs, strict=True):
                self._score(reception, equalized, estimate, capture)
        return receptions

    def _reception(
        self, report: dict[str, Any], packet: bytes | None, capture: Capture
    ) -> Reception:
        index = capture.burst_at(report["sample"], tolerance=2 * self._profile.symbol_len)
        reception = Reception(index, packet)
        if index is not None and report["header_ok"]:
            cfo_error_hz = report["cfo_hz"] - capture.truths[index].cfo_hz
            reception.values = {"cfo_error_hz": cfo_error_hz, "doppler_hz": report["doppler_hz"]}
        return reception

    def _score(
        self, reception: Reception, equalized: Samples, estimate: Samples, capture: Capture
    ) -> None:
        index = reception.index
        if index is None or not reception.values or equalized.shape != self._payloads[index].shape:
            return
        sent = self._payloads[index]
        reception.bits, reception.bit_errors = scoring.bit_errors(sent, equalized, self._mcs)
        carriers = occupied_carriers(self._profile)
        response = true_response(self._profile, capture.truths[index], len(sent), carriers)[0]
        aligned = scoring.align(estimate, response, carriers)
        reception.values["channel_mse"] = float(np.mean(np.abs(aligned - response) ** 2))


class KnownChannelModem:
    """The limit that estimation could reach. It is no receiver: it never sees the samples.

    The payload's carriers meet the true response of each burst's channel and white noise at the
    scenario's SNR, with no offsets, no interference and no header to lose. The link's own
    decoder then gets them with their true SINR.
    """

    def __init__(
        self, profile: _chanest.profile, scenario: Scenario, rng: np.random.Generator
    ) -> None:
        self._profile = profile
        self._scenario = scenario
        self._rng = rng
        self._length = 0
        self._payloads: list[Samples] = []

    def transmit(self, packets: Sequence[bytes]) -> list[Samples]:
        self._length = len(packets[0])
        bursts, self._payloads = modulate(self._profile, self._scenario.mcs, packets)
        return bursts

    def receive(self, capture: Capture) -> list[Reception]:
        profile, scenario = self._profile, self._scenario
        sent = np.concatenate(self._payloads)
        n_symbols = len(self._payloads[0])
        response = np.concatenate(
            [true_response(profile, t, n_symbols, profile.data_carriers) for t in capture.truths],
            axis=1,
        )
        if len(response) > 1:  # maximum-ratio combining
            response = np.linalg.norm(response, axis=0, keepdims=True)
        noise_var = 10 ** (-scenario.snr_db / 10) * profile.n_occupied / profile.fft_len
        noise = self._rng.normal(0, np.sqrt(noise_var / 2), (*sent.shape, 2)) @ [1, 1j]
        equalized = sent + noise / response[0]
        sinr = np.abs(response[0]) ** 2 / noise_var

        burst = {"n_symbols": n_symbols, "length": self._length, "mcs": scenario.mcs}
        tags = [
            gr.tag_utils.python_to_tag((start, pmt.intern("burst"), pmt.to_pmt(burst)))
            for start in range(0, len(sent), n_symbols)
        ]
        graph, decoder = gr.top_block(), _chanest.packet_decoder(profile, QUEUE_LEN)
        sources = (
            blocks.vector_source_c(equalized.ravel().tolist(), False, profile.n_data, tags),
            blocks.vector_source_f(sinr.ravel().tolist(), False, profile.n_data),
        )
        for port, source in enumerate(sources):
            source.set_min_output_buffer(0, 4096)  # whole pages, or GNU Radio warns
            graph.connect(source, (decoder, port))
        bursts = np.split(equalized, len(self._payloads))
        return [
            Reception(i, packet, *scoring.bit_errors(self._payloads[i], bursts[i], scenario.mcs))
            for i, (_, packet) in enumerate(run_receiver(graph, decoder))
        ]
