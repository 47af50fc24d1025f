# SPDX-License-Identifier: GPL-3.0-or-later
# Written by tools/make_stubs.py from the bindings. Do not edit.
# ruff: noqa
# mypy: disable-error-code="override, valid-type"
from __future__ import annotations
import gnuradio.digital.digital_python
import gnuradio.gr.gr_python
import numpy
import typing
import typing_extensions
import numpy.typing

_kernels: typing.Any
__all__: list[str] = [
    "bem_em_estimator",
    "burst_sync",
    "cp_framer",
    "cyclic_cfo_estimator",
    "decode_convolutional",
    "delay_profile",
    "doubly_selective_channel",
    "front_end",
    "grid_receiver",
    "kalman_detector",
    "ksp_em_estimator",
    "ksp_framer",
    "ofdm_equalizer_polynomial",
    "packet_decoder",
    "packet_encoder",
    "polynomial_equalizer",
    "profile",
    "stock_ofdm_receiver",
]

class bem_em_estimator(gnuradio.gr.gr_python.block, gnuradio.gr.gr_python.basic_block):
    """
    Estimates each burst's offset, Doppler, delay profile and noise, and gives its carriers.

    With `quick`, a burst that decodes with a Wiener estimate gets only that.
    Otherwise, unless `memory` is False, earlier bursts decide where its evidence is weak.
    """
    def __init__(
        self, profile: profile | str, memory: bool | None = None, quick: bool = False
    ) -> None: ...

class burst_sync(gnuradio.gr.gr_python.block, gnuradio.gr.gr_python.basic_block):
    """
    Finds bursts in a stream, and gives their symbols in step, on frequency and at unit level.
    """
    def __init__(
        self,
        profile: profile | str,
        wide_search: bool = True,
        readable_tags: bool = True,
        antennas: int = 1,
    ) -> None: ...

class cp_framer(gnuradio.gr.gr_python.block, gnuradio.gr.gr_python.basic_block):
    """
    Builds bursts of cyclic-prefix OFDM.
    """
    def __init__(self, profile: profile | str, gap: int = 400) -> None: ...

class cyclic_cfo_estimator(gnuradio.gr.gr_python.block, gnuradio.gr.gr_python.basic_block):
    """
    Finds the carrier of a BPSK or other noncircular signal, and moves it to zero.

    Four times a window it adds the tags cfo_hz and cfo_locked, and sends a dictionary
    to the port 'estimate'. It holds the last lock through silence.
    """
    def __init__(
        self,
        sample_rate: float,
        window_s: float | None = None,
        max_cfo_hz: float | None = None,
        max_drift_hz_per_s: float | None = None,
        max_lag: int | None = None,
    ) -> None:
        """
        By default the window is 0.2 s, the whole band is searched, drift may reach
        8 / window_s**2, and the lags are chosen from the data.
        """
    def cfo_hz(self) -> float:
        """
        The last locked estimate, or 0 if there has been none.
        """
    def locked(self) -> bool:
        """
        Whether the latest window held a noncircular signal.
        """

class delay_profile:
    """
    The paths of a simulated channel. Its mean gain is always 1.
    """
    @staticmethod
    def named(name: str, delay_spread_s: float | None = None) -> delay_profile:
        """
        The profile of this name. tdl-a to tdl-e and two-masts take an RMS delay spread.
        """
    @staticmethod
    def names() -> list[str]:
        """
        The names of the built-in profiles.
        """
    def __init__(
        self,
        delays_s: numpy.typing.ArrayLike,
        powers_db: numpy.typing.ArrayLike,
        fading: bool = True,
        los_shifts: numpy.typing.ArrayLike = [],
    ) -> None:
        """
        Paths with Rayleigh fading, or with fading=False constant real gains.

        The first paths are instead lines of sight, one for each of los_shifts. Each is a
        steady ray, whose Doppler shift is that share, from -1 to 1, of the largest.
        """
    def with_line_of_sight(self, k_factor_db: float, shift: float = 0.7) -> delay_profile:
        """
        These paths with a line of sight, in place of any, k_factor_db above their sum.
        """
    @property
    def delays_s(self) -> list[float]:
        """
        Delays in seconds.
        """
    @property
    def fading(self) -> bool:
        """
        Whether the paths fade.
        """
    @property
    def los_shifts(self) -> list[float]:
        """
        The Doppler shifts of the lines of sight, as shares of the largest.
        """
    @property
    def powers(self) -> list[float]:
        """
        Linear powers that sum to 1.
        """
    @property
    def powers_db(self) -> list[float]:
        """
        Powers as given.
        """

