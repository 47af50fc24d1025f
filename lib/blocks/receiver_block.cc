// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/receiver_block.h"

#include <future>

namespace gr::chanest {
namespace {

constexpr unsigned most_default_threads = 8;
/// Starting a thread takes about as long as an easy burst does.
constexpr std::size_t least_bursts_a_thread = 4;
constexpr std::size_t most_bursts_a_thread = 32;

} // namespace

io_signature::sptr payload_ports(const profile& parameters, int least, int most)
{
    constexpr int cell = sizeof(gr_complex);
    const std::vector<int> sizes = { parameters.n_data() * cell, parameters.n_data() * cell / 2,
                                     parameters.n_occupied * cell };
    return io_signature::makev(least, most, { sizes.begin(), sizes.begin() + most });
}

receiver_block::receiver_block(const profile& parameters, const dsp::receiver_settings& settings,
                               bool code_aided, int threads)
{
    dsp::require(threads >= 0 && threads <= 64, "threads must be from 0 to 64");
    const int n_cores = std::clamp(std::thread::hardware_concurrency(), 1U, most_default_threads);
    for (int index = 0; index < (threads > 0 ? threads : n_cores); ++index) {
        d_decoders.emplace_back(parameters, settings, code_aided);
    }
}

std::size_t receiver_block::batch_size() const { return most_bursts_a_thread * d_decoders.size(); }

void receiver_block::process(dsp::burst_decoder& decoder, whole_burst& burst) const
{
    if (!decode(decoder, burst)) {
        output_placeholder(burst);
        return;
    }
    const dsp::burst_grid& layout = decoder.layout();
    burst.info.n_symbols = layout.n_payload();
    burst.info.antenna_noise_var.reset(); // they are combined from here on
    if (n_wanted() > 0) {
        const std::size_t n_cells = n_wanted() > 2 ? layout.n_payload() * layout.grid().width() : 0;
        decoder.write_payload(burst.output<gr_complex>(0, layout.grid().n_data()),
                              burst.output<float>(1, layout.grid().n_data()),
                              burst.output<gr_complex>(2, n_cells));
    }
}

void receiver_block::process_batch(std::deque<whole_burst>& bursts)
{
    std::atomic<std::size_t> next = 0;
    const auto take_turns = [&](std::size_t thread) {
        for (std::size_t index = next++; index < bursts.size(); index = next++) {
            process(d_decoders[thread], bursts[index]);
        }
    };
    std::vector<std::future<void>> helpers;
    while (helpers.size() + 1 <
           std::min(d_decoders.size(), bursts.size() / least_bursts_a_thread)) {
        helpers.push_back(std::async(std::launch::async, take_turns, helpers.size() + 1));
    }
    take_turns(0);
    for (std::future<void>& helper : helpers) {
        helper.get();
    }
}

} // namespace gr::chanest
