// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/front/stream_cleaner.h"

#include "dsp/common/simd.h"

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

/// Copies, with zeros for NaN, infinity, and values whose sums of squares would leave a float's
/// range.
CHANEST_SIMD void copy_good_samples(const cfloat* samples, int count, cfloat* out)
{
    constexpr float largest_power = 1e26f;
    simd<float> sums[4] = {};
    int done = 0;
    for (; done + 16 <= count; done += 16) {
        for (int i = 0; i < 4; i++) {
            const simd<float> x = simd_at(samples + done + 4 * i);
            simd_at(out + done + 4 * i) = x;
            sums[i] += x * x;
        }
    }
    done = sum_lanes(sums[0] + sums[1] + sums[2] + sums[3]) < largest_power ? done : 0;
    std::replace_copy_if(
        samples + done, samples + count, out + done,
        [](cfloat x) { return !(power(x) < largest_power); }, cfloat(0));
}

} // namespace

stream_cleaner::stream_cleaner(const settings& wanted, int lead)
    : d_settings(wanted), d_frame_len(frame_len_for(wanted.bandwidth, wanted.sweep_len)),
      d_block_len(std::max(d_frame_len, line_canceller::block_len)),
      d_canceller(wanted.cancel_dc, wanted.remove_narrowband),
      d_excisor(d_frame_len, wanted.bandwidth),
      d_blanker(frame_len_for(wanted.bandwidth) / segments_per_frame), d_forms{
          sample_buffer(lead), sample_buffer(lead),
          sample_buffer(std::max({ lead, d_blanker.side_len(), d_frame_len }))
      }
{
}

void stream_cleaner::push(span<const cfloat> samples)
{
    constexpr int step = line_canceller::block_len;
    for (const cfloat* next = samples.begin(); next < samples.end();) {
        const int done = d_input_end % step;
        const int count = std::min<std::ptrdiff_t>(step - done, samples.end() - next);
        cfloat* added = d_forms[clean].extend(count);
        copy_good_samples(next, count, added);
        if (d_settings.keep_all_forms) {
            std::copy_n(added, count, d_forms[raw].extend(count));
            std::transform(added, added + count, &d_canceller.prediction()[done],
                           d_forms[causal].extend(count), std::minus<>());
        }
        next += count;
        d_input_end += count;
        if (done + count == step) {
            d_canceller.process(added - done);
        }
        if (d_input_end % d_block_len == 0) {
            clean_block();
        }
    }
}

void stream_cleaner::clean_block()
{
    cfloat* block = d_forms[clean].at(d_input_end - d_block_len);
    float removed = d_settings.remove_narrowband ? d_excisor.process(block, d_block_len) : 0;
    impulse_blanker::result blanked{ int(d_input_end - d_excisor.pending() - d_clean_end), 0 };
    if (d_settings.blank_impulses) {
        blanked = d_blanker.process(d_forms[clean].at(d_clean_end), blanked.n_done);
    }
    if (removed += blanked.removed; removed > 0) {
        d_removals.emplace_back(d_clean_end, removed);
    }
    d_clean_end += blanked.n_done;
}

void stream_cleaner::finish(int silence)
{
    // The lines go on after the stream, until nothing is held back.
    const std::int64_t end = d_input_end;
    while (d_clean_end < end + silence) {
        const std::vector<cfloat>& lines = d_canceller.prediction();
        push(std::vector(lines.begin() + d_input_end % lines.size(), lines.end()));
    }
    d_input_end = d_clean_end = end + silence;
    std::fill_n(d_forms[clean].at(end), silence, 0);
}

void stream_cleaner::release(std::int64_t position)
{
    const std::int64_t needed = d_clean_end - std::max(d_blanker.side_len(), d_frame_len);
    for (int kind = d_settings.keep_all_forms ? causal : clean; kind <= clean; kind++) {
        d_forms[kind].release(std::min(position, needed));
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