class doubly_selective_channel(gnuradio.gr.gr_python.block, gnuradio.gr.gr_python.basic_block):
    """
    Jakes fading on paths at fractional delays, carrier and clock offset, and noise.

    Output 0 is the received signal. The optional output 1 is the truth: a vector of the
    paths' gains for each sample, the carrier offset's rotation included.
    With several antennas, each has an output, and the truth follows those.
    """
    def __init__(
        self,
        sample_rate: float,
        delay_profile: str | delay_profile = "vehicular-a",
        doppler_hz: float = 0.0,
        snr_db: float = ...,
        signal_power: float = 1.0,
        cfo_hz: float = 0.0,
        clock_ppm: float = 0.0,
        seed: int = 0,
        antennas: int = 1,
    ) -> None:
        """
        delay_profile is a name or a delay_profile. The noise lies snr_db below
        signal_power, the input's mean power within bursts.
        """
    def set_cfo_hz(self, cfo_hz: float) -> None:
        """
        Set the carrier offset. The phase stays continuous.
        """
    def set_clock_ppm(self, clock_ppm: float) -> None:
        """
        Set how much faster the receiver's sample clock runs.
        """
    def set_doppler_hz(self, doppler_hz: float) -> None:
        """
        Set the largest Doppler shift. The gains stay continuous.
        """
    def set_signal_power(self, signal_power: float) -> None:
        """
        Set the input power that snr_db refers to.
        """
    def set_snr_db(self, snr_db: float) -> None:
        """
        Set the noise in the whole sample band; infinity gives none.
        """

class front_end(gnuradio.gr.gr_python.block, gnuradio.gr.gr_python.basic_block):
    """
    Takes NaN, DC, tones, narrow interferers and impulses out of a stream.
    """
    def __init__(
        self,
        bandwidth: float = 0.8,
        remove_dc: bool = True,
        remove_narrowband: bool = True,
        remove_impulses: bool = True,
    ) -> None: ...

class grid_receiver(gnuradio.gr.gr_python.block, gnuradio.gr.gr_python.basic_block):
    """
    Receives tagged frames of any cyclic-prefix OFDM grid, one input for each antenna.

    The lists are those of digital.ofdm_carrier_allocator_cvc, beside data of unit energy.
    Outputs the data cells, their SINR and their soft bits. See estimators.receive_grid.
    """
    def __init__(
        self,
        fft_len: int,
        cp_len: int | list[int],
        occupied_carriers: typing.Sequence[typing.Sequence[int]],
        pilot_carriers: typing.Sequence[typing.Sequence[int]] = [],
        pilot_symbols: typing.Sequence[typing.Sequence[complex]] = [],
        sync_words: typing.Sequence[typing.Sequence[complex]] = [],
        bits: int = 2,
        len_tag_key: str = "frame_len",
        n_antennas: int = 1,
        estimator: str = "auto",
    ) -> None: ...

class kalman_detector(gnuradio.gr.gr_python.block, gnuradio.gr.gr_python.basic_block):
    """
    Tracks the channel and cancels inter-carrier interference until the CRC holds.

    Gives equalized data carriers, their SINR and, optionally, the channel's response.
    `one_tap` selects the baseline: each symbol's pilots, joined by straight lines.
    """
    def __init__(
        self,
        profile: profile | str,
        max_passes: int = 6,
        one_tap: bool = False,
        code_aided: bool = True,
        threads: int = 0,
    ) -> None: ...

