// SPDX-License-Identifier: GPL-3.0-or-later
// A libhackrf with one device, for Debian's own SoapySDR module to run on. See vendor_mock.h.
#include "vendor_mock.h"

#include <libhackrf/hackrf.h>

#include <algorithm>
#include <vector>

struct hackrf_device {
    double rate = 10e6;
    std::atomic<bool> running{ false };
    std::thread thread;
};

namespace {

constexpr int buffer_bytes = 262144;
hackrf_device the_device;

int start(hackrf_sample_block_cb_fn callback, void* context, bool transmit)
{
    the_device.running = true;
    the_device.thread =
        std::thread([=] {
            std::fstream air(mock::setting("MOCK_AIR"), transmit ? std::ios::out : std::ios::in);
            std::vector<char> buffer(buffer_bytes);
            auto* bytes = reinterpret_cast<uint8_t*>(buffer.data());
            hackrf_transfer transfer{ &the_device,  bytes,   buffer_bytes,
                                      buffer_bytes, context, context };
            // A buffer that is being sent has not reached the air until its time is over.
            mock::stream(the_device.running, buffer_bytes / 2 / the_device.rate, [&] {
                if (transmit) {
                    air.write(buffer.data(), buffer_bytes).flush();
                } else {
                    std::fill(buffer.begin(), buffer.end(), 0);
                    air.read(buffer.data(), buffer_bytes);
                }
                callback(&transfer);
            });
        });
    return mock::note(transmit ? "start_tx" : "start_rx", 1);
}

int stop()
{
    if (the_device.running.exchange(false)) {
        the_device.thread.join();
    }
    return 0;
}

int open(hackrf_device** device)
{
    *device = &the_device;
    return 0;
}

} // namespace

int hackrf_init() { return 0; }
int hackrf_exit() { return 0; }
const char* hackrf_error_name(hackrf_error) { return "Pipe error"; }

hackrf_device_list_t* hackrf_device_list()
{
    static hackrf_device_list_t list{};
    list.devicecount = 1;
    return &list;
}
void hackrf_device_list_free(hackrf_device_list_t*) {}
int hackrf_device_list_open(hackrf_device_list_t*, int, hackrf_device** out) { return open(out); }
int hackrf_open_by_serial(const char*, hackrf_device** out) { return open(out); }
int hackrf_close(hackrf_device*) { return stop(); }

const char* hackrf_board_id_name(hackrf_board_id) { return "HackRF One"; }
int hackrf_board_id_read(hackrf_device*, uint8_t* value) { return *value = 0; }
int hackrf_si5351c_read(hackrf_device*, uint16_t, uint16_t* value) { return *value = 0; }
int hackrf_version_string_read(hackrf_device*, char* version, uint8_t) { return *version = 0; }
int hackrf_board_partid_serialno_read(hackrf_device*, read_partid_serialno_t* numbers)
{
    *numbers = { { 1, 2 }, { 0, 0, 3, 4 } };
    return 0;
}

int hackrf_set_freq(hackrf_device*, uint64_t hz)
{
    return mock::has_fault("tuning") ? HACKRF_ERROR_LIBUSB : mock::note("frequency", hz);
}
int hackrf_set_sample_rate(hackrf_device* device, double rate)
{
    return mock::note("rate", device->rate = rate);
}
uint32_t hackrf_compute_baseband_filter_bw(uint32_t hz) { return hz; }
uint32_t hackrf_compute_baseband_filter_bw_round_down_lt(uint32_t hz) { return hz; }
int hackrf_set_baseband_filter_bandwidth(hackrf_device*, uint32_t) { return 0; }
int hackrf_set_amp_enable(hackrf_device*, uint8_t on) { return mock::note("amp", on); }
int hackrf_set_antenna_enable(hackrf_device*, uint8_t on) { return mock::note("bias", on); }
int hackrf_set_lna_gain(hackrf_device*, uint32_t db) { return mock::note("lna", db & ~7U); }
int hackrf_set_vga_gain(hackrf_device*, uint32_t db) { return mock::note("vga", db & ~1U); }
int hackrf_set_txvga_gain(hackrf_device*, uint32_t db) { return mock::note("txvga", db); }

int hackrf_start_rx(hackrf_device*, hackrf_sample_block_cb_fn callback, void* context)
{
    return start(callback, context, false);
}
int hackrf_start_tx(hackrf_device*, hackrf_sample_block_cb_fn callback, void* context)
{
    return start(callback, context, true);
}
int hackrf_stop_rx(hackrf_device*) { return stop(); }
int hackrf_stop_tx(hackrf_device*) { return stop(); }
int hackrf_is_streaming(hackrf_device* device)
{
    return device->running ? HACKRF_TRUE : HACKRF_ERROR_STREAMING_STOPPED;
}
