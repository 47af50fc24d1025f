// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveforms/link/burst_decoder.h"

namespace gr::chanest::dsp {
namespace {

/// In cycles a symbol. Past this, pilots sample the fading too sparsely to follow it well.
constexpr double max_tracked_doppler = 0.3;
/// From here the interference between carriers, at -24 dB, limits dense QAM with a known guard.
constexpr double fast_fading = 0.05;

double within(double value, double most) { return value > 0 ? std::min(value, most) : 0; }

const char* cause_in(const channel_state& state, const frame_format& format)
{
    if (format.is_ksp()) {
        return state.doppler > fast_fading
                   ? "the channel changes within a symbol: use the mobile profile"
                   : "";
    }
    if (state.antennas[state.best_antenna()].statistics.doppler > max_tracked_doppler) {
        return "the Doppler is beyond this profile's range: use shorter symbols";
    }
    return state.paths && state.paths->last - state.paths->first > format.guard_len()
               ? "the paths' delays span more than the prefix: use a longer guard_len"
               : "";
}

} // namespace

channel_state state_of(const burst_info& burst, const burst_grid& layout)
{
    const profile& parameters = layout.format().parameters();
    channel_state state;
    for (int a = 0; a < burst.n_antennas(); ++a) {
        const bool has_own = burst.antenna_snr_db && a < int(burst.antenna_snr_db->size());
        state.antennas.push_back(
            { float(within(burst.noise_var_of(a), std::numeric_limits<float>::max())),
              std::pow(10, (has_own ? (*burst.antenna_snr_db)[a] : burst.snr_db) / 10) });
    }
    const double first = std::floor(within(burst.first_path, parameters.guard_len));
    state.paths = { first,
                    std::max(first, std::floor(within(burst.last_path, parameters.guard_len))) };
    state.delay_spread = burst.delay_spread_s * parameters.sample_rate;
    return state;
}

void report(const channel_state& state, const burst_grid& layout, burst_info& burst)
{
    const double sample_rate = layout.format().parameters().sample_rate;
    for (int a = 0; a < burst.n_antennas(); ++a) {
        burst.set_antenna(a, 10 * std::log10(state.antennas[a].snr), state.antennas[a].noise_var);
    }
    burst.noise_var = state.antennas[state.best_antenna()].noise_var;
    burst.snr_db = 10 * std::log10(state.antennas[state.best_antenna()].snr);
    burst.cfo_hz += state.frequency * sample_rate + state.rotation * layout.symbol_rate();
    burst.doppler_hz = state.doppler ? *state.doppler * layout.symbol_rate() : burst.doppler_hz;
    burst.delay_spread_s = state.delay_spread / sample_rate;
    burst.first_path -= state.timing_shift;
    burst.last_path -= state.timing_shift;
    if (burst.cause.empty()) {
        burst.cause = cause_in(state, layout.format());
    }
}

burst_decoder::burst_decoder(const profile& parameters, const receiver_settings& settings,
                             bool code_aided)
    : d_layout(parameters), d_codec(parameters.n_data(), code_aided), d_settings(settings)
{
    d_settings.is_cleaned = d_settings.is_levelled = true; // by burst_synchronizer
    d_settings.centres = false; // so that a baseline differs in its estimator alone
    d_receiver = std::make_unique<receiver>(d_layout.grid(), d_settings);
}

bool burst_decoder::decode(frame given, const channel_state& known, burst_info& burst)
{
    if (std::exchange(d_settings.n_antennas, burst.n_antennas()) != burst.n_antennas()) {
        const burst_grid typical(d_layout.format().parameters()); // whichever burst comes first
        d_receiver = std::make_unique<receiver>(typical.grid(), d_settings);
    }
    const header& fields = d_layout.fields();
    if (fields.length > 0 &&
        d_layout.n_payload() == d_codec.n_symbols(fields.length, fields.scheme)) {
        d_codec.expect(fields.length, fields.scheme);
        given.decoder = &d_codec;
    }
    const bool decoded = d_receiver->receive(given, known);
    burst.payload.clear();
    if (decoded) {
        burst.payload.assign(d_codec.packet().begin(), d_codec.packet().end());
    }
    report(d_receiver->state(), d_layout, burst);
    if (!given.is_demodulated || !d_layout.format().is_ksp()) { // or EM has counted them
        burst.iterations = d_receiver->iterations();
    }
    return decoded;
}

bool burst_decoder::demodulate(span<const cfloat> samples, burst_info burst, span<cfloat> cells)
{
    const bool decoded = decode({ d_layout.grid(), samples }, state_of(burst, d_layout), burst);
    std::copy_n(last().cells().begin(), decoded ? cells.size() : 0, cells.begin());
    return decoded;
}

void burst_decoder::write_payload(span<cfloat> symbols, span<float> sinr,
                                  span<cfloat> response) const
{
    const detection_loop& result = d_receiver->result();
    d_layout.grid().gather_data(result.equalized().symbols.data(), symbols.data());
    d_layout.grid().gather_data(result.equalized().sinr.data(), sinr.data());
    result.write_response(0, d_layout.first_payload(), response);
}

} // namespace gr::chanest::dsp
