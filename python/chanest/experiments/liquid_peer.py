# SPDX-License-Identifier: GPL-3.0-or-later
"""liquid-dsp's `ofdmflexframe` as a peer: 64 carriers, QPSK, Golay(24,12), hard decisions."""

import ctypes
import ctypes.util
import functools
import shutil
import subprocess
from collections.abc import Iterable, Sequence
from ctypes import POINTER, c_char_p, c_float, c_int, c_uint, c_ulong, c_void_p
from typing import Any

import numpy as np

from .._chanest import _kernels
from ..errors import InputError
from .modem import Reception
from .scenario import Capture, Samples

FFT_LEN, CP_LEN, TAPER_LEN = 64, 16, 4
HEADER_BYTES = 8


class _FrameStats(ctypes.Structure):
    _fields_ = (
        ("evm_rssi_cfo", c_float * 3),
        ("symbols", POINTER(c_float)),
        ("n_symbols", c_uint),
        ("schemes", c_uint * 5),
    )


class _Totals(ctypes.Structure):
    _fields_ = (("frames", c_uint), ("headers", c_uint), ("payloads", c_uint), ("bytes", c_ulong))


_Callback = ctypes.CFUNCTYPE(c_int, c_void_p, c_int, c_void_p, c_uint, c_int, _FrameStats, c_void_p)
_SHAPE = (c_uint, c_uint, c_uint, c_void_p)
_SIGNATURES: dict[str, tuple[Any, ...]] = {  # the result, then the arguments
    "liquid_libversion": (c_char_p,),
    "ofdmflexframegen_create": (c_void_p, *_SHAPE, c_void_p),
    "ofdmflexframegen_assemble": (c_int, c_void_p, c_char_p, c_char_p, c_uint),
    "ofdmflexframegen_write": (c_int, c_void_p, c_void_p, c_uint),
    "ofdmflexframegen_destroy": (c_int, c_void_p),
    "ofdmflexframesync_create": (c_void_p, *_SHAPE, c_void_p, c_void_p),
    "ofdmflexframesync_execute": (c_int, c_void_p, c_void_p, c_uint),
    "ofdmflexframesync_get_framedatastats": (_Totals, c_void_p),
    "ofdmflexframesync_destroy": (c_int, c_void_p),
}


@functools.cache
def library() -> ctypes.CDLL:
    """The shared library. Raises InputError if it is missing or too old."""
    try:
        loaded = ctypes.CDLL(ctypes.util.find_library("liquid") or "libliquid.so.1")
        for name, (result, *arguments) in _SIGNATURES.items():
            function = getattr(loaded, name)
            function.restype, function.argtypes = result, arguments
    except (OSError, AttributeError):
        raise InputError("liquid-dsp 1.4 or later is not installed (libliquid-dev)") from None
    return loaded


def vector_instructions() -> str:
    """The widest that the library's machine code holds."""
    path = _kernels.library_path(ctypes.cast(library().liquid_libversion, c_void_p).value)
    code = ""
    if shutil.which("objdump"):
        code = subprocess.run(["objdump", "-d", path], capture_output=True, text=True).stdout
    registers = {"%zmm": "AVX-512", "%ymm": "AVX", "%xmm": "SSE", ".4s": "NEON"}
    return next((name for mark, name in registers.items() if mark in code), "unknown ones")


def decode(chunks: Iterable[Samples], callback: Any = None) -> int:
    """Run the receiver and count its good packets. Without a callback all work stays in C."""
    liquid = library()
    receiver = liquid.ofdmflexframesync_create(FFT_LEN, CP_LEN, TAPER_LEN, None, callback, None)
    try:
        for chunk in chunks:
            liquid.ofdmflexframesync_execute(receiver, chunk.ctypes.data, len(chunk))
        return int(liquid.ofdmflexframesync_get_framedatastats(receiver).payloads)
    finally:
        liquid.ofdmflexframesync_destroy(receiver)


class LiquidModem:
    """See `Modem`. The frame header's user bytes number the packets."""

    def __init__(self) -> None:
        self._bursts: list[Samples] = []

    def transmit(self, packets: Sequence[bytes]) -> list[Samples]:
        liquid = library()
        properties = (c_uint * 4)(
            liquid.liquid_getopt_str2crc(b"crc32"),
            liquid.liquid_getopt_str2fec(b"none"),
            liquid.liquid_getopt_str2fec(b"g2412"),
            liquid.liquid_getopt_str2mod(b"qpsk"),
        )
        generator = liquid.ofdmflexframegen_create(FFT_LEN, CP_LEN, TAPER_LEN, None, properties)
        self._bursts = []
        for index, packet in enumerate(packets):
            ctypes.CDLL(None).srand(index + 1)  # liquid fills spare carriers from rand()
            header = index.to_bytes(HEADER_BYTES, "little")
            liquid.ofdmflexframegen_assemble(generator, header, packet, len(packet))
            symbols, ended = [], False
            while not ended:
                symbols.append(np.empty(FFT_LEN + CP_LEN, np.complex64))
                ended = liquid.ofdmflexframegen_write(
                    generator, symbols[-1].ctypes.data, FFT_LEN + CP_LEN
                )
            self._bursts.append(np.trim_zeros(np.concatenate(symbols), "b"))
        liquid.ofdmflexframegen_destroy(generator)
        return self._bursts

    def receive(self, capture: Capture) -> list[Reception]:
        # liquid keeps its coded bits to itself, so a noiseless pass tells what they were.
        clean = _frames(np.pad(burst, 4 * FFT_LEN) for burst in self._bursts)
        sent_bits = {index: bits for index, _, bits in clean}
        receptions = []
        for index, packet, bits in _frames([capture.samples]):
            if index in sent_bits and len(bits) == len(sent_bits[index]):
                errors = int(np.count_nonzero(bits != sent_bits[index]))
                receptions.append(Reception(index, packet, len(bits), errors))
            else:
                receptions.append(Reception(None, packet))
        return receptions


def _frames(chunks: Iterable[Samples]) -> list[tuple[int, bytes | None, np.ndarray]]:
    """The number, the packet if it is good, and the hard bits of each frame with a good header."""
    frames = []

    def keep(
        header: int, header_ok: int, payload: int, length: int, ok: int, stats: Any, _: int
    ) -> int:
        if header_ok:
            index = int.from_bytes(ctypes.string_at(header, HEADER_BYTES), "little")
            bits = np.ctypeslib.as_array(stats.symbols, (2 * stats.n_symbols,)) > 0
            frames.append((index, ctypes.string_at(payload, length) if ok else None, bits))
        return 0

    decode(chunks, _Callback(keep))
    return frames
