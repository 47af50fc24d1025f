# SPDX-License-Identifier: GPL-3.0-or-later
"""Decoding a stream of samples, one packet after another."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
from gnuradio.chanest import clean_stream, estimators

from . import coding, sync
from .standard import (
    BASE_RATE,
    DATA_CARRIERS,
    FFT_LEN,
    LONG_TRAINING,
    MAX_PACKET_LEN,
    PILOT_CARRIERS,
    PILOT_SYMBOLS,
    SAMPLE_RATE,
    SYMBOL_LEN,
    Rate,
)

# The rows of a packet's spectra: two of long training, SIGNAL, then DATA.
_SIGNAL_ROW, _DATA_ROW = 2, 3


@dataclass(frozen=True)
class Packet:
    """A packet whose SIGNAL field is valid."""

    sample: int
    cfo_hz: float
    mbps: int
    n_symbols: int  #: of DATA
    frame: bytes  #: with its checksum
    fcs_ok: bool
    #: The mean squared distance of the equalized data carriers from those sent, if `fcs_ok`.
    error_power: float
    error_power_preamble_only: float


def equalize_polynomial(
    spectra: np.ndarray, known: np.ndarray, rate: Rate
) -> tuple[np.ndarray, np.ndarray]:
    """The data carriers after the `known` rows and their SINR, from this module's estimator."""
    result = estimators.equalize_frame(
        spectra,
        occupied_carriers=[DATA_CARRIERS],
        pilot_carriers=[PILOT_CARRIERS],
        pilot_symbols=PILOT_SYMBOLS,
        constellation=rate.points,
        known=known,
        first_symbol=len(known) - _SIGNAL_ROW,
        shifted=False,
    )
    return result.symbols[len(known) :, DATA_CARRIERS], result.sinr[len(known) :, DATA_CARRIERS]


def equalize_preamble_only(spectra: np.ndarray) -> np.ndarray:
    """The data carriers from SIGNAL on, as a plain receiver has them.

    It averages the long training symbols, and takes each symbol's phase from its pilots.
    """
    response = spectra[:_SIGNAL_ROW].mean(0) * LONG_TRAINING
    rows = spectra[_SIGNAL_ROW:]
    expected = np.resize(PILOT_SYMBOLS, (len(rows), 4)) * response[PILOT_CARRIERS]
    phase = np.angle((rows[:, PILOT_CARRIERS] * expected.conj()).sum(1, keepdims=True))
    return rows[:, DATA_CARRIERS] * np.exp(-1j * phase) / response[DATA_CARRIERS]


def is_high_throughput(spectra: np.ndarray) -> bool:
    """802.11n and ac pose as 6 Mb/s, but turn the second symbol after SIGNAL by 90 degrees."""
    weight = abs(spectra[:_SIGNAL_ROW, DATA_CARRIERS].mean(0)) ** 4
    return bool((equalize_preamble_only(spectra[: _DATA_ROW + 2])[-1] ** 2).real @ weight < 0)


def decode_packet(samples: np.ndarray, lock: sync.Lock, origin: int) -> Packet | None:
    """None if there is no legacy packet at `lock`. `samples[0]` is sample `origin`."""
    known = np.zeros((_DATA_ROW, FFT_LEN), np.complex64)
    known[int(lock.is_cut) : _SIGNAL_ROW] = LONG_TRAINING
    head = lock.spectra(samples, 3)
    signal = coding.read_signal(
        *equalize_polynomial(head[:_DATA_ROW], known[:_SIGNAL_ROW], BASE_RATE)
    )
    if signal is None:
        return None
    rate, n_bytes, known[_SIGNAL_ROW, DATA_CARRIERS] = signal
    known[_SIGNAL_ROW, PILOT_CARRIERS] = PILOT_SYMBOLS[0]
    if rate == BASE_RATE and is_high_throughput(head):
        return None

    spectra = lock.spectra(samples, 1 + rate.n_symbols(n_bytes))
    symbols, sinr = equalize_polynomial(spectra, known, rate)
    frame, sent = coding.read_data(symbols, sinr, rate, n_bytes)
    return Packet(
        sample=origin + lock.start,
        cfo_hz=lock.cfo * SAMPLE_RATE,
        mbps=rate.mbps,
        n_symbols=len(symbols),
        frame=frame,
        fcs_ok=coding.checksum_holds(frame),
        error_power=float(np.mean(abs(symbols - sent) ** 2)),
        error_power_preamble_only=float(
            np.mean(abs(equalize_preamble_only(spectra)[1:] - sent) ** 2)
        ),
    )


def receive(chunks: Iterable[np.ndarray]) -> Iterator[Packet]:
    """Every legacy packet in a stream at 20 MS/s. It passes the front end first."""
    # Whatever is searched has room for the longest packet behind it, and a margin before it.
    margin = 4 * SYMBOL_LEN
    room = MAX_PACKET_LEN + margin
    samples = np.zeros(2 * margin, complex)
    origin = last_lock = -len(samples)
    for chunk in chain(clean_stream(chunks, len(DATA_CARRIERS) / FFT_LEN), [np.zeros(room)]):
        samples = np.concatenate([samples, chunk])
        searched = len(samples) - room
        if searched <= margin:
            continue
        for position in sync.repetitions(samples[: searched + margin]):
            if not margin <= position < searched:
                continue
            # Only a repeat of the last lock is passed over, never a packet's whole length: a
            # stronger packet may begin inside a damaged one.
            lock = sync.lock_on(samples, position)
            if lock is None or origin + lock.window < last_lock + 2 * FFT_LEN:
                continue
            last_lock = origin + lock.window
            with np.errstate(divide="ignore", invalid="ignore"):  # a dead carrier in the baseline
                packet = decode_packet(samples, lock, origin)
            if packet:
                yield packet
        origin += searched - margin
        samples = samples[searched - margin :]
