// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/front/stream_cleaner.h"

#include "dsp/common/vector_ops.h"

namespace gr::chanest::dsp {
namespace {

/// A frame resolves the wanted band into at least this many bins, so that the four which a tone
/// takes are a small loss. Longer frames would smear keyed and sweeping interferers.
constexpr double least_bins = 40;

/// The blanker's segments then hold five to ten independent samples of the wanted signal.
constexpr int segments_per_frame = 8;

int frame_len_for(double bandwidth, int sweep_len = 0)
{
    require(bandwidth >= 0.01 && bandwidth <= 1,
            "bandwidth must be from 0.01 to 1, as a share of the sample rate");
    int frame_len = 1;
    while (frame_len * bandwidth < least_bins || frame_len < sweep_len) {
        frame_len *= 2;
    }
    return frame_len;
}

/// Zeroes NaN, infinity, and values whose sums of squares would leave a float's range.
void zero_bad_samples(cfloat* samples, int count)
{
    constexpr float largest_power = 1e26f;
    if (!(energy(samples, count) < largest_power)) {
        std::replace_if(
            samples, samples + count, [](cfloat x) { return !(power(x) < largest_power); }, 0);
    }
}

} // namespace

stream_cleaner::stream_cleaner(const settings& wanted, int lead)
    : d_settings(wanted), d_frame_len(frame_len_for(wanted.bandwidth, wanted.sweep_len)),
      d_block_len(std::max(d_frame_len, line_canceller::block_len)),
      d_canceller(wanted.cancel_dc, wanted.remove_narrowband),
      d_excisor(d_frame_len, wanted.bandwidth),
      d_blanker(frame_len_for(wanted.bandwidth) / segments_per_frame),
      d_buffer(std::max({ lead, d_blanker.side_len(), d_frame_len }))
{
    if (wanted.keep_original) {
        d_original.emplace(lead);
    }
}

void stream_cleaner::push(span<const cfloat> samples)
{
    std::copy(samples.begin(), samples.end(), d_buffer.extend(samples.size()));
    while (d_next_block + d_block_len <= d_buffer.end()) {
        clean_block();
    }
}

void stream_cleaner::clean_block()
{
    cfloat* block = d_buffer.at(d_next_block);
    zero_bad_samples(block, d_block_len);
    cfloat* original = d_original ? d_original->extend(d_block_len) : nullptr;
    for (int done = 0; done < d_block_len; done += line_canceller::block_len) {
        d_canceller.process(block + done, original ? original + done : nullptr);
    }
    d_next_block += d_block_len;

    float removed = d_settings.remove_narrowband ? d_excisor.process(block, d_block_len) : 0;
    impulse_blanker::result blanked{ int(d_next_block - d_excisor.pending() - d_clean_end), 0 };
    if (d_settings.blank_impulses) {
        blanked = d_blanker.process(d_buffer.at(d_clean_end), blanked.n_done);
    }
    if (removed += blanked.removed; removed > 0) {
        d_removals.emplace_back(d_clean_end, removed);
    }
    d_clean_end += blanked.n_done;
}

void stream_cleaner::finish(int silence)
{
    // What follows the stream is its DC alone, until nothing is held back.
    const std::int64_t end = d_buffer.end();
    const int held = 2 * d_block_len + d_frame_len + d_blanker.side_len();
    push(std::vector<cfloat>(held + silence, d_canceller.dc()));
    d_clean_end = end + silence;
    std::fill_n(d_buffer.at(end), silence, 0);
}

void stream_cleaner::release(std::int64_t position)
{
    d_buffer.release(std::min(position, d_clean_end - std::max(d_blanker.side_len(), d_frame_len)));
    if (d_original) {
        d_original->release(std::min(position, d_clean_end));
    }
    while (!d_removals.empty() && d_removals.front().first + d_block_len <= position) {
        d_removals.pop_front();
    }
}

double stream_cleaner::removed(std::int64_t first, std::int64_t last) const
{
    double total = 0;
    for (const auto& [position, lost] : d_removals) {
        total += position + d_block_len > first && position < last ? lost : 0;
    }
    return total;
}

} // namespace gr::chanest::dsp
