// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/cyclic_cfo_estimator.h>

#include "blocks/stream_end.h"
#include "dsp/cyclic/carrier_remover.h"
#include "dsp/cyclic/carrier_tracker.h"

#include <gnuradio/io_signature.h>

#include <atomic>
#include <cmath>

namespace gr::chanest {

class cyclic_cfo_estimator_impl : public cyclic_cfo_estimator
{
public:
    explicit cyclic_cfo_estimator_impl(const dsp::carrier_tracker::settings& settings)
        : gr::block("cyclic_cfo_estimator", io_signature::make(1, 1, sizeof(gr_complex)),
                    io_signature::make(1, 1, sizeof(gr_complex))),
          d_tracker(settings), d_remover(d_tracker, lead_windows, 0, 0)
    {
        message_port_register_out(d_port);
    }

    double cfo_hz() const override { return d_cfo_hz; }
    bool locked() const override { return d_locked; }

    void forecast(int /*noutput_items*/, gr_vector_int& required) override
    {
        required[0] = d_remover.ready() > 0 || detail()->input(0)->done() ? 0 : 1;
    }

    int general_work(int noutput_items, gr_vector_int& ninput_items,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& output_items) override
    {
        const std::size_t room = noutput_items;
        if (d_remover.ready() < room) {
            const dsp::span<const gr_complex> in(static_cast<const gr_complex*>(input_items[0]),
                                                 ninput_items[0]);
            d_tracker.push(in, d_estimates);
            pass_on(in);
            consume_each(ninput_items[0]);
        }
        if (d_remover.ready() == 0 && input_ended(*this)) {
            d_tracker.finish(d_estimates);
            pass_on({});
            d_remover.finish();
            if (d_remover.ready() == 0) {
                return WORK_DONE;
            }
        }
        return d_remover.pull({ static_cast<gr_complex*>(output_items[0]), room });
    }

private:
    static constexpr int lead_windows = 2;

    void pass_on(dsp::span<const gr_complex> samples)
    {
        d_remover.push(samples, d_estimates);
        for (const dsp::carrier_estimate& estimate : d_estimates) {
            announce(estimate);
        }
        d_estimates.clear();
    }

    void announce(const dsp::carrier_estimate& estimate)
    {
        d_cfo_hz = std::isnan(estimate.carrier_hz) ? 0 : estimate.carrier_hz;
        d_locked = estimate.locked;
        const pmt::pmt_t cfo_hz = pmt::from_double(d_cfo_hz);
        const pmt::pmt_t locked = pmt::from_bool(estimate.locked);
        add_item_tag(0, estimate.sample, pmt::mp("cfo_hz"), cfo_hz, alias_pmt());
        add_item_tag(0, estimate.sample, pmt::mp("cfo_locked"), locked, alias_pmt());

        pmt::pmt_t message = pmt::make_dict();
        for (const auto& [key, value] :
             { std::pair{ "sample", pmt::from_uint64(estimate.sample) },
               { "locked", locked },
               { "cfo_hz", cfo_hz },
               { "error_hz", pmt::from_double(estimate.error_hz) },
               { "drift_hz_per_s", pmt::from_double(estimate.drift_hz_per_s) },
               { "bandwidth_hz", pmt::from_double(estimate.bandwidth_hz) },
               { "coherence", pmt::from_double(estimate.coherence) } }) {
            message = pmt::dict_add(message, pmt::mp(key), value);
        }
        message_port_pub(d_port, message);
    }

    const pmt::pmt_t d_port = pmt::mp("estimate");
    dsp::carrier_tracker d_tracker;
    dsp::carrier_remover d_remover;
    std::vector<dsp::carrier_estimate> d_estimates;
    std::atomic<double> d_cfo_hz = 0;
    std::atomic<bool> d_locked = false;
};

cyclic_cfo_estimator::sptr cyclic_cfo_estimator::make(double sample_rate,
                                                      std::optional<double> window_s,
                                                      std::optional<double> max_cfo_hz,
                                                      std::optional<double> max_drift_hz_per_s,
                                                      std::optional<int> max_lag)
{
    dsp::carrier_tracker::settings settings;
    settings.sample_rate = sample_rate;
    settings.window_s = window_s;
    settings.max_drift_hz_per_s = max_drift_hz_per_s;
    settings.max_lag = max_lag;
    if (max_cfo_hz) {
        dsp::require(*max_cfo_hz > 0, "max_cfo_hz must be positive");
        settings.lowest_hz = -*max_cfo_hz;
        settings.highest_hz = *max_cfo_hz;
    }
    return gnuradio::make_block_sptr<cyclic_cfo_estimator_impl>(settings);
}

} // namespace gr::chanest
