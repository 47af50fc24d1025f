// SPDX-License-Identifier: GPL-3.0-or-later
// A SoapySDR driver, "mock", that receives from and transmits to files of cf32.
//
// Device arguments:
//   rx=FILE           replay this file, then time out like a radio that has stalled
//   channels=N        have this many channels, which that file interleaves
//   loop=1            replay it for ever
//   paced=1           move samples at the sample rate, and overflow like a real radio when
//                     more than fifo=SAMPLES (default 262144) wait to be read
//   overflow=N        drop lost=SAMPLES (default 1000) after each N that were delivered
//   vanish=N          fail every call after N samples
//   throw=CALL        throw from "make", "setup", or "stream" once vanish=N samples have moved
//   hang=CALL         never return from "make" or "setup"
//   antenna=NAME      have this antenna too
//   filters=A:B:...   have analogue filters of these bandwidths
//   rates=A:B:...     have only these sample rates
//   divide=HZ         have only whole fractions of this clock, and round to one
//   floor=HZ          ignore a frequency below this, although it is advertised
//   underflows=N      report N transmit underflows
//   queue=SAMPLES     with paced=1, take this many ahead of time, and log how many were played
//   tx=FILE           write what is transmitted
//   log=FILE          write a line for each setting, and for each end of a burst. A
//                     channel other than the first adds its number to the setting's name
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <complex>
#include <fstream>
#include <sstream>
#include <thread>

namespace {

using clock_type = std::chrono::steady_clock;
using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using SoapySDR::Stream;
using names = std::vector<std::string>;

constexpr long long sample_bytes = 8;
constexpr long long mtu = 8192;
constexpr double rate_step = 1000;

class mock_device : public SoapySDR::Device
{
public:
    explicit mock_device(Kwargs args)
        : d_args(std::move(args)), d_in(d_args["rx"], std::ios::binary | std::ios::ate),
          d_out(d_args["tx"], std::ios::binary), d_log(d_args["log"]),
          d_length(d_in ? d_in.tellg() / sample_bytes / number("channels", 1) : 0)
    {
        d_log.precision(12);
        misbehave("make");
    }

    std::string getDriverKey() const override { return "mock"; }
    std::string getHardwareKey() const override { return "mock"; }
    size_t getNumChannels(int) const override { return number("channels", 1); }
    names getStreamFormats(int, size_t) const override { return { SOAPY_SDR_CF32 }; }
    size_t getStreamMTU(Stream*) const override { return mtu; }

    names listAntennas(int, size_t) const override
    {
        names antennas{ "TX/RX", "RX2" };
        if (!text("antenna").empty()) {
            antennas.push_back(text("antenna"));
        }
        return antennas;
    }
    std::string getAntenna(int, size_t) const override { return "TX/RX"; }
    void setAntenna(int, size_t channel, const std::string& name) override
    {
        note("antenna", name, channel);
    }

    names listGains(int, size_t) const override { return { "TUNER" }; }
    Range getGainRange(int, size_t, const std::string&) const override { return { 0, 50 }; }
    double getGain(int, size_t, const std::string&) const override { return d_gain; }
    void setGain(int, size_t channel, const std::string&, double gain) override
    {
        note("gain", d_gain = gain, channel);
    }
    bool hasGainMode(int, size_t) const override { return true; }
    bool hasFrequencyCorrection(int, size_t) const override { return true; }

    names listFrequencies(int, size_t) const override { return { "RF" }; }
    RangeList getFrequencyRange(int, size_t, const std::string&) const override
    {
        return { Range(24e6, 6e9) };
    }
    double getFrequency(int, size_t, const std::string&) const override { return d_frequency; }
    void setFrequency(int, size_t channel, const std::string&, double frequency,
                      const Kwargs&) override
    {
        if (frequency >= number("floor")) {
            note("frequency", d_frequency = frequency, channel);
        }
    }

    RangeList getSampleRateRange(int, size_t) const override
    {
        const RangeList listed = points("rates");
        return listed.empty() ? RangeList{ Range(48e3, 3.2e6) } : listed;
    }
    double getSampleRate(int, size_t) const override { return d_rate; }
    void setSampleRate(int, size_t channel, double rate) override
    {
        const auto clock = static_cast<double>(number("divide"));
        d_rate = std::clamp(std::round(rate / rate_step) * rate_step, 48e3, 3.2e6);
        note("rate", d_rate = clock > 0 ? clock / std::round(clock / rate) : d_rate, channel);
    }

    RangeList getBandwidthRange(int, size_t) const override { return points("filters"); }
    void setBandwidth(int, size_t channel, double hz) override { note("bandwidth", hz, channel); }

    Stream* setupStream(int, const std::string&, const std::vector<size_t>& channels,
                        const Kwargs&) override
    {
        misbehave("setup");
        d_streamed = channels.empty() ? std::vector<size_t>{ 0 } : channels;
        return reinterpret_cast<Stream*>(this);
    }

    int activateStream(Stream*, int, long long, size_t) override
    {
        // UHD activates the stream anew for each burst.
        d_start = clock_type::now() - stream_time();
        d_active = true;
        return 0;
    }

    int deactivateStream(Stream*, int, long long) override
    {
        d_active = false;
        const std::chrono::duration<double> elapsed = clock_type::now() - d_start;
        note("played", std::min<long long>(d_moved, std::llround(elapsed.count() * d_rate)));
        return 0;
    }

    bool hasHardwareTime(const std::string&) const override { return true; }

