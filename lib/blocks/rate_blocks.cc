// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/rate_blocks.h"

#include "blocks/radio_tags.h"
#include "blocks/stream_block.h"
#include "dsp/common/frequency_translator.h"
#include "dsp/common/rational_resampler.h"

namespace gr::chanest {
namespace {

io_signature::sptr one_complex_stream() { return io_signature::make(1, 1, sizeof(gr_complex)); }

class frequency_shifter_impl : public frequency_shifter, public stream_block
{
public:
    frequency_shifter_impl(double sample_rate, double shift_hz, bool remove_dc)
        : gr::block("frequency_shifter", one_complex_stream(), one_complex_stream()),
          d_shift_hz(shift_hz), d_translator(shift_hz / sample_rate, remove_dc)
    {
    }

private:
    void begin_stream() override { d_translator.restart(); }
    void finish() override { d_translator.finish(); }

    void push(dsp::span<const gr_complex> samples, dsp::span<const tag_t> tags) override
    {
        d_translator.push(samples);
        for (tag_t tag : tags) {
            if (const auto hz = number_from_pmt(tag.value); hz && tag.key == radio_key().rx_freq) {
                tag.value = pmt::from_double(*hz - d_shift_hz);
            }
            tag_output(tag);
        }
    }

    int pull(const gr_vector_void_star& outputs, int room) override
    {
        return d_translator.pull({ static_cast<gr_complex*>(outputs[0]), std::size_t(room) });
    }

    const double d_shift_hz;
    dsp::frequency_translator d_translator;
};

class tagged_resampler_impl : public tagged_resampler, public stream_block
{
public:
    tagged_resampler_impl(double input_rate, int interpolation, int decimation,
                          const std::vector<gr_complex>& taps)
        : gr::block("tagged_resampler", one_complex_stream(), one_complex_stream()),
          d_input_rate(input_rate), d_interpolation(interpolation), d_decimation(decimation),
          d_resampler(interpolation, decimation, taps)
    {
    }

    void set_taps(const std::vector<gr_complex>& taps) override
    {
        const thread::scoped_lock lock(d_setlock);
        d_resampler.set_taps(taps);
    }

private:
    void begin_stream() override { d_resampler.restart(); }
    void finish() override { d_resampler.finish(); }

    void push(dsp::span<const gr_complex> samples, dsp::span<const tag_t> tags) override
    {
        d_resampler.push(samples);
        for (const tag_t& tag : tags) {
            tag_output(resampled(tag));
        }
    }

    int pull(const gr_vector_void_star& outputs, int room) override
    {
        return d_resampler.pull({ static_cast<gr_complex*>(outputs[0]), std::size_t(room) });
    }

    /// The nearest output to an input, and by how many input samples it is later.
    std::pair<std::int64_t, double> nearest_output(std::int64_t input) const
    {
        const std::int64_t rest = input % d_decimation * d_interpolation;
        const std::int64_t step = (rest + d_decimation / 2) / d_decimation;
        return { input / d_decimation * d_interpolation + step,
                 static_cast<double>(step * d_decimation - rest) / d_interpolation };
    }

    tag_t resampled(tag_t tag) const
    {
        const radio_keys& key = radio_key();
        const std::int64_t input = tag.offset;
        const auto [output, lateness] = nearest_output(input);
        tag.offset = output;
        if (tag.key == key.tx_eob) {
            tag.offset = std::max(nearest_output(input + 1).first - 1, n_pulled());
        } else if (tag.key == key.packet_len && pmt::is_integer(tag.value)) {
            const long length = std::clamp<long>(pmt::to_long(tag.value), 0, INT32_MAX);
            tag.value = pmt::from_long(nearest_output(input + length).first - output);
        } else if (const auto rate = number_from_pmt(tag.value); rate && tag.key == key.rx_rate) {
            tag.value = pmt::from_double(*rate * d_interpolation / d_decimation);
        } else if (const auto time = timestamp_from_pmt(tag.value);
                   time && (tag.key == key.rx_time || tag.key == key.tx_time)) {
            tag.value = timestamp_to_pmt(advanced(*time, lateness / d_input_rate));
        }
        return tag;
    }

    const double d_input_rate;
    const int d_interpolation;
    const int d_decimation;
    dsp::rational_resampler d_resampler;
};

} // namespace

std::shared_ptr<frequency_shifter> frequency_shifter::make(double sample_rate, double shift_hz,
                                                           bool remove_dc)
{
    return gnuradio::make_block_sptr<frequency_shifter_impl>(sample_rate, shift_hz, remove_dc);
}

std::shared_ptr<tagged_resampler> tagged_resampler::make(double input_rate, int interpolation,
                                                         int decimation,
                                                         const std::vector<gr_complex>& taps)
{
    return gnuradio::make_block_sptr<tagged_resampler_impl>(input_rate, interpolation, decimation,
                                                            taps);
}

} // namespace gr::chanest
