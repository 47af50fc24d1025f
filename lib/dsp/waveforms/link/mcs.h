// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/code/constellation.h"

#include <optional>

namespace gr::chanest::dsp {

/// A modulation and a code: 0 to 7 have the convolutional code, and 8 to 23 LDPC.
struct mcs {
    static constexpr int n_convolutional = 8;
    static constexpr int count = 24;
    int index = 2;

    struct fraction {
        int numerator;
        int denominator;
    };

    modulation constellation() const;
    fraction rate() const;
    bool is_ldpc() const { return index >= n_convolutional; }
    /// Such as "qpsk-1/2" or "qpsk-ldpc-1/2".
    std::string name() const;

    static const std::vector<std::string>& names();
    static std::optional<mcs> find(const std::string& name);
    /// As find(), but throws std::invalid_argument.
    static mcs parse(const std::string& name);
};

} // namespace gr::chanest::dsp
