// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveforms/link/burst_grid.h"

#include "dsp/waveforms/link/packet_codec.h"

namespace gr::chanest::dsp {

int n_before_payload(const frame_format& format, mcs scheme)
{
    return format.n_leading() + header_codec::n_extension(format.n_data(), scheme);
}

int n_burst_symbols(const frame_format& format, const header& fields)
{
    return n_before_payload(format, fields.scheme) +
           packet_codec(format.n_data()).n_symbols(fields.length, fields.scheme);
}

burst_grid::burst_grid(const profile& parameters)
    : d_format(parameters), d_codec(d_format.n_data()),
      d_grid(d_format.band(), square_constellations(), d_format.guard())
{
    build({}, d_format.n_leading() + 1);
}

bool burst_grid::describe(burst_info& burst, int least_length)
{
    const std::optional<mcs> scheme = mcs::find(burst.mcs);
    if (!burst.header_ok) {
        return false;
    }
    const int n_symbols = burst.n_symbols / burst.n_antennas();
    if (!scheme || burst.n_symbols % burst.n_antennas() != 0 ||
        n_symbols <= n_before_payload(d_format, *scheme) || burst.length < least_length ||
        burst.length > max_packet_len) {
        burst.cause = "the burst's tag describes no packet of this profile";
        return burst.header_ok = false;
    }
    if (burst.length != d_fields.length || scheme->index != d_fields.scheme.index ||
        n_symbols != d_grid.n_symbols()) {
        build({ static_cast<int>(burst.length), *scheme }, n_symbols);
    }
    return true;
}

void burst_grid::build(const header& fields, int n_symbols)
{
    d_fields = fields;
    const int width = d_format.n_occupied();
    const int n_known = d_format.n_leading() - d_format.header_symbols().size();
    std::vector<cfloat> data((first_payload() - n_known) * d_format.n_data());
    std::vector<cfloat> rows(first_payload() * width);
    d_codec.encode(fields, data);
    d_format.fill_leading_rows(data, rows);
    for (int symbol = d_format.n_leading(); symbol < first_payload(); symbol++) {
        d_format.fill_row(symbol, span<const cfloat>(data).row(symbol - n_known, d_format.n_data()),
                          span<cfloat>(rows).row(symbol, width));
    }
    d_grid.clear();
    for (int symbol = 0; symbol < first_payload(); symbol++) {
        d_grid.add_symbol(d_format.guard_len(), span<const cfloat>(rows).row(symbol, width));
    }

    std::vector<std::int8_t> kinds(width, resource_grid::not_data);
    for (const int position : d_format.data_positions()) {
        kinds[position] = static_cast<std::int8_t>(fields.scheme.constellation());
    }
    rows.resize(width);
    for (int symbol = first_payload(); symbol < n_symbols; symbol++) {
        d_format.fill_row(symbol, data, rows); // the grid ignores what is in its data cells
        d_grid.add_symbol(d_format.guard_len(), rows, kinds);
    }
}

} // namespace gr::chanest::dsp
