// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/polynomial/frame_start.h"

#include "dsp/polynomial/weighted_polynomial_fit.h"

#include <cmath>
#include <limits>

namespace gr::chanest::dsp {
namespace {

/// Y/X on the known cells of one period of the pilots, on a grid with no carrier left out.
struct known_cells {
    explicit known_cells(const frame_cells& frame)
    {
        constexpr int max_rows = 8;
        const std::vector<int>& carriers = frame.layout().carriers();
        const int first = frame.reference();
        size = { carriers.back() - carriers[0] + 1,
                 std::min({ frame.layout().pilot_period(), frame.n_rows() - first, max_rows }) };
        values.resize(size.carriers * size.symbols);
        weights.resize(values.size());
        for (int i = 0; i < frame.layout().size(); ++i) {
            bool observed = false;
            for (int k = 0; k < size.symbols; ++k) {
                if (const cdouble sent = frame.known().at(first + k, i); sent != 0.0) {
                    const int cell = k * size.carriers + carriers[i] - carriers[0];
                    values[cell] = cdouble(frame.received().at(first + k, i)) / sent;
                    weights[cell] = power(sent);
                    observed = true;
                }
            }
            n_carriers += observed ? 1 : 0;
        }
    }

    /// By position, taking the channel as still. Each window spans about four known carriers.
    std::vector<cfloat> interpolate(const std::vector<int>& carriers, int order) const
    {
        fitted_symbol fit(size.carriers);
        const tf_size half_window{ 2 * size.carriers / std::max(n_carriers, 1), size.symbols };
        weighted_polynomial_fit({ order, 1 }, false)
            .fit({ values, weights, size }, 0, half_window, fit);
        std::vector<cfloat> response(carriers.size());
        for (std::size_t i = 0; i < carriers.size(); ++i) {
            const int index = carriers[i] - carriers[0];
            response[i] = std::isinf(fit.noise_gain[index]) ? 1.0f : cfloat(fit.response[index]);
        }
        return response;
    }

    tf_size size{};
    std::vector<cdouble> values;
    std::vector<double> weights;
    int n_carriers = 0;
};

/// What the reference row leaves unexplained if `response` is delayed by `radians` a carrier.
float first_row_misfit(const frame_cells& frame, span<const cfloat> response, double radians)
{
    const int row = frame.reference();
    const float* is_data = frame.cells(row).is_data;
    float misfit = 0;
    for (int i = 0; i < frame.layout().size(); ++i) {
        const float angle = radians * (frame.layout().carriers()[i] - frame.known_origin());
        const cfloat h = response[i] * std::polar(1.0f, angle);
        const cfloat y = frame.received().at(row, i);
        misfit += is_data[i] > 0 ? frame.distance_to_points(y, h)
                                 : power(y - h * frame.known().at(row, i));
    }
    return misfit;
}

/// Replaces `response` by the candidate that suits the data, unless none is clearly better.
void choose_by_data(frame_cells& frame, const known_cells& known, std::vector<cfloat>& response)
{
    constexpr int max_aliases = 16;
    float least = std::numeric_limits<float>::infinity();
    double delay = 0;
    for (int order = 1; order <= 3; ++order) {
        const std::vector<cfloat> candidate = known.interpolate(frame.layout().carriers(), order);
        for (int alias = 0; alias <= max_aliases; ++alias) { // 0, 1, -1, 2, -2 periods and so on
            const int periods = alias % 2 == 1 ? (alias + 1) / 2 : -alias / 2;
            const double radians = 2 * pi * periods / frame.known_gap();
            if (alias > 0 && std::abs(frame.delay_radians() + radians) > pi / 2) {
                continue;
            }
            if (const float misfit = first_row_misfit(frame, candidate, radians);
                misfit < 0.9f * least) {
                least = misfit;
                delay = radians;
                response = candidate;
            }
        }
    }
    frame.remove_delay(delay, frame.known_origin());
}

} // namespace

float observe_first_row(frame_cells& frame, split_grid& observed)
{
    const int row = frame.reference();
    const int n = frame.layout().size();
    int n_unknown = 0;
    for (int i = 0; i < n; ++i) {
        n_unknown += frame.known().at(row, i) == 0.0f ? 1 : 0;
    }
    std::vector<cfloat> interpolated;
    if (n_unknown > 0) {
        const known_cells known(frame);
        interpolated = known.interpolate(frame.layout().carriers(), 3);
        if (row >= frame.first_data()) {
            choose_by_data(frame, known, interpolated);
        }
    }
    for (int i = 0; i < n; ++i) {
        const cfloat sent = frame.known().at(row, i);
        observed.set(row, i, sent == 0.0f ? interpolated[i] : frame.received().at(row, i) / sent);
    }
    return 0.02f * n_unknown / n;
}

} // namespace gr::chanest::dsp
