// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveforms/link/mcs.h"

#include <algorithm>
#include <array>

namespace gr::chanest::dsp {
namespace {

struct mcs_entry {
    modulation constellation;
    mcs::fraction rate;
};

constexpr std::array<mcs_entry, mcs::count> mcs_table = { {
    { modulation::bpsk, { 1, 2 } },
    { modulation::bpsk, { 3, 4 } },
    { modulation::qpsk, { 1, 2 } },
    { modulation::qpsk, { 3, 4 } },
    { modulation::qam16, { 1, 2 } },
    { modulation::qam16, { 3, 4 } },
    { modulation::qam64, { 1, 2 } },
    { modulation::qam64, { 3, 4 } },
    // LDPC, in rising order of bits a cell
    { modulation::bpsk, { 1, 3 } },
    { modulation::bpsk, { 1, 2 } },
    { modulation::qpsk, { 1, 3 } },
    { modulation::qpsk, { 1, 2 } },
    { modulation::qpsk, { 2, 3 } },
    { modulation::qpsk, { 3, 4 } },
    { modulation::qpsk, { 5, 6 } },
    { modulation::qam16, { 1, 2 } },
    { modulation::qam16, { 2, 3 } },
    { modulation::qam16, { 3, 4 } },
    { modulation::qam16, { 5, 6 } },
    { modulation::qam64, { 2, 3 } },
    { modulation::qam64, { 3, 4 } },
    { modulation::qam64, { 5, 6 } },
    { modulation::qam256, { 2, 3 } },
    { modulation::qam256, { 3, 4 } },
} };

} // namespace

const std::vector<std::string>& mcs::names()
{
    static const auto known = [] {
        std::vector<std::string> all;
        all.reserve(std::size(mcs_table));
        for (const auto& [constellation, rate] : mcs_table) {
            all.push_back(name_of(constellation) +
                          std::string(all.size() < mcs::n_convolutional ? "-" : "-ldpc-") +
                          std::to_string(rate.numerator) + "/" + std::to_string(rate.denominator));
        }
        return all;
    }();
    return known;
}

modulation mcs::constellation() const { return mcs_table[index].constellation; }
mcs::fraction mcs::rate() const { return mcs_table[index].rate; }
std::string mcs::name() const { return names()[index]; }

std::optional<mcs> mcs::find(const std::string& name)
{
    const int index = std::find(names().begin(), names().end(), name) - names().begin();
    return index < count ? std::optional(mcs{ index }) : std::nullopt;
}

mcs mcs::parse(const std::string& name)
{
    if (const auto scheme = find(name)) {
        return *scheme;
    }
    // Offer the modes of the modulation that was meant, if that much is clear.
    const std::string start = name.substr(0, name.find('-')) + "-";
    std::string choices;
    for (const std::string& known : names()) {
        if (known.compare(0, start.size(), start) == 0) {
            choices += (choices.empty() ? "" : ", ") + known;
        }
    }
    throw std::invalid_argument("unknown mcs '" + name + "': use " +
                                (choices.empty() ? "bpsk, qpsk, 16qam, 64qam or 256qam, then the "
                                                   "code, as in qpsk-1/2 or 16qam-ldpc-2/3"
                                                 : "one of " + choices));
}

} // namespace gr::chanest::dsp
