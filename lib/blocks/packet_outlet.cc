// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/packet_outlet.h"

#include "blocks/radio_tags.h"

#include <utility>

namespace gr::chanest {
namespace {

/// Bursts that follow each other more closely are taken together, as a network card moderates its
/// interrupts. A caller then wakes 200 times a second at most, however fast a file is read.
constexpr std::chrono::milliseconds batch_spacing{ 5 };
/// For what no notification announces. It delays the end of a program by this much at most.
constexpr std::chrono::milliseconds poll{ 20 };
/// The queue is also full at this many channel estimates: 8 MiB, or a second at 1.25 MS/s. One long
/// burst can have more, so a count of bursts alone would bound nothing.
constexpr double max_queued_cells = 1 << 20;

} // namespace

packet_outlet::packet_outlet(const resumable_block& owner, const profile& parameters, int queue_len)
    : d_owner(owner), d_format(parameters), d_queue_len(queue_len)
{
    dsp::require(queue_len >= 0, "queue_len must not be negative");
    message_port_register_out(d_pdus_port);
    message_port_register_out(d_bursts_port);
}

std::optional<std::vector<burst_info>> packet_outlet::take(double timeout_s)
{
    auto taken = take_estimated(timeout_s);
    if (!taken) {
        return std::nullopt;
    }
    std::vector<burst_info> bursts;
    for (estimated_burst& burst : *taken) {
        bursts.push_back(std::move(burst.info));
    }
    return bursts;
}

std::optional<std::vector<estimated_burst>> packet_outlet::take_estimated(double timeout_s)
{
    dsp::require(d_queue_len > 0, "take() needs a queue_len above 0");
    if (d_earlier) {
        if (auto taken = d_earlier->take_estimated(timeout_s); taken || !detail()) {
            return taken;
        }
    }
    std::unique_lock lock(d_mutex);
    const auto deadline = clock::now() + std::chrono::duration<double>(timeout_s);
    d_changed.wait_until(lock, std::min<decltype(deadline)>(deadline, d_last_batch + batch_spacing),
                         [this] { return d_owner.has_stopped() || fullness() >= 0.5; });
    // Nothing signals that a lock has turned out to be a stop.
    while (d_queue.empty() && !d_owner.has_stopped() && clock::now() < deadline) {
        d_changed.wait_until(lock, std::min<decltype(deadline)>(deadline, clock::now() + poll));
    }
    if (d_queue.empty() && d_owner.has_stopped()) {
        d_owner.rethrow_failure();
        return std::nullopt;
    }
    d_last_batch = d_queue.empty() ? d_last_batch : clock::now();
    d_changed.notify_all();
    d_n_queued_cells = 0;
    return std::exchange(d_queue, {});
}

double packet_outlet::fullness() const
{
    return std::max(1.0 * d_queue.size() / d_queue_len, d_n_queued_cells / max_queued_cells);
}

void packet_outlet::wake()
{
    const std::scoped_lock lock(d_mutex);
    d_changed.notify_all();
}

void packet_outlet::deliver(burst_info info, dsp::span<const gr_complex> symbols,
                            dsp::span<const gr_complex> response, const pmt::pmt_t& residual)
{
    info.crc_ok = !info.payload.empty();
    if (info.crc_ok) {
        info.cause.clear();
    } else if (info.cause.empty()) {
        info.cause = "the payload's CRC failed: too much noise, fading or interference";
    }
    estimated_burst burst{ std::move(info), {}, {} };
    if (burst.info.header_ok && !response.empty()) {
        const int fft_len = d_format.fft_len();
        // Samples of unit power put fft_len / n_occupied on each carrier that is used.
        dsp::cdouble scale = std::sqrt(static_cast<double>(d_format.n_occupied()) / fft_len);
        const double cycles = number_from_pmt(residual).value_or(0) * d_format.symbol_len() /
                              d_format.parameters().sample_rate;
        const gr_complex* next = response.data();
        burst.channel.resize(burst.info.n_symbols * fft_len);
        for (std::size_t dc = fft_len / 2; dc < burst.channel.size(); dc += fft_len) {
            for (const int carrier : d_format.carriers()) {
                burst.channel[dc + carrier] = gr_complex(scale) * *next++;
            }
            scale *= dsp::phasor(-cycles);
        }
        burst.symbols.assign(symbols.begin(), symbols.end());
    }
    publish(burst);
    if (d_queue_len == 0) {
        return;
    }
    std::unique_lock lock(d_mutex);
    // Stopping a flowgraph interrupts its threads, which a standard wait does not notice.
    while (fullness() >= 1 && d_owner.may_wait()) {
        d_changed.wait_for(lock, poll);
    }
    d_n_queued_cells += burst.channel.size();
    d_queue.push_back(std::move(burst));
    if (d_queue.size() == 1 || fullness() >= 0.5) {
        d_changed.notify_all();
    }
}

void packet_outlet::publish(const estimated_burst& burst)
{
    const auto& [info, channel, symbols] = burst;
    const bool has_pdu = info.crc_ok && !pmt::is_null(message_subscribers(d_pdus_port));
    if (!has_pdu && pmt::is_null(message_subscribers(d_bursts_port))) {
        return;
    }
    pmt::pmt_t fields = to_metadata(info);
    for (const auto& [key, cells] : { std::pair("channel", &channel), { "symbols", &symbols } }) {
        if (!cells->empty()) {
            fields =
                pmt::dict_add(fields, pmt::mp(key), pmt::init_c32vector(cells->size(), *cells));
        }
    }
    message_port_pub(d_bursts_port, fields);
    if (has_pdu) {
        message_port_pub(d_pdus_port,
                         pmt::cons(fields, pmt::init_u8vector(info.payload.size(), info.payload)));
    }
}

} // namespace gr::chanest
