// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/chanest/burst_info.h>
#include <gnuradio/tags.h>

#include <deque>

// The tags with which UHD and Soapy say when, where and how fast samples are taken or sent.

namespace gr::chanest {

struct radio_keys {
    const pmt::pmt_t rx_time = pmt::mp("rx_time");
    const pmt::pmt_t rx_freq = pmt::mp("rx_freq");
    const pmt::pmt_t rx_rate = pmt::mp("rx_rate");
    const pmt::pmt_t tx_time = pmt::mp("tx_time");
    const pmt::pmt_t tx_sob = pmt::mp("tx_sob");
    const pmt::pmt_t tx_eob = pmt::mp("tx_eob");
    const pmt::pmt_t packet_len = pmt::mp("packet_len");
};
const radio_keys& radio_key();

/// UHD's form: a tuple of a uint64 and a double.
pmt::pmt_t timestamp_to_pmt(const timestamp& time);
/// Reads that form, also as a pair or with a signed integer. Gives nothing for any other value.
std::optional<timestamp> timestamp_from_pmt(const pmt::pmt_t& value);
/// Gives nothing unless `value` is a finite real number or an integer.
std::optional<double> number_from_pmt(const pmt::pmt_t& value);
/// The time `seconds` later, with a fraction from 0 to under 1. No time lies before zero.
timestamp advanced(const timestamp& time, double seconds);

/// The time and frequency of any sample of a stream, from the tags of its source. A source repeats
/// them after an overflow, and the latest ones count.
class radio_timeline
{
public:
    struct reading {
        std::optional<timestamp> time;
        std::optional<double> frequency;

        /// Puts what is known in the place of any rx_time and rx_freq among a burst's tags.
        void stamp(std::vector<tag_t>& tags) const;
    };

    /// With a `sample_rate`, rx_rate only refines it, as GNU Radio's resamplers leave that tag as
    /// it was. Without one, no time is known before the first rx_rate.
    explicit radio_timeline(std::optional<double> sample_rate = std::nullopt);

    /// Takes any tag. Offsets count from the stream's start, and must not fall.
    void add(const tag_t& tag);

    /// For a burst that starts at `sample`, give or take `margin`: tags up to that much later still
    /// count. Only the last 65,536 places with tags are remembered.
    reading at(std::int64_t sample, int margin) const;

private:
    struct epoch {
        std::int64_t first = 0;
        reading start;
        std::optional<double> rate;

        std::optional<timestamp> time_at(std::int64_t sample) const;
    };

    epoch& epoch_from(std::int64_t sample);

    std::optional<double> d_nominal_rate;
    std::deque<epoch> d_epochs;
};

} // namespace gr::chanest
