// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/channel/gaussian_noise.h"
#include "dsp/channel/jakes_fader.h"
#include "dsp/common/fractional_delay.h"

#include <gnuradio/chanest/delay_profile.h>

#include <cstdint>
#include <optional>

namespace gr::chanest::dsp {

/// y[n] = sum over paths of gain_p[n] u(n - delay_p) + noise[n], where u(t) = x(t / (1 + clock
/// offset)) and the gains include the carrier offset's rotation, which is zero at n = 0.
///
/// Output n belongs to the time of input n: the filters look ahead and add no delay. Samples
/// are computed in fixed chunks, so the output is the same bit for bit however the stream is
/// cut. NaN and infinity spoil only the outputs that their paths reach. The setters throw
/// std::invalid_argument for a value out of range, and act from the next chunk on.
class channel_simulator
{
public:
    static constexpr int chunk_len = 64;
    static constexpr int max_delay_samples = 1'000'000;

    /// Starts without Doppler, offsets or noise. Fading and noise depend on `seed` alone. They are
    /// independent on each antenna, and the same on the first however many follow.
    channel_simulator(double sample_rate, const delay_profile& profile, std::uint64_t seed,
                      int n_antennas = 1);

    /// The largest Doppler shift, up to half the sample rate.
    void set_doppler_hz(double doppler_hz);
    /// Within half the sample rate.
    void set_cfo_hz(double cfo_hz);
    /// How much faster the receiver's clock runs, within +-100,000 ppm.
    void set_clock_ppm(double clock_ppm);
    /// Noise over the whole band, `snr_db` below `signal_power`. Infinity gives none.
    void set_snr_db(double snr_db, double signal_power);

    std::size_t n_antennas() const { return d_noise.size(); }
    /// Of all antennas together.
    std::size_t n_paths() const { return d_paths.size(); }
    /// The index of the output that belongs to the next input sample.
    double next_input_time() const { return double(d_resampled) + d_clock.backlog(); }

    void push(span<const cfloat> in);
    /// Ends the input. The output goes on until the longest path has delivered it.
    void finish();
    /// How many samples pull() can give now.
    std::size_t available() const;
    /// Writes up to `room` samples for each antenna, and returns the count. `gains` is empty, or
    /// gets n_paths() values a sample, antenna by antenna.
    std::size_t pull(span<cfloat* const> out, std::size_t room, span<cfloat> gains);

private:
    using chunk = std::array<cfloat, chunk_len>;
    struct path {
        float amplitude;
        std::optional<jakes_fader> fader;
        int delay;               // rounded up
        std::vector<float> taps; // a single one for a whole delay
        chunk gains;
    };

    void add_antenna(const delay_profile& profile, std::mt19937_64& random);
    void compute_chunk();
    void compute_gains(path& path, const chunk& rotation) const;

    double d_sample_rate;
    std::vector<path> d_paths;
    clock_resampler d_clock;
    std::vector<gaussian_noise> d_noise;
    int d_longest_delay = 0;
    int d_fader_step = chunk_len; // samples between exact gains; straight lines join them
    float d_noise_var = 0;
    double d_cfo_cycles = 0; // a sample
    double d_phase_cycles = 0;
    chunk d_cfo_ramp{};

    std::vector<cfloat> d_line; // the delay line
    std::size_t d_now = 0;      // where the next chunk starts in d_line
    std::vector<chunk> d_output;
    std::uint64_t d_resampled = 0;
    std::uint64_t d_pulled = 0;
    std::optional<std::uint64_t> d_end;
};

} // namespace gr::chanest::dsp
