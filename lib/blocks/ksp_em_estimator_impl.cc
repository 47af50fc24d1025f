// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/ksp_em_estimator.h>

#include "blocks/burst_block.h"
#include "blocks/channel_model_tag.h"
#include "blocks/ksp_symbols_tag.h"
#include "dsp/ksp/quick_ksp_receiver.h"

namespace gr::chanest {
namespace {

class ksp_em_estimator_impl : public ksp_em_estimator, public burst_block
{
public:
    ksp_em_estimator_impl(const profile& parameters, int iterations, bool quick)
        : gr::block("ksp_em_estimator",
                    io_signature::make(1, 1, parameters.symbol_len() * sizeof(gr_complex)),
                    io_signature::make3(3, 3, parameters.n_occupied * sizeof(gr_complex),
                                        parameters.n_occupied * sizeof(gr_complex),
                                        parameters.n_occupied * sizeof(float))),
          d_receiver(parameters, iterations), d_uses_em(iterations > 0)
    {
        if (quick && d_uses_em) {
            d_quick.emplace(d_receiver.layout().format());
        }
    }

private:
    void process(burst_info& burst) override
    {
        d_samples = {};
        d_removed_cfo_hz = burst.cfo_hz;
        if (!d_receiver.layout().describe(burst, 0)) {
            output_placeholder();
            return;
        }
        const auto symbols = input<gr_complex>(0);
        const auto carriers = output<gr_complex>(0, burst.n_symbols);
        const auto response = output<gr_complex>(1, burst.n_symbols);
        const auto error_var = output<float>(2, burst.n_symbols);
        const int n_antennas = burst.n_antennas();
        if (d_quick && n_antennas == 1 &&
            d_quick->receive(d_receiver.layout(), symbols, burst,
                             { carriers, response, error_var })) {
            const bool is_safe = d_receiver.layout().fields().scheme.is_safe_at(burst.snr_db);
            d_samples = { burst_samples_key(), to_burst_samples(symbols, 0, is_safe) };
            return;
        }
        const std::size_t n_cells = carriers.size() / n_antennas;
        std::vector<dsp::ksp_estimator::source> sources;
        std::vector<burst_info> measured(n_antennas, burst);
        for (int a = 0; a < n_antennas; ++a) {
            const auto own = symbols.row(a, symbols.size() / n_antennas);
            measured[a].noise_var = burst.noise_var_of(a);
            d_receiver.receive(
                own, measured[a],
                { carriers.row(a, n_cells), response.row(a, n_cells), error_var.row(a, n_cells) });
            sources.push_back({ own, d_receiver.window() });
        }
        burst = *std::max_element(measured.begin(), measured.end(),
                                  [](const auto& a, const auto& b) { return a.snr_db < b.snr_db; });
        for (int a = 0; a < n_antennas; ++a) {
            burst.set_antenna(a, measured[a].snr_db, measured[a].noise_var);
        }
        if (d_uses_em) {
            d_samples = { ksp_symbols_key(), to_ksp_symbols(sources, response) };
        }
    }

    void tag_burst(const burst_info& burst, std::uint64_t offset) override
    {
        burst_block::tag_burst(burst, offset);
        add_item_tag(0, offset, residual_cfo_key(),
                     pmt::from_double(burst.cfo_hz - d_removed_cfo_hz));
        if (d_samples.first) {
            add_item_tag(0, offset, d_samples.first, d_samples.second);
        }
    }

    dsp::ksp_receiver d_receiver;
    const bool d_uses_em;
    std::optional<dsp::quick_ksp_receiver> d_quick;
    std::pair<pmt::pmt_t, pmt::pmt_t> d_samples; ///< the tag with which EM can go on
    double d_removed_cfo_hz = 0;
};

} // namespace

ksp_em_estimator::sptr ksp_em_estimator::make(const chanest::profile& profile, int iterations,
                                              bool quick)
{
    profile.validate();
    return gnuradio::make_block_sptr<ksp_em_estimator_impl>(profile, iterations, quick);
}

} // namespace gr::chanest
