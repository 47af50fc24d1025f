// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/ksp_em_estimator.h>

#include "blocks/stage_tags.h"
#include "dsp/waveforms/link/burst_decoder.h"

namespace gr::chanest {
namespace {

/// As many as link_rx makes.
constexpr int quick_passes = 6;

class ksp_em_estimator_impl : public ksp_em_estimator, public burst_block
{
public:
    ksp_em_estimator_impl(const profile& parameters, int iterations, bool quick)
        : gr::block("ksp_em_estimator",
                    io_signature::make(1, 1, parameters.symbol_len() * sizeof(gr_complex)),
                    io_signature::make3(3, 3, parameters.n_occupied * sizeof(gr_complex),
                                        parameters.n_occupied * sizeof(gr_complex),
                                        parameters.n_occupied * sizeof(float))),
          d_is_quick(quick && iterations > 0),
          d_quick(parameters, { dsp::estimator_kind::ksp_em, quick_passes, 1, true, iterations }),
          d_layout(d_quick.layout()), d_em(d_layout.grid(), iterations, false)
    {
    }

private:
    void process(whole_burst& burst) override
    {
        burst_info& info = burst.info;
        if (!d_layout.describe(info, 0)) {
            output_placeholder(burst);
            return;
        }
        const std::size_t n_cells = info.n_symbols * d_layout.grid().width();
        const auto samples = burst.input<gr_complex>(0);
        const auto carriers = burst.output<gr_complex>(0, n_cells);
        const auto response = burst.output<gr_complex>(1, n_cells);
        const auto error_var = burst.output<float>(2, n_cells);
        dsp::channel_state state = dsp::state_of(info, d_layout);
        if (d_is_quick && d_quick.demodulate(samples, info, carriers)) {
            state = d_quick.last().state();
            info.iterations = d_quick.last().iterations();
            for (int a = 0; a < info.n_antennas(); ++a) {
                const std::size_t count = n_cells / info.n_antennas();
                d_quick.last().result().write_response(a, 0, response.row(a, count));
                d_quick.last().result().write_error_var(a, 0, error_var.row(a, count));
            }
            tag_samples(burst, 0, info.iterations == 0);
        } else {
            d_em.demodulate(d_layout.grid(), samples, state, carriers);
            state.doppler = d_em.found().fading.doppler;
            info.iterations = d_em.found().iterations;
            std::copy_n(d_em.response().data(), n_cells, response.begin());
            std::copy_n(d_em.error_var().data(), n_cells, error_var.begin());
            tag_em_inputs(burst, response[n_cells - 1]);
        }
        dsp::report(state, d_layout, info);
        burst.add_tag(residual_cfo_key, pmt::from_double(state.rotation * d_layout.symbol_rate()));
    }

    /// Writes "ksp_symbols": the estimate's last cell, and each antenna's tap window and samples.
    /// It is for users, and no block reads it.
    void tag_em_inputs(whole_burst& burst, gr_complex last_cell) const
    {
        const std::size_t count = d_layout.grid().n_samples();
        const pmt::pmt_t value =
            pmt::make_vector(1 + 2 * d_em.windows().size(), pmt::from_complex(last_cell));
        for (std::size_t a = 0; a < d_em.windows().size(); ++a) {
            const auto [first, n_taps, mean_delay, filtered] = d_em.windows()[a];
            const std::vector<double> fields{ 1.0 * first, 1.0 * n_taps, mean_delay,
                                              1.0 * filtered };
            pmt::vector_set(value, 1 + 2 * a, pmt::init_f64vector(fields.size(), fields));
            pmt::vector_set(value, 2 + 2 * a,
                            pmt::init_c32vector(count, &burst.input<gr_complex>(0)[a * count]));
        }
        if (d_em.iterates()) {
            burst.add_tag(pmt::mp("ksp_symbols"), value);
        }
    }

    const bool d_is_quick;
    dsp::burst_decoder d_quick;
    dsp::burst_grid& d_layout;
    dsp::ksp_estimator d_em;
};

} // namespace

ksp_em_estimator::sptr ksp_em_estimator::make(const chanest::profile& profile, int iterations,
                                              bool quick)
{
    profile.validate();
    dsp::require(profile.waveform == "ksp",
                 "ksp_em_estimator needs a profile whose waveform is 'ksp'");
    return gnuradio::make_block_sptr<ksp_em_estimator_impl>(profile, iterations, quick);
}

} // namespace gr::chanest