class ksp_em_estimator(gnuradio.gr.gr_python.block, gnuradio.gr.gr_python.basic_block):
    """
    Estimates each KSP-OFDM symbol's channel by EM. Gives the carriers, the estimate and its error variance.

    With `quick`, a burst gets the cheapest estimate with which its packet decodes.
    """
    def __init__(
        self, profile: profile | str, iterations: int = 10, quick: bool = False
    ) -> None: ...

class ksp_framer(gnuradio.gr.gr_python.block, gnuradio.gr.gr_python.basic_block):
    """
    Builds bursts of known-symbol-padding OFDM.
    """
    def __init__(self, profile: profile | str, gap: int = 400) -> None: ...

class ofdm_equalizer_polynomial(gnuradio.digital.digital_python.ofdm_equalizer_base):
    """
    An equalizer for digital.ofdm_frame_equalizer_vcvc, in place of digital.ofdm_equalizer_simpledfe.

    It fits polynomials in time and frequency to the whole frame, and writes soft symbols.
    """
    def __init__(
        self,
        fft_len: int,
        constellation: gnuradio.digital.digital_python.constellation,
        occupied_carriers: typing.Sequence[typing.Sequence[int]],
        pilot_carriers: typing.Sequence[typing.Sequence[int]] = [],
        pilot_symbols: typing.Sequence[typing.Sequence[complex]] = [],
        symbols_skipped: int = 0,
        input_is_shifted: bool = True,
    ) -> None: ...

class packet_decoder(gnuradio.gr.gr_python.block, gnuradio.gr.gr_python.basic_block):
    """
    Equalized symbols and their SINR to PDUs on 'pdus'. Every burst's measurements go to 'bursts'.
    """
    def __init__(
        self, profile: profile | str, queue_len: int = 0, channel_estimates: bool = False
    ) -> None: ...
    def take(self, timeout_s: float = 0.1) -> list[tuple[dict, bytes | None]] | None:
        """
        The queued (measurements, packet or None) pairs, or None after the stream's end.
        """

class packet_encoder(gnuradio.gr.gr_python.block, gnuradio.gr.gr_python.basic_block):
    """
    PDUs on 'pdus' to the data carriers of header and payload symbols.
    """
    def __init__(
        self, profile: profile | str, mcs: str = "qpsk-1/2", max_in_flight: int = 0
    ) -> None: ...
    def finish(self) -> None:
        """
        End the stream once every packet is out.
        """
    def send(self, packet: typing_extensions.Buffer) -> bool:
        """
        Queue a packet, waiting for room. Returns False if the flowgraph has stopped.
        """
    def set_mcs(self, mcs: str) -> None:
        """
        Change the modulation and code rate.
        """

class polynomial_equalizer(gnuradio.gr.gr_python.block, gnuradio.gr.gr_python.basic_block):
    """
    Equalizes OFDM bursts with a time-frequency polynomial fit.

    Outputs the equalized carriers, their SINR and, if connected, the channel estimate.
    """
    @typing.overload
    def __init__(
        self,
        profile: profile | str,
        smooth: bool = True,
        max_passes: int = 6,
        code_aided: bool = True,
        threads: int = 0,
    ) -> None:
        """
        Link mode: smooths the estimates of ksp_em_estimator, for packet_decoder.
        """
    @typing.overload
    def __init__(
        self,
        fft_len: int,
        constellation: gnuradio.digital.digital_python.constellation,
        occupied_carriers: typing.Sequence[typing.Sequence[int]],
        pilot_carriers: typing.Sequence[typing.Sequence[int]] = [],
        pilot_symbols: typing.Sequence[typing.Sequence[complex]] = [],
        len_tag_key: str = "frame_len",
        sync_words: typing.Sequence[typing.Sequence[complex]] = [],
        symbols_skipped: int = 0,
        input_is_shifted: bool = True,
    ) -> None:
        """
        General mode: tagged frames of the grid that digital.ofdm_carrier_allocator_cvc makes from the same lists.
        """

