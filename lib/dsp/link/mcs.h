// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/code/constellation.h"

#include <optional>

namespace gr::chanest::dsp {

/// A modulation and a code rate, numbered as in the header: 0 is "bpsk-1/2", 7 is "64qam-3/4".
struct mcs {
    static constexpr int count = 8;
    int index = 2;

    modulation constellation() const { return static_cast<modulation>(index / 2); }
    bool punctured() const { return index % 2 == 1; }
    std::string name() const
    {
        return std::string(name_of(constellation())) + (punctured() ? "-3/4" : "-1/2");
    }

    static std::optional<mcs> find(const std::string& name)
    {
        for (int index = 0; index < count; ++index) {
            if (mcs{ index }.name() == name) {
                return mcs{ index };
            }
        }
        return std::nullopt;
    }

    /// As find(), but throws std::invalid_argument.
    static mcs parse(const std::string& name)
    {
        if (const auto scheme = find(name)) {
            return *scheme;
        }
        throw std::invalid_argument("unknown mcs '" + name +
                                    "': use bpsk, qpsk, 16qam or 64qam, then -1/2 or -3/4");
    }
};

} // namespace gr::chanest::dsp
