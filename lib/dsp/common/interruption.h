// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <functional>

namespace gr::chanest::dsp {

/// If a thread sets this, its long computations call it every few milliseconds or more often. It
/// ends one by throwing, after which the objects at work are fit only to be destroyed.
/// The bindings share it, although they hide their symbols.
[[gnu::visibility("default")]] inline thread_local std::function<void()> interruption_check;

/// Not for functions that are marked CHANEST_SIMD, which must not throw.
inline void allow_interruption()
{
    if (interruption_check) {
        interruption_check();
    }
}

} // namespace gr::chanest::dsp
