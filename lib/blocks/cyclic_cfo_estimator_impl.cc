// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/cyclic_cfo_estimator.h>

#include "blocks/stream_block.h"
#include "dsp/carrier/carrier_remover.h"
#include "dsp/carrier/carrier_tracker.h"

#include <gnuradio/io_signature.h>

#include <atomic>
#include <cmath>

namespace gr::chanest {

class cyclic_cfo_estimator_impl : public cyclic_cfo_estimator, public stream_block
{
public:
    explicit cyclic_cfo_estimator_impl(const dsp::carrier_tracker::settings& settings)
        : gr::block("cyclic_cfo_estimator", io_signature::make(1, 1, sizeof(gr_complex)),
                    io_signature::make(1, 1, sizeof(gr_complex))),
          d_settings(settings)
    {
        message_port_register_out(d_port);
        begin_stream();
    }

    double cfo_hz() const override { return d_cfo_hz; }
    bool locked() const override { return d_locked; }

private:
    static constexpr int lead_windows = 2;

    void begin_stream() final
    {
        d_tracker = std::make_unique<dsp::carrier_tracker>(d_settings);
        d_remover = std::make_unique<dsp::carrier_remover>(*d_tracker, lead_windows, 0, 0);
    }

    void push(dsp::span<const gr_complex> samples, dsp::span<const tag_t> tags) override
    {
        d_tracker->push(samples, d_estimates);
        pass_on(samples);
        for (const tag_t& tag : tags) {
            tag_output(tag);
        }
    }

    void finish() override
    {
        d_tracker->finish(d_estimates);
        pass_on({});
        d_remover->finish();
    }

    int pull(const gr_vector_void_star& outputs, int room) override
    {
        return d_remover->pull({ static_cast<gr_complex*>(outputs[0]), std::size_t(room) });
    }

    void pass_on(dsp::span<const gr_complex> samples)
    {
        d_remover->push(samples, d_estimates);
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
        tag_output(estimate.sample, pmt::mp("cfo_hz"), cfo_hz, alias_pmt());
        tag_output(estimate.sample, pmt::mp("cfo_locked"), locked, alias_pmt());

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
    const dsp::carrier_tracker::settings d_settings;
    std::unique_ptr<dsp::carrier_tracker> d_tracker;
    std::unique_ptr<dsp::carrier_remover> d_remover;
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
