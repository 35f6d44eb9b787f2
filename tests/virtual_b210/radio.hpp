// The state that the streamers and the property tree share.
#pragma once

#include "config.hpp"

namespace vb210 {
namespace {

// One direction's settings. As on the AD9361, both channels share the LO and the analogue filter.
struct Side
{
    double lo, bandwidth = 56e6, filter = 56e6; // bandwidth as read back; filter as in force
    struct Channel
    {
        double gain = 0, shift = 0; // shift: the FPGA's digital tuning
        double asked_rate = 0;      // 0 until the user sets one
        string antenna;
        bool dc_correction = true;
    } channel[2] = {};
    Seconds locked_at = 0; // on the stream clock
};

struct Radio
{
    explicit Radio(const uhd::device_addr_t& args) : cfg(Args(args))
    {
        if (!cfg.loopback.empty() && !cfg.paced)
            throw uhd::value_error("virtual B210: loopback needs paced=1; use rx_file to replay a capture");
        if (!cfg.rx_port.empty() && cfg.rx_port != "RX2" && cfg.rx_port != "TX/RX")
            throw uhd::value_error("virtual B210: rx_port must be RX2 or TX/RX");
        if (!cfg.rx_file.empty()) open_rx_file();
        if (!cfg.log.empty()) log_file = open_file(cfg.log, "ae");
        log("open", "\"args\":" + json(cfg.args.all.to_string()));
    }
    ~Radio()
    {
        log("close");
        if (!connected && cfg.abort_on_close) std::abort(); // as real UHD can once unplugged
    }

    void open_rx_file()
    {
        file = open_file(cfg.rx_file, "re");
        struct stat st;
        if (fstat(fileno(file.get()), &st) || !S_ISREG(st.st_mode) || !st.st_size || st.st_size % sizeof(cf32))
            throw uhd::value_error("virtual B210: not a cf32 file: " + cfg.rx_file);
        file_length = st.st_size / sizeof(cf32);
        played      = {0, 0, NAN, NAN, -60};
        if (File index{std::fopen((cfg.rx_file + ".index").c_str(), "re")}) played.read(index.get());
        if (!std::isnan(cfg.file_freq)) played.freq = cfg.file_freq;
        if (!std::isnan(cfg.file_rate)) played.rate = cfg.file_rate;
        if (!std::isnan(cfg.file_dbm)) played.dbm = cfg.file_dbm;
        if (std::isnan(played.freq)) throw uhd::value_error("virtual B210: rx_file needs rx_file_freq");
    }

    // The stream clock is the host's when paced; otherwise only samples move it.
    Seconds now() const { return cfg.paced ? host_clock() : sample_clock; }
    void advance(Seconds t) { sample_clock = std::max(sample_clock, t); }
    void settle_pps()
    {
        if (next_pps && now() >= next_pps->first) epoch = next_pps->second, next_pps.reset();
    }
    time_spec_t device_time(Seconds t)
    {
        settle_pps();
        const Seconds whole = floorl(t - epoch);
        return time_spec_t(int64_t(whole), double(t - epoch - whole));
    }
    Seconds stream_time(const time_spec_t& t) { return settle_pps(), epoch + seconds(t); }
    void sleep_until(Lock& lock, Seconds host_time)
    {
        wake.wait_for(lock, std::chrono::duration<double>(std::min<Seconds>(host_time - host_clock(), 1)));
    }

    void log(const string& event, const string& fields = "")
    {
        if (!log_file) return;
        std::fprintf(log_file.get(), "{\"time\":%.6f,\"event\":\"%s\"%s%s}\n", device_time(now()).get_real_secs(),
            event.c_str(), fields.empty() ? "" : ",", fields.c_str());
        std::fflush(log_file.get());
    }

    void check_connected()
    {
        if (connected && std::max(moved[RX], moved[TX]) >= cfg.disconnect_after) connected = false, log("disconnect");
        if (!connected) throw uhd::io_error("usb transfer status: LIBUSB_TRANSFER_NO_DEVICE (virtual B210)");
    }

    static bool divider_ok(int d) { return d <= 128 || d % (d <= 256 ? 2 : 4) == 0; }
    int divider(Dir dir, size_t c) const
    {
        const double asked = side[dir].channel[c].asked_rate;
        if (!asked) return 128;
        int best = 1;
        for (int d = 2; d <= 512; d++)
            if (divider_ok(d) && std::abs(clock / d - asked) < std::abs(clock / best - asked)) best = d;
        return best;
    }
    double rate(Dir dir, size_t c) const { return clock / divider(dir, c); }
    size_t streaming(Dir dir) const { return !user[dir][0].expired() + !user[dir][1].expired(); }
    double max_clock(size_t channels = 1) const
    {
        return MAX_CLOCK / std::max({channels, streaming(RX), streaming(TX)});
    }

