// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/common/toeplitz_solver.h"

#include "dsp/common/simd.h"

namespace gr::chanest::dsp {
namespace {

// The recursion in Schur's form, which needs no inner products. At order m, items 0..m of
// `forward` and `backward` are the two prediction filters, and the later items are what T makes
// of them in those rows. Likewise `solution` holds x so far, then the residual T x - b.
CHANEST_SIMD void run_lattice(const cfloat* column, const cfloat* b, int size, cfloat* workspace,
                              cfloat* x)
{
    const int width = (size + 3) / 4 * 4;
    cfloat* forward = workspace;
    cfloat* solution = forward + width;
    cfloat* backward = solution + width + size; // slides down one item an order
    std::fill_n(workspace, 3 * width + size, 0);
    std::copy_n(column, size, forward);
    std::copy_n(column, size, backward);
    std::transform(b, b + size, solution, std::negate<>());
    float error = column[0].real();
    const float smallest_error = 1e-7f * error;
    forward[0] = backward[0] = 1;

    int order = 0;
    for (; order < size && error > smallest_error; ++order) {
        const float inverse = 1 / error;
        const cfloat step = -inverse * solution[order];
        solution[order] = 0;
        const cfloat reflection = order + 1 < size ? -inverse * forward[order + 1] : 0;
        for (int i = 0; i < width; i += 4) {
            simd_at(solution + i) = simd_at(solution + i) + scaled(step, simd_at(backward + i));
        }
        if (order + 1 < size) {
            forward[order + 1] = 0;
            --backward;
            for (int i = 0; i < width; i += 4) {
                const simd<float> f = simd_at(forward + i);
                const simd<float> g = simd_at(backward + i);
                simd_at(forward + i) = f + scaled(reflection, g);
                simd_at(backward + i) = g + scaled(std::conj(reflection), f);
            }
            error *= 1 - power(reflection);
        }
    }
    std::fill(std::copy_n(solution, order, x), x + size, 0);
}

} // namespace

toeplitz_solver::toeplitz_solver(int max_size) : d_workspace(4 * (max_size + 4)) {}

void toeplitz_solver::solve(span<const cfloat> column, const cfloat* b, cfloat* x)
{
    run_lattice(column.data(), b, column.size(), d_workspace.data(), x);
}

} // namespace gr::chanest::dsp
