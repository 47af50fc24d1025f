# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's UHD and Soapy blocks behind one interface."""

import os
from typing import Any, NamedTuple

from .address import device_argument, spelled_out
from .quirks import Quirks, quirks_of

#: An RTL-SDR that samples directly reaches up to its clock, whatever its tuner's range.
_DIRECT_SAMPLING_HZ = 28.8e6
_SOAPY_PACKAGES = {"lime": "soapysdr-module-lms7", "plutosdr": "SoapyPlutoSDR"}
_SOAPY_MODULES = ("airspy", "bladerf", "hackrf", "mirisdr", "redpitaya", "remote", "rtlsdr", "uhd")


class Range(NamedTuple):
    low: float
    high: float


def tune_usrp(block: Any, arguments: str, frequency: float, channel: int = 0) -> float:
    """Tune a USRP block that was made with `arguments`, and return the frequency it is then on."""
    result = block.set_center_freq(frequency, channel)
    # Around a Soapy driver, UHD leaves any error to a digital mixer that is not there.
    wraps_soapy = device_argument(arguments, "driver")
    return float(result.actual_rf_freq if wraps_soapy else block.get_center_freq(channel))


class Uhd:
    """A USRP's source or sink."""

    reports_underflows = True

    def __init__(self, arguments: str, transmit: bool, channels: int = 1) -> None:
        os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")
        from gnuradio import uhd

        self._channels = range(channels)
        stream = uhd.stream_args(cpu_format="fc32", channels=list(self._channels))
        # With no length tag named, the sink obeys tx_sob and tx_eob.
        self.block = (uhd.usrp_sink if transmit else uhd.usrp_source)(arguments, stream)
        if channels > 1:
            self.block.get_freq_range(channels - 1)  # only this fails if the device has fewer
        self._arguments = arguments
        # UHD can also wrap a Soapy driver. A USRP's own filters are left as UHD sets them.
        wraps_soapy = device_argument(arguments, "driver")
        self.quirks = quirks_of(arguments) if wraps_soapy else Quirks(sets_bandwidth=True)
        self.has_true_time = self.quirks.gives_time

    @staticmethod
    def advice(arguments: str) -> str:
        return (
            "a USB USRP needs the package uhd-host, and the images that its uhd_images_downloader "
            "fetches; uhd_find_devices then lists what is connected"
        )

    @staticmethod
    def _range(limits: Any) -> Range:
        return Range(limits.start(), limits.stop())

    def rates(self) -> list[Range]:
        return [self._range(self.block.get_samp_rates())]  # it rounds to a rate that it has

    def sample_rate(self) -> float:
        return float(self.block.get_samp_rate())

    def set_sample_rate(self, rate: float) -> None:
        self.block.set_samp_rate(rate)

    def bandwidths(self) -> list[Range]:
        return []  # it tells only the limits, which the driver knows itself

    def set_bandwidth(self, bandwidth_hz: float) -> None:
        for channel in self._channels:
            self.block.set_bandwidth(bandwidth_hz, channel)

    def frequency_range(self) -> Range:
        return self._range(self.block.get_freq_range(0))

    def tune(self, frequency: float) -> list[float]:
        """Returns the frequency that each channel is then on."""
        return [tune_usrp(self.block, self._arguments, frequency, each) for each in self._channels]

    def antennas(self) -> list[str]:
        return list(self.block.get_antennas(0))

    def set_antenna(self, name: str) -> None:
        for channel in self._channels:
            self.block.set_antenna(name, channel)

    def gain_stages(self) -> list[str]:
        return list(self.block.get_gain_names(0))

    def gain_range(self, *stage: str) -> Range:
        return self._range(self.block.get_gain_range(*stage, 0))

    def set_gain(self, gain_db: float, *stage: str) -> None:
        for channel in self._channels:
            self.block.set_gain(gain_db, *stage, channel)


class Soapy:
    """A SoapySDR device's source or sink."""

    reports_underflows = False
    #: Drivers without a clock make their stamps up, and not all of them rightly.
    has_true_time = False

    def __init__(self, arguments: str, transmit: bool, channels: int = 1) -> None:
        from gnuradio import soapy

        make = soapy.sink if transmit else soapy.source
        self.block = make(spelled_out(arguments), "fc32", channels, "", "", [""], [""])
        self._channels = range(channels)
        self.quirks = quirks_of(arguments, self.antennas())
        self._samples_directly = device_argument(arguments, "direct_samp") in ("1", "2")
        for channel in filter(self.block.has_gain_mode, self._channels):
            self.block.set_gain_mode(channel, False)  # an AGC would change the gain within a burst

    @staticmethod
    def advice(arguments: str) -> str:
        name = device_argument(arguments, "driver")
        module = f"soapysdr-module-{name if name in _SOAPY_MODULES else 'all'}"
        return (
            f"its driver is in {_SOAPY_PACKAGES.get(name, module)}; SoapySDRUtil --find, from "
            "soapysdr-tools, lists what is connected"
        )

    @staticmethod
    def _range(limits: Any) -> Range:
        return Range(limits.minimum(), limits.maximum())

    def rates(self) -> list[Range]:
        return [self._range(limits) for limits in self.block.get_sample_rate_range(0)]

    def sample_rate(self) -> float:
        return float(self.block.get_sample_rate(0))

    def set_sample_rate(self, rate: float) -> None:
        for channel in self._channels:
            self.block.set_sample_rate(channel, rate)

    def bandwidths(self) -> list[Range]:
        return [self._range(limits) for limits in self.block.get_bandwidth_range(0)]

    def set_bandwidth(self, bandwidth_hz: float) -> None:
        for channel in self._channels:
            self.block.set_bandwidth(channel, bandwidth_hz)

    def frequency_range(self) -> Range:
        if self._samples_directly:
            return Range(0, _DIRECT_SAMPLING_HZ)
        bands = [self._range(band) for band in self.block.get_frequency_range(0)]
        low = min((band.low for band in bands), default=0.0)
        return Range(low, max((band.high for band in bands), default=float("inf")))

    def tune(self, frequency: float) -> list[float]:
        """Returns the frequency that each channel is then on."""
        for channel in self._channels:
            self.block.set_frequency(channel, frequency)
        return [float(self.block.get_frequency(channel)) for channel in self._channels]

    def antennas(self) -> list[str]:
        return list(self.block.list_antennas(0))

    def set_antenna(self, name: str) -> None:
        for channel in self._channels:
            self.block.set_antenna(channel, name)

    def gain_stages(self) -> list[str]:
        return list(self.block.list_gains(0))

    def gain_range(self, *stage: str) -> Range:
        return self._range(self.block.get_gain_range(0, *stage))

    def set_gain(self, gain_db: float, *stage: str) -> None:
        for channel in self._channels:
            self.block.set_gain(channel, *stage, gain_db)


Device = Uhd | Soapy
