// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <atomic>
#include <functional>

namespace gr::chanest::dsp {

/// If a thread sets this, its long computations call it every few milliseconds or more often. It
/// ends one by throwing, after which the objects at work are fit only to be destroyed.
/// The bindings share it, although they hide their symbols.
[[gnu::visibility("default")]] inline thread_local std::function<void()> interruption_check;
/// How many are set. Reading it is cheaper than finding a thread's own variable.
[[gnu::visibility("default")]] inline std::atomic<int> n_interruption_checks = 0;

/// Not for functions that are marked CHANEST_SIMD, which must not throw.
inline void allow_interruption()
{
    if (n_interruption_checks > 0 && interruption_check) {
        interruption_check();
    }
}

} // namespace gr::chanest::dsp
