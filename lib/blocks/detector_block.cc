// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/detector_block.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/chanest/packet_decoder.h>

#include <algorithm>
#include <future>
#include <thread>

namespace gr::chanest {
namespace {

constexpr unsigned most_default_threads = 8;

/// Threads pay once this share of the last twenty bursts or so took more than one pass. Below that,
/// the other blocks keep the cores busy.
constexpr double hard_share_for_threads = 0.15;
constexpr double hard_share_rate = 0.05;

} // namespace

detector_block::detector_block(int threads)
    : d_n_threads(threads > 0 ? threads
                              : std::min(std::thread::hardware_concurrency(), most_default_threads))
{
    dsp::require(threads >= 0 && threads <= 64, "threads must be from 0 to 64");
}

void detector_block::restart()
{
    burst_block::restart();
    d_ahead.clear();
}

void detector_block::on_start(bool /*unlocked*/)
{
    d_ahead.clear();
    d_feeds_only_decoders = detail()->noutputs() == 2;
    for (int port = 0; port < detail()->noutputs(); ++port) {
        const buffer_sptr output = detail()->output(port);
        for (std::size_t index = 0; index < output->nreaders(); ++index) {
            d_feeds_only_decoders &=
                dynamic_cast<packet_decoder*>(output->reader(index)->link().get()) != nullptr;
        }
    }
}

detector_block::worker& detector_block::worker_at(std::size_t index)
{
    while (d_workers.size() <= index) {
        d_workers.push_back(make_worker());
    }
    return *d_workers[index];
}

bool detector_block::looks_ahead() const
{
    return d_n_threads > 1 && d_ahead.empty() && d_hard_share > hard_share_for_threads;
}

void detector_block::run_worker(worker& doer, const whole_burst& given, detection& result) const
{
    result.start = given.start;
    result.burst = given.info;
    if (const dsp::burst_detector* detector = doer.detect(given, result.burst)) {
        const dsp::frame_format& format = detector->layout().format();
        const int n_payload = detector->layout().n_payload();
        result.has_header = true;
        result.is_hard = detector->n_passes() > 1 || result.burst.payload.empty();
        result.burst.n_symbols = n_payload;
        result.burst.antenna_noise_var.reset(); // they are combined from here on
        result.burst.payload_digest = 0;
        if (d_feeds_only_decoders && !result.burst.payload.empty()) {
            return;
        }
        result.symbols.resize(n_payload * format.n_data());
        result.sinr.resize(result.symbols.size());
        result.response.resize(n_outputs() > 2 ? n_payload * format.n_occupied() : 0);
        detector->write_payload(result.symbols, result.sinr);
        detector->write_response(result.response);
        result.burst.payload_digest = payload_digest(result.symbols, result.sinr);
    }
}

void detector_block::look_ahead(const std::vector<whole_burst>& bursts)
{
    if (bursts.size() < 2) {
        return;
    }
    d_ahead.resize(bursts.size());
    std::atomic<std::size_t> next = 0;
    const auto take_turns = [&](worker* doer) {
        for (std::size_t index = next++; index < bursts.size(); index = next++) {
            run_worker(*doer, bursts[index], d_ahead[index]);
        }
    };
    std::vector<std::future<void>> helpers;
    for (std::size_t index = 1; index < std::min(d_n_threads, bursts.size()); ++index) {
        helpers.push_back(std::async(std::launch::async, take_turns, &worker_at(index)));
    }
    take_turns(&worker_at(0));
    for (std::future<void>& helper : helpers) {
        helper.get();
    }
}

void detector_block::process(burst_info& burst)
{
    while (!d_ahead.empty() && d_ahead.front().start < burst_start()) {
        d_ahead.pop_front();
    }
    detection done;
    if (!d_ahead.empty() && d_ahead.front().start == burst_start()) {
        done = std::move(d_ahead.front());
        d_ahead.pop_front();
    } else {
        run_worker(worker_at(0), current_burst(), done);
    }
    burst = std::move(done.burst);
    if (!done.has_header) {
        output_placeholder();
        return;
    }
    d_hard_share += hard_share_rate * (done.is_hard - d_hard_share);
    std::copy(done.symbols.begin(), done.symbols.end(),
              output<gr_complex>(0, burst.n_symbols).begin());
    std::copy(done.sinr.begin(), done.sinr.end(), output<float>(1, burst.n_symbols).begin());
    if (n_outputs() > 2) {
        std::copy(done.response.begin(), done.response.end(),
                  output<gr_complex>(2, burst.n_symbols).begin());
    }
}

} // namespace gr::chanest
