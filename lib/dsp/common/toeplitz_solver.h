// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

namespace gr::chanest::dsp {

/// Solves a Hermitian positive-definite Toeplitz system by Levinson's recursion.
class toeplitz_solver
{
public:
    explicit toeplitz_solver(int max_size);

    /// Solves T x = b, where `column` is T's first column. Where rounding or a singular T stops
    /// the recursion, the remaining unknowns are zero.
    void solve(span<const cfloat> column, const cfloat* b, cfloat* x);

private:
    std::vector<cfloat> d_workspace;
};

} // namespace gr::chanest::dsp
