// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/carrier/band_finder.h"
#include "dsp/carrier/chirp_search.h"

#include <map>
#include <optional>
#include <utility>
#include <vector>

namespace gr::chanest::dsp {

/// Finds the carrier of a noncircular signal of any width, anywhere in one window of samples.
///
/// The bands that stand out of the spectrum are cut out one by one and searched. A peak counts
/// if it is too coherent for chance, lies in the middle of its band, which the lines at
/// 2 f +- k baud do not, and is not a tone. Wide signals have symbols to spare, so they are
/// sought in the middle quarter, sixteenth, ... of the window, which bounds the work.
/// Frequencies are in cycles a sample.
class carrier_search
{
public:
    struct settings {
        int window_len = 0;
        bool real_input = false;
        double lowest = -0.5; ///< the range in which the carrier may lie
        double highest = 0.5;
        double max_drift = 0;       ///< cycles a sample, a sample
        std::optional<int> max_lag; ///< at two or three samples a symbol; absent: 0, then 4
    };

    struct carrier {
        double frequency = 0; ///< at the window's middle
        double drift = 0;
        double variance = 0;
        double coherence = 0; ///< these two as in noncircularity_test
        double bandwidth = 0;
        double band_width = 0; ///< of the filter through which it was found
    };

    explicit carrier_search(const settings& options);

    /// The finite `samples` begin `offset` samples into the window and need not fill it. A
    /// carrier that continues the `expected` one is preferred, and needs less evidence.
    std::optional<carrier> find(span<const cfloat> samples, int offset,
                                const std::optional<carrier>& expected);

private:
    struct candidate : band {
        std::size_t level; // index into d_finders
    };
    struct channel {
        channel(int block_len, int max_lag);
        fft synthesis;
        chirp_search search;
    };

    /// A peak of the criterion. It need not be a carrier.
    struct line : carrier {
        chirp_search::result peak; // as the band's own search saw it
        double power = 0;          // of the coherent part
        double merit = 0;          // its evidence, comparable between levels
        bool refuted = false;      // shown to be a side line, a twin or a keyed tone
        bool is_carrier = false;
    };

    void list_candidates(span<const cfloat> samples, int offset);
    std::size_t level_for(double width) const;
    bool is_sidelobe(const band& place) const;
    bool is_in_range(const carrier& found) const;
    bool continues(const carrier& found) const;
    line find_line(const candidate& place, int max_lag, bool keep_tones);
    void examine(const candidate& place, int max_lag);
    const line* best_line() const;
    const line* search_bands();
    std::optional<carrier> idle_pattern(const carrier& near, double bandwidths);

    settings d_settings;
    std::vector<band_finder> d_finders; // for the whole window, its middle quarter, ...
    std::optional<carrier> d_expected;
    std::vector<band> d_bands; // of every level and width
    std::vector<line> d_lines;
    std::vector<candidate> d_candidates;
    std::map<std::pair<int, int>, channel> d_channels; // by length and max_lag, made on first use
};

} // namespace gr::chanest::dsp
