# SPDX-License-Identifier: GPL-3.0-or-later
"""What all the bursts of a transfer tell of the channel, beside what was simulated."""

import math

import numpy as np

from .demo import SimulatedTransfer

#: By waveform, in cycles a symbol. Under the first, the error of each burst's offset can pass for
#: fading. Over the second, the estimate no longer follows the channel, and reads low.
MEASURABLE_DOPPLER = {"ksp": (0.002, 0.1), "cp": (0.025, 0.3)}
#: Interference between carriers that is not cancelled reads as noise. At this share of the noise,
#: that can lower the SNR by 0.4 dB.
NOTABLE_INTERFERENCE = 0.1
#: Below this the noise hides the weak, late paths that make much of a delay spread.
SPREAD_SNR_DB = 10


def compare_estimates(transfer: SimulatedTransfer) -> list[tuple[str, str, str]]:
    """Rows of a name, the simulated value, and the receiver's estimate or a bound."""
    profile, channel = transfer.profile, transfer.channel
    if not (reports := [report for report in transfer.reports if report["header_ok"]]):
        return []
    snr_db, cfo_hz, doppler_hz, spread_s = (
        np.array([report[key] for report in reports])
        for key in ("snr_db", "cfo_hz", "doppler_hz", "delay_spread_s")
    )
    snr = 10 ** (snr_db / 10)
    offset_hz = np.average(cfo_hz, weights=snr)
    # A short burst takes part of the fading for a carrier offset, so that part shows in the scatter
    # of the offsets. The variance of a Jakes spectrum is half its Doppler's square.
    pooled_hz = math.sqrt(np.average(doppler_hz**2 + 2 * (cfo_hz - offset_hz) ** 2, weights=snr))

    symbol_rate = profile.sample_rate / profile.symbol_len
    least_hz, most_hz = (symbol_rate * x for x in MEASURABLE_DOPPLER[profile.waveform])
    if pooled_hz < least_hz:
        doppler = f"under {least_hz:,.0f} Hz"
    else:
        doppler = f"over {most_hz:,.0f} Hz" if pooled_hz > most_hz else f"{pooled_hz:,.0f} Hz"

    mean_snr_db = 10 * math.log10(snr.mean())
    leakage = (math.pi * pooled_hz * profile.fft_len / profile.sample_rate) ** 2 / 6
    is_bound = leakage * snr.mean() > NOTABLE_INTERFERENCE
    mean_snr = f"at least {math.floor(mean_snr_db)} dB" if is_bound else f"{mean_snr_db:.1f} dB"

    spread = f"{1e6 * np.median(spread_s):.2f} us" if mean_snr_db >= SPREAD_SNR_DB else "too noisy"
    paths = channel["delay_profile"]
    true_doppler_hz = channel["doppler_hz"] if paths.fading or paths.los_shifts else 0
    true_spread_s = math.sqrt(np.cov(paths.delays_s, aweights=paths.powers, ddof=0))
    return [
        ("Mean SNR", f"{transfer.snr_db:.1f} dB", mean_snr),
        ("Carrier offset", f"{channel['cfo_hz']:,.0f} Hz", f"{offset_hz:,.0f} Hz"),
        ("Doppler", f"{true_doppler_hz:,.0f} Hz", doppler),
        ("Delay spread", f"{1e6 * true_spread_s:.2f} us", spread),
    ]
