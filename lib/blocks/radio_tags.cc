// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/radio_tags.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest {
namespace {

/// A radio's rate is nearer than this to the one that it was asked for, and a resampler's ratio
/// is further from 1.
constexpr double radio_rate_tolerance = 1e-3;
/// A stamp on every 256th sample of the longest burst fits. Memory stays flat without any burst.
constexpr std::size_t max_epochs = 1 << 16;
constexpr double max_time_step_s = 1e18; ///< fits 63 bits

} // namespace

const radio_keys& radio_key()
{
    static const radio_keys keys;
    return keys;
}

pmt::pmt_t timestamp_to_pmt(const timestamp& time)
{
    return pmt::make_tuple(pmt::from_uint64(time.seconds), pmt::from_double(time.fraction));
}

std::optional<double> number_from_pmt(const pmt::pmt_t& value)
{
    if (pmt::is_uint64(value)) {
        return pmt::to_uint64(value);
    }
    if ((pmt::is_real(value) || pmt::is_integer(value)) && std::isfinite(pmt::to_double(value))) {
        return pmt::to_double(value);
    }
    return std::nullopt;
}

std::optional<timestamp> timestamp_from_pmt(const pmt::pmt_t& value)
{
    const bool is_tuple = pmt::is_tuple(value) && pmt::length(value) == 2;
    if (!is_tuple && !pmt::is_pair(value)) {
        return std::nullopt;
    }
    const pmt::pmt_t whole = is_tuple ? pmt::tuple_ref(value, 0) : pmt::car(value);
    const auto fraction = number_from_pmt(is_tuple ? pmt::tuple_ref(value, 1) : pmt::cdr(value));
    const bool is_whole =
        pmt::is_uint64(whole) || (pmt::is_integer(whole) && pmt::to_long(whole) >= 0);
    if (!is_whole || !fraction) {
        return std::nullopt;
    }
    return advanced({ pmt::to_uint64(whole), *fraction }, 0);
}

timestamp advanced(const timestamp& time, double seconds)
{
    const double sum = time.fraction + seconds;
    const double whole = std::floor(sum);
    if (!(std::abs(whole) < max_time_step_s) || -whole > static_cast<double>(time.seconds)) {
        return {};
    }
    // Just below a whole second, the difference can round up to 1.
    return { time.seconds + static_cast<std::int64_t>(whole),
             std::min(sum - whole, std::nextafter(1.0, 0.0)) };
}

void radio_timeline::reading::stamp(std::vector<tag_t>& tags) const
{
    const auto replace = [&tags](const pmt::pmt_t& key, const pmt::pmt_t& value) {
        const auto has_key = [&key](const tag_t& tag) { return tag.key == key; };
        tags.erase(std::remove_if(tags.begin(), tags.end(), has_key), tags.end());
        tags.emplace_back().key = key;
        tags.back().value = value;
    };
    if (time) {
        replace(radio_key().rx_time, timestamp_to_pmt(*time));
    }
    if (frequency) {
        replace(radio_key().rx_freq, pmt::from_double(*frequency));
    }
}

radio_timeline::radio_timeline(std::optional<double> sample_rate)
    : d_nominal_rate(sample_rate), d_epochs{ { 0, {}, sample_rate } }
{
}

std::optional<timestamp> radio_timeline::epoch::time_at(std::int64_t sample) const
{
    if (!start.time || !rate) {
        return std::nullopt;
    }
    return advanced(*start.time, static_cast<double>(sample - first) / *rate);
}

radio_timeline::epoch& radio_timeline::epoch_from(std::int64_t sample)
{
    if (const epoch last = d_epochs.back(); last.first < sample) {
        d_epochs.push_back({ sample, { last.time_at(sample), last.start.frequency }, last.rate });
    }
    if (d_epochs.size() > max_epochs) {
        d_epochs.pop_front();
    }
    return d_epochs.back();
}

void radio_timeline::add(const tag_t& tag)
{
    if (tag.key == radio_key().rx_time) {
        epoch_from(tag.offset).start.time = timestamp_from_pmt(tag.value);
    } else if (tag.key == radio_key().rx_freq) {
        epoch_from(tag.offset).start.frequency = number_from_pmt(tag.value);
    } else if (tag.key == radio_key().rx_rate) {
        const double rate = number_from_pmt(tag.value).value_or(0);
        if (d_nominal_rate ? std::abs(rate / *d_nominal_rate - 1) < radio_rate_tolerance
                           : rate > 0) {
            epoch_from(tag.offset).rate = rate;
        }
    }
}

radio_timeline::reading radio_timeline::at(std::int64_t sample, int margin) const
{
    const auto has_begun = [&](const epoch& each) { return each.first <= sample + margin; };
    const auto later = std::partition_point(d_epochs.begin(), d_epochs.end(), has_begun);
    if (later == d_epochs.begin()) {
        return {};
    }
    const epoch& current = *std::prev(later);
    return { current.time_at(sample), current.start.frequency };
}

} // namespace gr::chanest
