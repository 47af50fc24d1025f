// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveforms/stock/crc_repair.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest::dsp {
namespace {

/// The channel was fitted to the decisions, the wrong ones too, so soft bits claim too much.
constexpr float llr_trust = 0.7f;

/// The search widens by a factor e in probability at a time, until it has used this share of the
/// tries that were left. The last step takes about as many again.
constexpr int widening_share = 8;

} // namespace

span<const int> crc_repair::find(span<const float> llr, span<const std::uint32_t> signatures,
                                 std::uint32_t syndrome)
{
    // log P(pattern) = -(sum of |llr| over its bits) - (sum of log(1 + exp(-|llr|)) over all)
    float budget = d_tries < 2 ? 0 : std::log(static_cast<float>(d_tries)) + d_widenings;
    d_suspects.clear();
    d_best.clear();
    for (std::size_t bit = 0; bit < llr.size() && budget > 0; bit++) {
        const float cost = llr_trust * std::abs(llr[bit]);
        if (!(cost > 20)) {
            budget -= std::log1p(std::exp(-cost));
            if (cost < budget) {
                d_suspects.push_back({ cost, signatures[bit], static_cast<int>(bit) });
            }
        }
    }
    if (!(budget > 0)) {
        return d_best;
    }
    std::sort(d_suspects.begin(), d_suspects.end(),
              [](const suspect& a, const suspect& b) { return a.cost < b.cost; });
    const int reserve = d_tries_left - d_tries_left / widening_share;
    for (int step = d_widenings; step >= 0 && d_best.empty() && d_tries_left >= reserve; step--) {
        d_budget = budget - step;
        search(0, 0, syndrome);
    }
    return d_best;
}

void crc_repair::search(std::size_t first, float spent, std::uint32_t syndrome)
{
    for (std::size_t i = first; i < d_suspects.size(); i++) {
        const suspect& next = d_suspects[i];
        if (spent + next.cost >= d_budget || d_tries_left == 0) {
            return;
        }
        d_tries_left--;
        d_flipped.push_back(next.bit);
        if (syndrome == next.signature) {
            d_best = d_flipped;
            d_budget = spent + next.cost; // from here on, only likelier patterns count
        } else {
            search(i + 1, spent + next.cost, syndrome ^ next.signature);
        }
        d_flipped.pop_back();
    }
}

} // namespace gr::chanest::dsp
