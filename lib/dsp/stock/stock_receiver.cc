// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/stock/stock_receiver.h"

#include <algorithm>
#include <utility>

namespace gr::chanest::dsp {
namespace {

/// Noise passes this many times its mean once in a few thousand samples, which acquisition can
/// afford to refute. The bounds keep the threshold reachable in a short window, and above what
/// payload gives in a long one.
float stock_threshold(int window_len) { return std::clamp(5.5f / window_len, 0.04f, 0.5f); }

} // namespace

stock_receiver::stock_receiver(stock_waveform::parameters parameters, int repair_tries)
    : d_waveform(std::move(parameters)),
      d_detector(d_waveform.fft_len() / 2, d_waveform.fft_len() / 2 + d_waveform.cp_len()),
      d_threshold(stock_threshold(d_detector.window_len())), d_acquisition(d_waveform),
      d_demodulator(d_waveform, repair_tries), d_samples(2 * d_waveform.symbol_len()),
      d_origin(-2 * d_waveform.symbol_len()), d_position(d_waveform.symbol_len()),
      d_scan(d_position)
{
}

void stock_receiver::push(span<const cfloat> samples)
{
    const auto spent = static_cast<std::ptrdiff_t>(horizon() - d_origin);
    if (2 * spent > static_cast<std::ptrdiff_t>(d_samples.size())) {
        d_samples.erase(d_samples.begin(), d_samples.begin() + spent);
        d_origin += spent;
        d_position -= spent;
        d_scan -= spent;
        d_window -= d_pending ? spent : 0;
    }
    const std::size_t kept = d_samples.size();
    d_samples.resize(kept + samples.size());
    std::transform(samples.begin(), samples.end(), d_samples.data() + kept,
                   [](cfloat x) { return power(x) < 1e30F ? x : cfloat{}; });
}

void stock_receiver::finish()
{
    if (!std::exchange(d_finished, true)) {
        d_samples.resize(d_samples.size() + 2 * d_waveform.symbol_len());
    }
}

std::int64_t stock_receiver::horizon() const
{
    const auto earliest = d_pending ? std::min(d_window, d_position) : d_position;
    return d_origin + static_cast<std::int64_t>(earliest) - 2 * d_waveform.symbol_len();
}

span<const cfloat> stock_receiver::from(std::size_t index) const
{
    return { d_samples.data() + index, d_samples.size() - index };
}

bool stock_receiver::lock_next()
{
    // The sync words and the header must fit, however late acquisition puts their windows.
    const std::size_t head_len = d_waveform.cp_len() + d_waveform.fft_len() / 2 +
                                 d_demodulator.samples_for(d_waveform.header_row() + 1);
    if (d_scan < d_position) {
        d_detector.restart();
        d_scan = d_position;
    }
    for (;;) {
        for (; !d_candidate && d_scan + d_detector.reach() <= d_samples.size();
             d_scan += d_detector.step_len()) {
            const auto peak = d_detector.advance(&d_samples[d_scan], d_threshold);
            if (d_scan >= d_position + d_detector.delay()) {
                d_position = d_scan - d_detector.delay();
                d_candidate = peak;
            }
        }
        if (!d_candidate || d_position + head_len > d_samples.size()) {
            return false;
        }
        const auto lock = d_acquisition.acquire(from(d_position), *std::exchange(d_candidate, {}));
        if (lock) {
            d_window = d_position + lock->window_offset;
            d_position = std::max(d_position, d_window + d_waveform.fft_len() / 2);
            d_pending = burst();
            d_pending->first_sample =
                d_origin + static_cast<std::int64_t>(d_window) - d_waveform.cp_len() / 2;
            d_pending->cfo_carriers = lock->cfo_carriers;
            d_pending->header = d_demodulator.read_header(from(d_window), lock->cfo_carriers);
            return true;
        }
    }
}

std::optional<stock_receiver::burst> stock_receiver::next()
{
    if (!d_pending && !lock_next()) {
        return std::nullopt;
    }
    if (const auto header = d_pending->header) {
        const int rows = d_waveform.rows(header->frame_bytes);
        const std::size_t end = d_window + d_demodulator.samples_for(rows);
        d_pending->end_sample =
            d_pending->first_sample + static_cast<std::int64_t>(rows) * d_waveform.symbol_len();
        if (end - d_window > max_burst_samples) {
            d_pending->header.reset();
        } else if (end <= d_samples.size()) {
            d_pending->payload =
                d_demodulator.read_payload(from(d_window), d_pending->cfo_carriers, *header);
            if (!d_pending->payload.bytes.empty()) {
                d_position = std::max(d_position, end - d_waveform.fft_len() / 2);
            }
        } else if (!d_finished) {
            return std::nullopt;
        }
    }
    return std::exchange(d_pending, std::nullopt);
}

} // namespace gr::chanest::dsp
