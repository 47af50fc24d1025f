// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/ksp_em_estimator.h>

#include "blocks/burst_block.h"
#include "dsp/ksp/ksp_receiver.h"

namespace gr::chanest {
namespace {

class ksp_em_estimator_impl : public ksp_em_estimator, public burst_block
{
public:
    ksp_em_estimator_impl(const profile& parameters, int iterations)
        : gr::block("ksp_em_estimator",
                    io_signature::make(1, 1, parameters.symbol_len() * sizeof(gr_complex)),
                    io_signature::make3(3, 3, parameters.n_occupied * sizeof(gr_complex),
                                        parameters.n_occupied * sizeof(gr_complex),
                                        parameters.n_occupied * sizeof(float))),
          d_receiver(parameters, iterations)
    {
    }

private:
    void process(burst_info& burst) override
    {
        if (!d_receiver.layout().describe(burst, 0)) {
            output_placeholder();
            return;
        }
        d_receiver.receive(input<gr_complex>(0), burst,
                           { output<gr_complex>(0, burst.n_symbols),
                             output<gr_complex>(1, burst.n_symbols),
                             output<float>(2, burst.n_symbols) });
    }

    dsp::ksp_receiver d_receiver;
};

} // namespace

ksp_em_estimator::sptr ksp_em_estimator::make(const chanest::profile& profile, int iterations)
{
    profile.validate();
    return gnuradio::make_block_sptr<ksp_em_estimator_impl>(profile, iterations);
}

} // namespace gr::chanest
