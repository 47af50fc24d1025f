// SPDX-License-Identifier: GPL-3.0-or-later
// A librtlsdr with one R820T dongle, for Debian's own SoapySDR module to run on. See vendor_mock.h.
#include "vendor_mock.h"

#include <rtl-sdr.h>

#include <algorithm>
#include <cstring>
#include <vector>

struct rtlsdr_dev {
    uint32_t rate = 0;
    uint32_t frequency = 0;
    int gain = 0;
    int direct_sampling = 0;
    std::atomic<bool> running{ false };
};

namespace {

constexpr uint32_t lowest_tuned_hz = 24000000;
constexpr int flood_buffers = 100; // the module holds 15
rtlsdr_dev the_dongle;

} // namespace

uint32_t rtlsdr_get_device_count() { return 1; }
const char* rtlsdr_get_device_name(uint32_t) { return "Generic RTL2832U OEM"; }
int rtlsdr_get_index_by_serial(const char*) { return 0; }
int rtlsdr_get_device_usb_strings(uint32_t, char* maker, char* product, char* serial)
{
    for (char* text : { maker, product, serial }) {
        std::strcpy(text, "1");
    }
    return 0;
}
int rtlsdr_open(rtlsdr_dev_t** dongle, uint32_t)
{
    *dongle = &the_dongle;
    return 0;
}
int rtlsdr_close(rtlsdr_dev_t*) { return 0; }
rtlsdr_tuner rtlsdr_get_tuner_type(rtlsdr_dev_t*) { return RTLSDR_TUNER_R820T; }

int rtlsdr_set_center_freq(rtlsdr_dev_t* dongle, uint32_t hz)
{
    const bool fails =
        mock::has_fault("tuning") || (hz < lowest_tuned_hz && !dongle->direct_sampling);
    dongle->frequency = fails ? 0 : hz;
    return fails ? -1 : mock::note("frequency", hz);
}
uint32_t rtlsdr_get_center_freq(rtlsdr_dev_t* dongle) { return dongle->frequency; }
int rtlsdr_set_sample_rate(rtlsdr_dev_t* dongle, uint32_t rate)
{
    return mock::note("rate", dongle->rate = rate);
}
uint32_t rtlsdr_get_sample_rate(rtlsdr_dev_t* dongle) { return dongle->rate; }
int rtlsdr_set_direct_sampling(rtlsdr_dev_t* dongle, int mode)
{
    return mock::note("direct_sampling", dongle->direct_sampling = mode);
}

int rtlsdr_get_tuner_gains(rtlsdr_dev_t*, int* tenths_db)
{
    if (tenths_db != nullptr) {
        tenths_db[0] = 0;
        tenths_db[1] = 496;
    }
    return 2;
}
int rtlsdr_set_tuner_gain(rtlsdr_dev_t* dongle, int tenths_db)
{
    return mock::note("gain_tenths", dongle->gain = tenths_db);
}
int rtlsdr_get_tuner_gain(rtlsdr_dev_t* dongle) { return dongle->gain; }
int rtlsdr_set_tuner_gain_mode(rtlsdr_dev_t*, int manual) { return mock::note("manual", manual); }
int rtlsdr_set_bias_tee(rtlsdr_dev_t*, int on) { return mock::note("bias", on); }
int rtlsdr_set_tuner_if_gain(rtlsdr_dev_t*, int, int) { return 0; }
int rtlsdr_set_agc_mode(rtlsdr_dev_t*, int) { return 0; }
int rtlsdr_set_freq_correction(rtlsdr_dev_t*, int) { return 0; }
int rtlsdr_get_freq_correction(rtlsdr_dev_t*) { return 0; }
int rtlsdr_set_offset_tuning(rtlsdr_dev_t*, int) { return 0; }
int rtlsdr_set_testmode(rtlsdr_dev_t*, int) { return 0; }
int rtlsdr_set_tuner_bandwidth(rtlsdr_dev_t*, uint32_t) { return 0; }
int rtlsdr_reset_buffer(rtlsdr_dev_t*) { return 0; }

int rtlsdr_read_async(rtlsdr_dev_t* dongle, rtlsdr_read_async_cb_t callback, void* context,
                      uint32_t, uint32_t buffer_bytes)
{
    std::ifstream air(mock::setting("MOCK_AIR"));
    std::vector<unsigned char> buffer(buffer_bytes);
    long long n_buffers = 0;
    dongle->running = true;
    mock::stream(dongle->running, buffer_bytes / 2.0 / dongle->rate, [&] {
        const bool floods = mock::has_fault("overflow") && ++n_buffers == 2;
        std::fill(buffer.begin(), buffer.end(), 127);
        for (int count = floods ? flood_buffers : 0; count > 0; --count) {
            callback(buffer.data(), buffer_bytes, context);
        }
        if (!mock::has_fault("overflow") || n_buffers > 6) {
            air.read(reinterpret_cast<char*>(buffer.data()), buffer_bytes);
        }
        callback(buffer.data(), buffer_bytes, context);
    });
    return 0;
}
int rtlsdr_cancel_async(rtlsdr_dev_t* dongle)
{
    dongle->running = false;
    return 0;
}