class profile:
    """
    A waveform's parameters: a built-in profile, 'ksp' or 'mobile', with any of them changed.

    Blocks also take a built-in profile's name.
    """
    def __eq__(self, arg0: profile) -> bool: ...
    def __getstate__(self) -> tuple: ...
    def __hash__(self) -> int: ...
    def __init__(
        self,
        name: str = "ksp",
        *,
        waveform: str | None = None,
        sample_rate: float | None = None,
        fft_len: int | None = None,
        guard_len: int | None = None,
        n_occupied: int | None = None,
        pilot_spacing: int | None = None,
    ) -> None: ...
    def __repr__(self) -> str: ...
    def __setstate__(self, arg0: tuple) -> None: ...
    def burst_len(self, length: int, mcs: str = "qpsk-1/2") -> int:
        """
        Samples in the burst of a packet of `length` bytes.
        """
    def n_payload_symbols(self, length: int, mcs: str = "qpsk-1/2") -> int:
        """
        Symbols that carry a packet of `length` bytes.
        """
    @property
    def data_carriers(self) -> list[int]:
        """
        The data carriers' numbers, rising, with 0 at DC.
        """
    @property
    def fft_len(self) -> int:
        """
        Carriers, used or not.
        """
    @property
    def guard_len(self) -> int:
        """
        Samples of guard or prefix.
        """
    @property
    def n_data(self) -> int:
        """
        Data carriers a symbol.
        """
    @property
    def n_occupied(self) -> int:
        """
        Carriers in use.
        """
    @property
    def n_pilots(self) -> int:
        """
        Pilots a symbol.
        """
    @property
    def pilot_carriers(self) -> list[int]:
        """
        The pilots' carrier numbers, rising, with 0 at DC.
        """
    @property
    def pilot_spacing(self) -> int:
        """
        Carriers between pilots.
        """
    @property
    def sample_rate(self) -> float:
        """
        Samples a second.
        """
    @property
    def symbol_len(self) -> int:
        """
        Samples a symbol, with guard.
        """
    @property
    def waveform(self) -> str:
        """
        'ksp' or 'cp'.
        """

class stock_ofdm_receiver(gnuradio.gr.gr_python.block, gnuradio.gr.gr_python.basic_block):
    """
    The block inside ofdm_rx, which is the one to use: digital.ofdm_tx's bursts to bytes.
    """
    def __init__(
        self,
        fft_len: int,
        cp_len: int,
        occupied_carriers: typing.Sequence[typing.Sequence[int]],
        pilot_carriers: typing.Sequence[typing.Sequence[int]],
        pilot_symbols: typing.Sequence[typing.Sequence[complex]],
        sync_words: typing.Sequence[typing.Sequence[complex]],
        header_points: numpy.typing.ArrayLike,
        payload_points: numpy.typing.ArrayLike,
        scramble_bits: bool,
        packet_length_tag_key: str,
        packet_num_tag_key: str,
        repair_tries: int,
        log_bursts: bool,
    ) -> None:
        """
        As ofdm_rx, but with the sync words and the constellations' points spelled out.
        """
    def counts(self) -> dict:
        """
        How many bursts were found, had a valid header, gave a packet, and needed repair.
        """

def decode_convolutional(
    llr: numpy.typing.ArrayLike,
) -> numpy.ndarray[typing.Any, numpy.dtype[numpy.uint8]]:
    """
    Soft Viterbi decoding of the terminated K=7 code with generators 133 and 171.

    `llr` holds two log-likelihood ratios a bit, tail included; positive means 1.
    Returns the bits without the six of the tail.
    """
