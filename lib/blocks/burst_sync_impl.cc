// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/burst_sync.h>

#include "blocks/burst_block.h"
#include "blocks/stream_end.h"
#include "dsp/link/burst_synchronizer.h"

namespace gr::chanest {
namespace {

class burst_sync_impl : public burst_sync
{
public:
    burst_sync_impl(const profile& parameters, bool wide_search, bool readable_tags)
        : gr::block("burst_sync", io_signature::make(1, 1, sizeof(gr_complex)),
                    io_signature::make(1, 1, parameters.symbol_len() * sizeof(gr_complex))),
          d_symbol_len(parameters.symbol_len()),
          d_tag_value(readable_tags ? to_tag_value : to_opaque_tag_value),
          d_synchronizer(parameters, wide_search)
    {
        set_tag_propagation_policy(TPP_DONT);
        use_large_buffers(*this);
    }

    void forecast(int /*noutput_items*/, gr_vector_int& ninput_items_required) override
    {
        // Needing nothing gets the block a last call after its input has ended.
        ninput_items_required[0] = d_may_hold_output || input_ended(*this) ? 0 : 1;
    }

    int general_work(int noutput_items, gr_vector_int& ninput_items,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& output_items) override
    {
        const auto* in = static_cast<const gr_complex*>(input_items[0]);
        auto* out = static_cast<gr_complex*>(output_items[0]);
        int consumed = 0;
        int produced = 0;
        d_may_hold_output = true;
        while (produced < noutput_items) {
            if (d_sent < d_symbols.size()) {
                const auto count = std::min<std::size_t>(d_symbols.size() - d_sent,
                                                         (noutput_items - produced) * d_symbol_len);
                std::copy_n(&d_symbols[d_sent], count, out + produced * d_symbol_len);
                d_sent += count;
                produced += count / d_symbol_len;
            } else if (d_synchronizer.next(d_burst, d_symbols)) {
                d_sent = 0;
                add_item_tag(0, nitems_written(0) + produced, burst_key(), d_tag_value(d_burst));
            } else if (consumed < ninput_items[0]) {
                const int count = std::min(ninput_items[0] - consumed, cached_samples);
                d_synchronizer.push({ in + consumed, static_cast<std::size_t>(count) });
                consumed += count;
            } else if (!d_finished && consumed == 0 && input_ended(*this)) {
                d_synchronizer.finish();
                d_finished = true;
            } else {
                d_may_hold_output = false;
                break;
            }
        }
        consume_each(consumed);
        return d_finished && produced == 0 ? WORK_DONE : produced;
    }

private:
    /// Taken at a time, so that all passes over them run from the CPU's cache.
    static constexpr int cached_samples = 16384;

    const int d_symbol_len;
    pmt::pmt_t (*const d_tag_value)(const burst_info&);
    dsp::burst_synchronizer d_synchronizer;
    burst_info d_burst;
    std::vector<gr_complex> d_symbols;
    std::size_t d_sent = 0;
    bool d_may_hold_output = false;
    bool d_finished = false;
};

} // namespace

burst_sync::sptr burst_sync::make(const chanest::profile& profile, bool wide_search,
                                  bool readable_tags)
{
    profile.validate();
    return gnuradio::make_block_sptr<burst_sync_impl>(profile, wide_search, readable_tags);
}

} // namespace gr::chanest
