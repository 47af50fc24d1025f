// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/polynomial_equalizer.h>

#include "blocks/burst_block.h"
#include "dsp/link_equalizer.h"
#include "dsp/mcs.h"

namespace gr::chanest {
namespace {

class link_mode_equalizer : public polynomial_equalizer, public burst_block
{
public:
    link_mode_equalizer(const profile& parameters, bool smooth)
        : gr::block("polynomial_equalizer",
                    io_signature::make3(3, 3, parameters.n_occupied * sizeof(gr_complex),
                                        parameters.n_occupied * sizeof(gr_complex),
                                        parameters.n_occupied * sizeof(float)),
                    io_signature::make3(2, 3, parameters.n_data() * sizeof(gr_complex),
                                        parameters.n_data() * sizeof(float),
                                        parameters.n_occupied * sizeof(gr_complex))),
          d_equalizer(parameters, smooth)
    {
    }

private:
    void process(burst_info& burst) override
    {
        const std::int64_t n_payload = burst.n_symbols - d_equalizer.format().n_leading();
        const std::optional<dsp::mcs> scheme = dsp::mcs::find(burst.mcs);
        if (!burst.header_ok || n_payload < 1 || !scheme) {
            burst.header_ok = false;
            output_placeholder();
            return;
        }
        d_equalizer.equalize(
            { input<gr_complex>(0), input<gr_complex>(1), input<float>(2),
              static_cast<float>(burst.noise_var), scheme->constellation() },
            { output<gr_complex>(0, n_payload), output<float>(1, n_payload),
              n_outputs() > 2 ? output<gr_complex>(2, n_payload) : dsp::span<gr_complex>() });
    }

    dsp::link_equalizer d_equalizer;
};

} // namespace

polynomial_equalizer::sptr polynomial_equalizer::make(const chanest::profile& profile, bool smooth)
{
    profile.validate();
    return gnuradio::make_block_sptr<link_mode_equalizer>(profile, smooth);
}

} // namespace gr::chanest
