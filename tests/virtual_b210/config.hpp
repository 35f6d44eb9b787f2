// The device arguments.
#pragma once

#include "common.hpp"

namespace vb210 {
namespace {

// Device arguments, over defaults from VIRTUAL_B210_ARGS. A misspelt name is an error.
class Args
{
public:
    explicit Args(const uhd::device_addr_t& given)
    {
        if (const char* env = std::getenv("VIRTUAL_B210_ARGS")) all = uhd::device_addr_t(env);
        for (const string& key : given.keys()) all[key] = given[key];
    }
    string text(const string& key, const string& fallback = "")
    {
        _known.insert(key);
        return all.get(key, fallback);
    }
    double number(const string& key, double fallback, double low = -1e18, double high = 1e18)
    {
        const string s = text(key);
        if (s.empty()) return fallback;
        char* end;
        const double v = std::strtod(s.c_str(), &end);
        if (*end || !(v >= low && v <= high))
            throw uhd::value_error("virtual B210: bad value in " + key + "=" + s);
        return v;
    }
    int64_t count(const string& key) { return text(key).empty() ? FOREVER : int64_t(number(key, 0, 0)); }
    void reject_unknown() const
    {
        for (const string& key : all.keys())
            if (!_known.count(key)) throw uhd::value_error("virtual B210: unknown argument " + key);
    }
    uhd::device_addr_t all;

private:
    std::set<string> _known{"type", "name", "product", "recv_frame_size", "send_frame_size"};
};

struct Config
{
    explicit Config(Args a) : args(std::move(a)) { args.reject_unknown(); }
    Args args;
    string serial = args.text("serial", "VB210"), log = args.text("log");
    string rx_file = args.text("rx_file"), tx_file = args.text("tx_file");
    string loopback = args.text("loopback"), rx_port = args.text("rx_port");
    bool paced = args.number("paced", 1), noise = args.number("noise", 1);
    bool gpsdo = args.number("gpsdo", 0), power_cal = args.number("power_cal", 0);
    bool abort_on_close = args.number("abort_on_close", 0);
    bool overflow_silent = args.number("overflow_silent", 0);
    double usb = args.number("usb", 3, 2, 3), gps_delay = args.number("gps_delay", 0, 0);
    double file_freq = args.number("rx_file_freq", NAN, 0);
    double file_rate = args.number("rx_file_rate", NAN, 1e3, 1e9);
    double file_dbm = args.number("rx_file_dbm", NAN), loss = args.number("loss", 0);
    double fullscale_dbm = args.number("rx_fullscale_dbm", 0), tx_max_dbm = args.number("tx_max_dbm", 10);
    double noise_figure = args.number("noise_figure", 8), dc_dbfs = args.number("dc_dbfs", -60);
    double ppm = args.number("ppm", 0), lock_time = args.number("lock_time", 0, 0);
    double lat = args.number("lat", 0, -90, 90), lon = args.number("lon", 0, -180, 180);
    double clock = args.number("master_clock_rate", 0, MIN_CLOCK, MAX_CLOCK);
    uint64_t seed = args.number("seed", 1, 0);
    int64_t rx_buffer = PACKET * int64_t(args.number("num_recv_frames", 16, 1, 1e6));
    int64_t tx_buffer = PACKET * int64_t(args.number("num_send_frames", 16, 1, 1e6));
    int64_t overflow_after = args.count("overflow_after"), timeout_after = args.count("timeout_after");
    int64_t underflow_after = args.count("underflow_after"), disconnect_after = args.count("disconnect_after");
    int64_t overflow_gap = args.number("overflow_gap", 10000, 0), timeout_count = args.number("timeout_count", 1, 1);
};

} // namespace
} // namespace vb210
