// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/receiver/frame_synchronizer.h"

#include <map>

namespace gr::chanest::dsp {

/// Stands in for frame_synchronizer on a burst of the link, at a tenth of the cost. It learns
/// nothing by likelihood: the paths are spread evenly over the span that the preamble showed, the
/// offset is that of the prefixes, and the Doppler comes from the pilots' correlation.
class quick_synchronizer
{
public:
    /// With `memory`, the Doppler is averaged over the last few bursts.
    quick_synchronizer(const resource_grid& grid, bool memory);

    /// `samples` is [antenna][sample], and `cells` [antenna][symbol][position]. The paths are in
    /// samples after the start of the prefix. The pilots must keep their carriers from symbol to
    /// symbol. Returns the offset that was removed, in cycles a sample.
    double synchronize(const resource_grid& grid, span<const cfloat> samples, double first_path,
                       double last_path, span<cfloat> cells);

    /// For each antenna, on the scale of the cells.
    const std::vector<fading_model>& statistics() const { return d_statistics; }

private:
    double measure_doppler(const resource_grid& grid, span<const cfloat> cells);
    const std::vector<cfloat>& shapes_for(const resource_grid& grid, int first, int last);

    bool d_memory;
    demodulator d_demodulator;
    /// By the first path and the last, for grids of d_n_symbols.
    std::map<std::pair<int, int>, std::vector<cfloat>> d_shapes;
    int d_n_symbols = 0;
    std::vector<cfloat> d_pilots;
    std::optional<double> d_usual_doppler;
    std::vector<fading_model> d_statistics;
};

} // namespace gr::chanest::dsp