    int readStream(Stream*, void* const* buffers, size_t wanted, int& flags, long long& time_ns,
                   long timeout_us) override
    {
        if (!d_active || d_length == 0 || (d_time >= d_length && !number("loop"))) {
            return time_out(timeout_us);
        }
        if (has_vanished()) {
            return SOAPY_SDR_STREAM_ERROR;
        }
        if (const long long lost = samples_to_drop()) {
            d_time += lost;
            note("overflow", lost);
            return SOAPY_SDR_OVERFLOW;
        }
        const long long position = d_time % d_length;
        long long count = std::min({ static_cast<long long>(wanted), mtu, d_length - position });
        if (const long long period = number("overflow")) {
            count = std::min(count, period - d_moved % period);
        }
        const long long width = number("channels", 1);
        std::vector<std::complex<float>> frames(count * width);
        d_in.seekg(position * width * sample_bytes);
        d_in.read(reinterpret_cast<char*>(frames.data()), count * width * sample_bytes);
        for (size_t port = 0; port < d_streamed.size(); ++port) {
            for (long long n = 0; n < count; ++n) {
                static_cast<std::complex<float>*>(buffers[port])[n] =
                    frames[n * width + d_streamed[port]];
            }
        }
        flags = SOAPY_SDR_HAS_TIME;
        time_ns = stream_time().count();
        return advance(count);
    }

    int writeStream(Stream*, const void* const* buffers, size_t given, int& flags, long long,
                    long) override
    {
        if (buffers[0] == nullptr) { // UHD's empty packet at the start and the end
            return static_cast<int>(given);
        }
        if (has_vanished()) {
            return SOAPY_SDR_STREAM_ERROR;
        }
        const auto count = static_cast<long long>(given);
        d_out.write(static_cast<const char*>(buffers[0]), count * sample_bytes).flush();
        if ((flags & SOAPY_SDR_END_BURST) != 0) {
            note("end_burst", d_moved + count);
        }
        return advance(count);
    }

    int readStreamStatus(Stream*, size_t&, int&, long long&, long timeout_us) override
    {
        if (d_moved > 0 && d_underflows < number("underflows")) {
            ++d_underflows;
            return SOAPY_SDR_UNDERFLOW;
        }
        return time_out(timeout_us);
    }

private:
    template <typename T>
    void note(const char* what, const T& value, size_t channel = 0)
    {
        d_log << what << (channel > 0 ? std::to_string(channel) : "") << ' ' << value << std::endl;
    }

    std::string text(const char* key) const { return d_args.count(key) != 0 ? d_args.at(key) : ""; }

    RangeList points(const char* key) const
    {
        RangeList listed;
        std::istringstream values(text(key));
        for (std::string value; std::getline(values, value, ':');) {
            listed.emplace_back(std::stod(value), std::stod(value));
        }
        return listed;
    }

    long long number(const char* key, long long fallback = 0) const
    {
        const auto entry = d_args.find(key);
        return entry == d_args.end() ? fallback : std::stoll(entry->second);
    }

    std::chrono::nanoseconds stream_time() const
    {
        return std::chrono::nanoseconds(std::llround(static_cast<double>(d_time) / d_rate * 1e9));
    }

    bool has_vanished()
    {
        const bool is_gone = number("vanish") != 0 && d_moved >= number("vanish");
        if (is_gone) {
            misbehave("stream");
        }
        return is_gone;
    }

    void misbehave(const std::string& call)
    {
        if (text("throw") == call) {
            note("threw", call);
            throw std::runtime_error("Unable to create buffer!\n");
        }
        if (text("hang") == call) {
            note("hangs", call);
            for (;;) {
                std::this_thread::sleep_for(std::chrono::seconds(1));
            }
        }
    }

    static int time_out(long timeout_us)
    {
        std::this_thread::sleep_for(std::chrono::microseconds(std::min(timeout_us, 50000L)));
        return SOAPY_SDR_TIMEOUT;
    }

    long long samples_to_drop()
    {
        const long long period = number("overflow");
        if (period != 0 && d_moved % period == 0 && d_moved != d_dropped_at) {
            d_dropped_at = d_moved;
            return number("lost", 1000);
        }
        const std::chrono::duration<double> elapsed = clock_type::now() - d_start;
        const long long waiting = std::llround(elapsed.count() * d_rate) - d_time;
        return number("paced") != 0 && waiting > number("fifo", 262144) ? waiting : 0;
    }

    int advance(long long count)
    {
        d_time += count;
        d_moved += count;
        if (number("paced") != 0) {
            const std::chrono::duration<double> queued(number("queue") / d_rate);
            std::this_thread::sleep_until(d_start + stream_time() - queued);
        }
        return static_cast<int>(count);
    }

    Kwargs d_args;
    std::ifstream d_in;
    std::ofstream d_out;
    std::ofstream d_log;
    long long d_length;
    std::vector<size_t> d_streamed;
    long long d_time = 0;                // in samples, the dropped ones included
    std::atomic<long long> d_moved{ 0 }; // samples delivered or transmitted
    long long d_dropped_at = 0;
    long long d_underflows = 0;
    double d_rate = 1e6;
    double d_frequency = 100e6;
    double d_gain = 0;
    std::atomic<bool> d_active{ false };
    clock_type::time_point d_start;
};

SoapySDR::KwargsList find_mock(const Kwargs& args) { return { args }; }
SoapySDR::Device* make_mock(const Kwargs& args) { return new mock_device(args); }

const SoapySDR::Registry registration("mock", &find_mock, &make_mock, SOAPY_SDR_ABI_VERSION);

} // namespace
