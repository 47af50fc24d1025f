// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace gr::chanest {

/// A time in UHD's form, which loses no precision however many seconds have passed.
struct timestamp {
    std::uint64_t seconds = 0;
    double fraction = 0;
};

/*!
 * \brief What is known about one burst. Each stage of the receiver adds to it.
 *
 * Between blocks it travels as a dictionary in the "burst" tag on the burst's first item.
 */
struct burst_info {
    /// Items of this burst in the stream that carries the tag.
    std::int64_t n_symbols = 0;
    /// The packet, once some stage has seen its CRC hold. No block takes it from a tag.
    std::vector<std::uint8_t> payload;

    bool crc_ok = false;
    /// If false, one item of zeros stands for the burst, and `length` and `mcs` mean nothing.
    bool header_ok = true;
    /// Where the preamble starts in the receiver's input, by the strongest path.
    std::int64_t sample = 0;
    /// The burst's length there, or the preamble's if the header failed.
    std::int64_t n_samples = 0;
    std::int64_t length = 0; ///< of the packet, in bytes
    std::string mcs = "qpsk-1/2";

    /// Received signal power over the noise in the whole sample band.
    double snr_db = 0;
    /// Of one sample, and of one carrier after a unitary FFT, on the scale of the tagged stream.
    double noise_var = 0;
    /// Mean power of the preamble at the receiver's input. The stream is scaled to make it 1.
    double level_db = 0;
    double cfo_hz = 0;
    /// The maximum Doppler shift of a Jakes spectrum that fades as fast as this channel.
    double doppler_hz = 0;
    double delay_spread_s = 0; ///< RMS
    /// How much faster the receiver's clock runs. Zero on a burst too short to show it.
    double clock_ppm = 0;
    /// The span of the paths that the preamble showed, in samples after each symbol's cut.
    double first_path = 0;
    double last_path = 0;
    /// Mean EM iterations a symbol (ksp), or detection passes (mobile).
    double iterations = 0;
    /// The likely reason for a failure, or empty.
    std::string cause;
    /// Always zero.
    std::int64_t payload_digest = 0;

    /// When `sample` was taken, and what `cfo_hz` counts from, if the stream's tags tell.
    std::optional<timestamp> rx_time;
    std::optional<double> rx_freq;
    /// When the burst is to be sent, if its PDU tells.
    std::optional<timestamp> tx_time;

    /// With several antennas, each one's `snr_db` and `noise_var`. Those two, like the level, the
    /// Doppler and the delay spread, are then of the antenna with the highest SNR.
    std::optional<std::vector<double>> antenna_snr_db;
    /// Until they are combined, the burst's items are this many runs, one for each antenna.
    std::optional<std::vector<double>> antenna_noise_var;

    int n_antennas() const { return antenna_noise_var ? antenna_noise_var->size() : 1; }
    int best_antenna() const
    {
        int best = 0;
        for (int a = 1; antenna_snr_db && a < std::min<int>(antenna_snr_db->size(), n_antennas());
             ++a) {
            best = (*antenna_snr_db)[a] > (*antenna_snr_db)[best] ? a : best;
        }
        return best;
    }
    double noise_var_of(int antenna) const
    {
        return antenna_noise_var ? (*antenna_noise_var)[antenna] : noise_var;
    }
    /// Sets one antenna's values, if there are several.
    void set_antenna(int antenna, double its_snr_db, double its_noise_var)
    {
        if (antenna_noise_var) {
            (*antenna_noise_var)[antenna] = its_noise_var;
            antenna_snr_db = antenna_snr_db.value_or(std::vector<double>());
            antenna_snr_db->resize(n_antennas());
            (*antenna_snr_db)[antenna] = its_snr_db;
        }
    }
};

/// Calls visit(name, field) for each field that is reported to users. Optional ones that are
/// empty are left out of dictionaries.
template <class Info, class Visitor>
void for_each_reported(Info& burst, Visitor&& visit)
{
    visit("sample", burst.sample);
    visit("n_samples", burst.n_samples);
    visit("crc_ok", burst.crc_ok);
    visit("header_ok", burst.header_ok);
    visit("length", burst.length);
    visit("mcs", burst.mcs);
    visit("snr_db", burst.snr_db);
    visit("level_db", burst.level_db);
    visit("cfo_hz", burst.cfo_hz);
    visit("doppler_hz", burst.doppler_hz);
    visit("delay_spread_s", burst.delay_spread_s);
    visit("clock_ppm", burst.clock_ppm);
    visit("iterations", burst.iterations);
    visit("cause", burst.cause);
    visit("antenna_snr_db", burst.antenna_snr_db);
    visit("rx_time", burst.rx_time);
    visit("rx_freq", burst.rx_freq);
}

} // namespace gr::chanest
