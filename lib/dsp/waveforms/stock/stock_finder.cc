// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveforms/stock/stock_finder.h"

#include "dsp/common/vector_ops.h"

#include <algorithm>
#include <utility>

namespace gr::chanest::dsp {
namespace {

/// Noise passes this many times its mean once in a few thousand samples, which acquisition can
/// afford to refute. The bounds keep the threshold reachable in a short window, and above what
/// payload gives in a long one.
float stock_threshold(int window_len) { return std::clamp(5.5f / window_len, 0.04f, 0.5f); }

/// Subtracting a tone that is there seldom raises the power of a few dozen samples by this factor.
constexpr float added_tone = 1.25f;

stream_cleaner::settings cleaning_for(const stock_waveform& waveform)
{
    stream_cleaner::settings wanted;
    const double n_carriers = waveform.data_columns(waveform.header_row()).size();
    wanted.bandwidth = std::max(n_carriers / waveform.fft_len(), 0.01);
    wanted.keep_all_forms = true;
    return wanted;
}

} // namespace

stock_finder::stock_finder(stock_waveform::parameters parameters, int repair_tries)
    : d_waveform(std::move(parameters)),
      d_detector(d_waveform.fft_len() / 2, d_waveform.fft_len() / 2 + d_waveform.cp_len()),
      d_threshold(stock_threshold(d_detector.window_len())), d_acquisition(d_waveform),
      d_decoder(d_waveform, repair_tries),
      d_cleaner(cleaning_for(d_waveform), 2 * d_waveform.symbol_len()),
      d_position(-d_waveform.symbol_len()), d_scan(d_position)
{
}

void stock_finder::push(span<const cfloat> samples)
{
    d_cleaner.release(horizon());
    d_cleaner.push(samples);
}

void stock_finder::finish()
{
    if (!std::exchange(d_finished, true)) {
        d_cleaner.finish(2 * d_waveform.symbol_len());
    }
}

std::int64_t stock_finder::horizon() const
{
    return (d_pending ? std::min(d_window, d_position) : d_position) - 2 * d_waveform.symbol_len();
}

/// Gives `read` the `count` samples from `first` in each form, until it is content. A form must
/// differ after the first `n_skipped`. Returns false if it has to wait, and then goes on next time.
template <class Reader>
bool stock_finder::try_forms(std::int64_t first, std::size_t n_skipped, std::size_t count,
                             Reader&& read)
{
    for (; d_form <= stream_cleaner::clean; d_form++) {
        const auto kind = static_cast<stream_cleaner::form>(d_form);
        if (first + static_cast<std::int64_t>(count) > d_cleaner.end(kind)) {
            return false;
        }
        const span<const cfloat> samples(d_cleaner.at(first, kind), count);
        const bool is_new = kind == stream_cleaner::causal ||
                            !std::equal(samples.begin() + n_skipped, samples.end(),
                                        d_cleaner.at(first + n_skipped, stream_cleaner::causal));
        if (is_new && read(samples)) {
            break;
        }
    }
    d_form = 0;
    return true;
}

/// Makes d_pending of the candidate. Returns false for a burst whose header fails.
bool stock_finder::read_head(span<const cfloat> samples)
{
    if (const auto lock = d_acquisition.acquire(samples, *d_candidate)) {
        d_window = d_position + lock->window_offset;
        d_pending = burst();
        d_pending->first_sample = d_window - d_waveform.cp_len() / 2;
        d_pending->cfo_carriers = lock->cfo_carriers;
        const std::size_t count = d_decoder.samples_for(d_waveform.header_row() + 1);
        d_pending->header = d_decoder.read_header({ samples.data() + lock->window_offset, count },
                                                  lock->cfo_carriers);
    }
    return !d_pending || d_pending->header;
}

/// A tone that has just been switched off is still foretold, and subtracting it puts it back.
bool stock_finder::adds_tone(std::int64_t position, int count) const
{
    const cfloat* causal = d_cleaner.at(position, stream_cleaner::causal);
    const cfloat* raw = d_cleaner.at(position, stream_cleaner::raw);
    return (raw[0] != causal[0] || raw[count - 1] != causal[count - 1]) &&
           added_tone * energy(raw, count) < energy(causal, count);
}

bool stock_finder::lock_next()
{
    // The sync words and the header must fit, however late acquisition puts their windows.
    const std::size_t head_len = d_waveform.cp_len() + d_waveform.fft_len() / 2 +
                                 d_decoder.samples_for(d_waveform.header_row() + 1);
    if (d_scan < d_position) {
        d_detector.restart();
        d_scan = d_position;
    }
    for (;;) {
        for (; !d_candidate && d_scan + d_detector.reach() <= d_cleaner.end(stream_cleaner::causal);
             d_scan += d_detector.step_len()) {
            const auto kind = adds_tone(d_scan, d_detector.reach()) ? stream_cleaner::raw
                                                                    : stream_cleaner::causal;
            const auto peak = d_detector.advance(d_cleaner.at(d_scan, kind), d_threshold);
            if (d_scan >= d_position + d_detector.delay()) {
                d_position = d_scan - d_detector.delay();
                d_candidate = peak;
            }
        }
        const auto read = [&](span<const cfloat> samples) {
            return read_head(samples) && (d_pending || !adds_tone(d_position, head_len));
        };
        if (!d_candidate || !try_forms(d_position, 0, head_len, read)) {
            return false;
        }
        d_candidate.reset();
        if (d_pending) {
            d_position = std::max(d_position, d_window + d_waveform.fft_len() / 2);
            return true;
        }
    }
}

std::optional<stock_finder::burst> stock_finder::next()
{
    if ((!d_pending || d_candidate) && !lock_next()) {
        return std::nullopt;
    }
    if (const auto header = d_pending->header) {
        const int rows = d_waveform.rows(header->frame_bytes);
        const std::size_t count = d_decoder.samples_for(rows);
        const std::int64_t end = d_window + count;
        d_pending->end_sample =
            d_pending->first_sample + static_cast<std::int64_t>(rows) * d_waveform.symbol_len();
        const auto read = [&](span<const cfloat> samples) {
            d_pending->payload = d_decoder.read_payload(samples, d_pending->cfo_carriers, *header);
            return !d_pending->payload.bytes.empty();
        };
        // A header has peaks, which the front end often takes away. That is no reason to try again.
        const std::size_t head_len = d_decoder.samples_for(d_waveform.header_row() + 1);
        if (count > max_burst_samples) {
            d_pending->header.reset();
        } else if (try_forms(d_window, head_len, count, read)) {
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
