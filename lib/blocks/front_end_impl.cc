// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/front_end.h>

#include "blocks/stream_block.h"
#include "dsp/front/stream_cleaner.h"

#include <gnuradio/io_signature.h>

#include <optional>

namespace gr::chanest {
namespace {

class front_end_impl : public front_end, public stream_block
{
public:
    explicit front_end_impl(const dsp::stream_cleaner::settings& settings)
        : gr::block("front_end", io_signature::make(1, 1, sizeof(gr_complex)),
                    io_signature::make(1, 1, sizeof(gr_complex))),
          d_settings(settings), d_cleaner(settings)
    {
    }

private:
    void begin_stream() override { d_cleaner.emplace(d_settings); }
    void finish() override { d_cleaner->finish(); }

    void push(dsp::span<const gr_complex> samples, dsp::span<const tag_t> tags) override
    {
        d_cleaner->release(n_pulled());
        d_cleaner->push(samples);
        for (const tag_t& tag : tags) {
            tag_output(tag);
        }
    }

    int pull(const gr_vector_void_star& outputs, int room) override
    {
        const int count = std::min<std::int64_t>(room, d_cleaner->end() - n_pulled());
        std::copy_n(d_cleaner->at(n_pulled()), count, static_cast<gr_complex*>(outputs[0]));
        return count;
    }

    const dsp::stream_cleaner::settings d_settings;
    std::optional<dsp::stream_cleaner> d_cleaner;
};

} // namespace

front_end::sptr front_end::make(double bandwidth, bool remove_dc, bool remove_narrowband,
                                bool remove_impulses)
{
    return gnuradio::make_block_sptr<front_end_impl>(dsp::stream_cleaner::settings{
        bandwidth, 0, remove_dc, remove_narrowband, remove_impulses });
}

} // namespace gr::chanest
