// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/link/burst_grid.h"
#include "dsp/link/presumed_paths.h"
#include "dsp/receiver/frame_synchronizer.h"

#include <map>

namespace gr::chanest::dsp {

/// Stands in for frame_synchronizer on a burst of the link, at a tenth of the cost. It searches for
/// nothing: the paths are the presumed ones, and the offset is that of the prefixes.
class quick_synchronizer
{
public:
    explicit quick_synchronizer(const resource_grid& grid);

    /// `samples` is [antenna][sample], and `cells` [antenna][symbol][position]. Returns the offset
    /// that was removed, in cycles a sample.
    double synchronize(const burst_grid& layout, const burst_info& burst,
                       span<const cfloat> samples, span<cfloat> cells);

    /// For each antenna, on the scale of the cells. The Doppler is left at zero.
    const std::vector<fading_model>& statistics() const { return d_statistics; }
    /// Whether the fading was too slow for the offset to be mistaken for its alias.
    bool is_offset_sure() const;

private:
    struct modes {
        std::vector<cfloat> shapes;
        std::vector<double> powers; ///< falling
    };

    const modes& modes_for(const resource_grid& grid, const presumed_paths& paths);

    demodulator d_demodulator;
    std::map<presumed_paths, modes> d_modes;
    std::vector<fading_model> d_statistics;
};

} // namespace gr::chanest::dsp