    // A new master clock opens the analogue filters again, without telling the user.
    void set_clock(double value)
    {
        if (value == clock) return;
        clock = value;
        for (Side& s : side) s.filter = 56e6;
        remember();
    }

    // Automatic master clock: the highest power-of-two multiple that all set rates divide.
    void choose_clock(double limit)
    {
        int64_t common = 0;
        for (const Side& s : side)
            for (const auto& c : s.channel) {
                if (c.asked_rate > limit + 1)
                    throw uhd::value_error(format("sample rate is above the maximum tick rate of %g MHz", limit / 1e6));
                if (const int64_t r = std::llround(c.asked_rate); r && common <= limit)
                    common = common ? std::lcm(common, r) : r;
            }
        if (!common || common > limit) return;
        double best = common;
        while (best * 2 <= limit) best *= 2;
        if (best == 2 * common) best = common; // a mere halving is left to the AD9361
        if (best != clock) log("auto_clock", "\"value\":" + json(best));
        set_clock(best);
    }

    // Check a new streamer against the hardware's limits; returns its front ends.
    std::vector<size_t> claim(Dir dir, const uhd::stream_args_t& args)
    {
        check_connected();
        if (args.cpu_format != "fc32" && args.cpu_format != "sc16")
            throw uhd::key_error("virtual B210: cpu_format must be fc32 or sc16");
        if (!args.otw_format.empty() && args.otw_format != "sc16")
            throw uhd::key_error("virtual B210: otw_format must be sc16");
        std::vector<size_t> ends;
        for (size_t c : args.channels.empty() ? std::vector<size_t>{0} : args.channels) {
            if (c >= mapping[dir].size() || std::count(ends.begin(), ends.end(), mapping[dir][c]))
                throw uhd::index_error(format("channel %zu is out of range or repeated", c));
            ends.push_back(mapping[dir][c]);
        }
        size_t chains = streaming(RX) + streaming(TX);
        for (size_t c : ends) chains += user[dir][c].expired();
        if (chains == 3) throw uhd::runtime_error("a B210 cannot run 2 RX with 1 TX, or 1 RX with 2 TX");
        if (auto_clock) choose_clock(max_clock(ends.size()));
        if (clock > max_clock(ends.size()))
            throw uhd::value_error("master clock rate is above 30.72 MHz, the limit for two channels");
        log(dir == RX ? "rx_stream" : "tx_stream",
            "\"cpu_format\":" + json(args.cpu_format) + format(",\"channels\":%zu", ends.size()));
        return ends;
    }

    // RF frequency at 0 Hz of a channel's samples, with the reference oscillator's error.
    double true_freq(Dir dir, const Side& s, size_t c) const
    {
        return (s.lo + (dir == RX ? -1 : 1) * s.channel[c].shift) * (1 + cfg.ppm * 1e-6);
    }
    double reference_dbm(Dir dir, double gain) const
    {
        return dir == RX ? cfg.fullscale_dbm - gain : cfg.tx_max_dbm - MAX_TX_GAIN + gain;
    }

    // Samples already buffered keep the settings they were taken with.
    void remember()
    {
        if (!cfg.paced || !streaming(RX)) history.clear();
        if (history.size() > 4096) history.pop_front();
        history.emplace_back(now(), side[RX]);
    }

    const Config cfg;
    std::mutex mutex; // guards everything below and the streamers' schedules
    std::condition_variable wake;
    Side side[2] = {{800e6}, {850e6}};
    std::deque<std::pair<Seconds, Side>> history;
    std::vector<size_t> mapping[2] = {{0, 1}, {0, 1}}; // user channel -> front end
    std::weak_ptr<void> user[2][2];                    // the streamer on each front end
    double clock    = cfg.clock ? cfg.clock : 16e6;
    bool auto_clock = !cfg.clock, connected = true;
    Seconds sample_clock = 0, epoch = now(), sensor_locked_at[2] = {};
    std::optional<std::pair<Seconds, Seconds>> next_pps; // edge, and the epoch from then on
    std::optional<Seconds> file_start;
    int64_t moved[2] = {}; // samples received and sent, for the faults
    int64_t timeouts = 0;
    bool overflowed = false, underflowed = false;
    uint64_t noise_seed = cfg.seed << 16;
    File log_file, file;
    Emission played;
    int64_t file_length = 0;
    struct Capture { File data, index; int64_t length = 0; } capture[2];
};

} // namespace
} // namespace vb210
