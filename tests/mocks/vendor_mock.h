// SPDX-License-Identifier: GPL-3.0-or-later
// What the mocks of libhackrf and librtlsdr share. They are set up by the environment:
//   MOCK_AIR=FILE    the samples, in the radio's own format: written, or replayed and then zeros
//   MOCK_LOG=FILE    gets a line for each setting
//   MOCK_FAULT=NAME  "tuning": the radio refuses every frequency
//                    "overflow": before the file, a dongle floods its driver with buffers
//                    "unplug": the radio stops after its first buffer
#pragma once

#include <atomic>
#include <chrono>
#include <cstdlib>
#include <fstream>
#include <string>
#include <thread>

namespace mock {

inline std::string setting(const char* name)
{
    const char* value = std::getenv(name);
    return value != nullptr ? value : "";
}

inline bool has_fault(const char* name) { return setting("MOCK_FAULT") == name; }

/// Logs a setting, and returns both libraries' code for success.
inline int note(const char* what, long long value)
{
    std::ofstream(setting("MOCK_LOG"), std::ios::app) << what << ' ' << value << '\n';
    return 0;
}

/// Calls move() for one buffer after another, at the sample rate, while running is set.
template <class Move>
void stream(const std::atomic<bool>& running, double buffer_s, Move move)
{
    auto due = std::chrono::steady_clock::now();
    while (running) {
        due += std::chrono::microseconds(static_cast<long>(buffer_s * 1e6));
        std::this_thread::sleep_until(due);
        if (running) {
            move();
        }
        if (has_fault("unplug")) {
            return;
        }
    }
}

} // namespace mock
