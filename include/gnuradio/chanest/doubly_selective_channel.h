// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/chanest/api.h>
#include <gnuradio/chanest/delay_profile.h>

#include <cstdint>
#include <limits>

namespace gr::chanest {

/// Simulates Jakes fading on paths at fractional delays, carrier and clock offset, and noise.
///
/// Output 0 is the received signal, with no delay but the paths' own; when the input ends it
/// runs on by the longest delay. The optional output 1 is the truth: a vector of the paths'
/// gains for each sample, the carrier offset's rotation included. Tags keep their place in the
/// signal. make() and the setters throw std::invalid_argument for a value out of range.
///
/// With 2 to 4 `antennas`, each has an output with its own fading and noise. The truth follows
/// those, and holds the gains antenna by antenna.
class CHANEST_API doubly_selective_channel : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<doubly_selective_channel>;
    static constexpr double no_noise = std::numeric_limits<double>::infinity();

    /// `snr_db` sets the noise in the whole sample band against `signal_power`, the input's mean
    /// power within bursts. `clock_ppm` is how much faster the receiver's clock runs.
    static sptr make(double sample_rate, const delay_profile& profile, double doppler_hz = 0,
                     double snr_db = no_noise, double signal_power = 1, double cfo_hz = 0,
                     double clock_ppm = 0, std::uint64_t seed = 0, int antennas = 1);

    virtual void set_doppler_hz(double doppler_hz) = 0;
    virtual void set_snr_db(double snr_db) = 0;
    virtual void set_signal_power(double signal_power) = 0;
    virtual void set_cfo_hz(double cfo_hz) = 0;
    virtual void set_clock_ppm(double clock_ppm) = 0;
};

} // namespace gr::chanest
