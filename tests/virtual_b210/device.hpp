// The property tree that UHD's own multi_usrp layer drives.
#pragma once

#include "rx_stream.hpp"
#include "tx_stream.hpp"

namespace vb210 {
namespace {

class Device : public uhd::device
{
public:
    explicit Device(const uhd::device_addr_t& args) : _radio(std::make_shared<Radio>(args)), r(*_radio)
    {
        _type = USRP;
        _tree = uhd::property_tree::make();
        constant<string>("/name", "B-Series Device (virtual)");
        add_board();
        for (Dir dir : {RX, TX}) add_side(dir);
        if (r.cfg.gpsdo) add_gps();
        r.remember();
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& args) override { return attach<RxStream>(RX, args); }
    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t& args) override { return attach<TxStream>(TX, args); }
    bool recv_async_msg(uhd::async_metadata_t& event, double timeout) override
    {
        const auto stream = stream_on<TxStream>(TX, 0);
        return stream && stream->recv_async_msg(event, timeout);
    }

private:
    const string board = "/mboards/0/";

    template <typename S> std::shared_ptr<S> attach(Dir dir, const uhd::stream_args_t& args)
    {
        Lock lock(r.mutex);
        const auto stream = std::make_shared<S>(_radio, args);
        for (size_t c : stream->ends()) r.user[dir][c] = stream;
        return stream;
    }
    template <typename S> std::shared_ptr<S> stream_on(Dir dir, size_t c)
    {
        Lock lock(r.mutex);
        return std::static_pointer_cast<S>(r.user[dir][c].lock());
    }

    template <typename T> void constant(const string& path, const T& value) { _tree->create<T>(path).set(value); }

    template <typename T> uhd::property<T>& reading(const string& path, std::function<T()> get)
    {
        return _tree->create<T>(path).set_publisher([this, get] {
            Lock lock(r.mutex);
            return get();
        });
    }

    void sensor(const string& path, std::function<sensor_value_t()> get)
    {
        reading<sensor_value_t>(path, [this, get] { return r.check_connected(), get(); });
    }

    // A writable property, logged as `name` with the value asked for and the value taken.
    template <typename T>
    void setting(const string& path, const string& name, std::function<T()> get, std::function<void(const T&)> set)
    {
        reading<T>(path, get).add_coerced_subscriber([this, name, get, set](const T& asked) {
            Lock lock(r.mutex);
            r.check_connected();
            if constexpr (std::is_same_v<T, double>)
                if (!std::isfinite(asked)) throw uhd::value_error(name + " must be a finite number");
            set(asked);
            r.remember();
            r.log("set", "\"name\":" + json(name) + ",\"asked\":" + json(asked) + ",\"value\":" + json(get()));
        });
    }

    // A setting that is only stored: in `*value` if given, else in a place of its own.
    template <typename T> void stored(const string& path, const string& name, const T& initial, T* value = nullptr)
    {
        const auto own = std::make_shared<T>();
        if (!value) value = own.get();
        *value = initial;
        setting<T>(path, name, [value, own] { return *value; }, [value](const T& v) { *value = v; });
    }

    void choice(const string& path, const string& name, const Strings& options, string& value, const string& initial)
    {
        value = initial;
        constant(path + "/options", options);
        setting<string>(path + "/value", name, [&value] { return value; }, [&value, name, options](const string& v) {
            if (!std::count(options.begin(), options.end(), v)) throw uhd::value_error("unknown " + name + ": " + v);
            value = v;
        });
    }

    void add_board()
    {
        uhd::usrp::mboard_eeprom_t eeprom;
        eeprom["serial"] = r.cfg.serial;
        eeprom["name"]   = "virtual";
        constant(board + "eeprom", eeprom);
        constant<string>(board + "name", "B210");
        constant<double>(board + "link_max_rate", r.cfg.usb == 3 ? 500e6 : 53.248e6);

        setting<double>(board + "tick_rate", "master_clock_rate", [this] { return r.clock; }, [this](double v) {
            if (v < MIN_CLOCK || v > r.max_clock())
                throw uhd::value_error(format("master clock rate must be 0.22 to %g MHz", r.max_clock() / 1e6));
            r.set_clock(v);
        });
        constant(board + "tick_rate/range", meta_range_t(MIN_CLOCK, MAX_CLOCK));
        stored(board + "auto_tick_rate", "auto_tick_rate", bool(r.auto_clock), &r.auto_clock);

        setting<time_spec_t>(board + "time/now", "time_now", [this] { return r.device_time(r.now()); },
            [this](const time_spec_t& t) { r.settle_pps(), r.epoch = r.now() - seconds(t); });
        setting<time_spec_t>(board + "time/pps", "time_next_pps", [this] { return r.device_time(floorl(r.now())); },
            [this](const time_spec_t& t) {
                const Seconds edge = floorl(r.now()) + 1;
                r.settle_pps(), r.next_pps = {edge, edge - seconds(t)};
            });
        stored(board + "time/cmd", "command_time", time_spec_t(0.0));

        Strings clocks{"internal", "external"}, times{"none", "internal", "external"};
        if (r.cfg.gpsdo) clocks.push_back("gpsdo"), times.push_back("gpsdo");
        choice(board + "clock_source", "clock_source", clocks, _clock_source, "internal");
        choice(board + "time_source", "time_source", times, _time_source, "internal");
        sensor(board + "sensors/ref_locked", // the PLL only locks to an outside reference
            [this] { return sensor_value_t("Ref", _clock_source != "internal", "locked", "unlocked"); });
    }

    void add_side(Dir dir)
    {
        const string x = dir == RX ? "rx" : "tx";
        constant(board + "dboards/A/" + x + "_eeprom", uhd::usrp::dboard_eeprom_t());
        constant<string>(board + x + "_codecs/A/name", dir == RX ? "B210 RX dual ADC" : "B210 TX dual DAC");
        _tree->create<int>(board + x + "_codecs/A/gains");
        reading<std::vector<size_t>>(board + x + "_chan_dsp_mapping", [this, dir] { return r.mapping[dir]; });
        setting<subdev_spec_t>(board + x + "_subdev_spec", x + ".subdev_spec",
            [this, dir] {
                subdev_spec_t spec;
                for (size_t c : r.mapping[dir]) spec.emplace_back("A", c ? "B" : "A");
                return spec;
            },
            [this, dir](const subdev_spec_t& spec) {
                std::vector<size_t> mapping;
                for (const auto& pair : spec)
                    if (pair.db_name == "A" && (pair.sd_name == "A" || pair.sd_name == "B"))
                        mapping.push_back(pair.sd_name == "B");
                if (spec.empty() || spec.size() > 2 || mapping.size() != spec.size())
                    throw uhd::value_error("subdev spec must name A:A, A:B or both");
                r.mapping[dir] = mapping;
            });
        for (size_t c : {0, 1}) {
            const string name = x + std::to_string(c) + ".";
            add_dsp(dir, c, board + x + "_dsps/" + std::to_string(c) + "/", name);
            add_front_end(dir, c, board + "dboards/A/" + x + "_frontends/" + (c ? "B/" : "A/"), name);
        }
    }

    void add_dsp(Dir dir, size_t c, const string& path, const string& name)
    {
        Side::Channel* ch = &r.side[dir].channel[c];
        reading<meta_range_t>(path + "rate/range", [this] {
            meta_range_t rates;
            for (int d = 512; d > 0; d--)
                if (Radio::divider_ok(d)) rates.push_back(uhd::range_t(r.clock / d));
            return rates;
        });
        setting<double>(path + "rate/value", name + "rate", [this, dir, c] { return r.rate(dir, c); }, [this, ch](double v) {
            if (r.auto_clock && v > r.max_clock() + 1)
                throw uhd::value_error(format("sample rate is above the maximum tick rate of %g MHz", r.max_clock() / 1e6));
            ch->asked_rate = std::max(v, 1.0);
            if (r.auto_clock) r.choose_clock(r.max_clock());
        });
        reading<meta_range_t>(path + "freq/range", [this] { return meta_range_t(-r.clock / 2, r.clock / 2, r.clock / 0x1p32); });
        setting<double>(path + "freq/value", name + "dsp_freq", [ch] { return ch->shift; }, [this, ch](double v) {
            const double step = r.clock / 0x1p32; // a 32-bit oscillator, which wraps round
            ch->shift         = std::round(std::remainder(v, r.clock) / step) * step;
        });
        if (dir == RX)
            _tree->create<stream_cmd_t>(path + "stream_cmd").add_coerced_subscriber([this, c](const stream_cmd_t& cmd) {
                const auto stream = stream_on<RxStream>(RX, c);
                if (stream && stream->ends()[0] == c) stream->command(cmd);
            });
    }

    void add_front_end(Dir dir, size_t c, const string& path, const string& name)
    {
        Side* side        = &r.side[dir];
        Side::Channel* ch = &side->channel[c];
        constant(path + "name", format("FE-%s%d", dir == RX ? "RX" : "TX", c ? 1 : 2));
        constant<string>(path + "connection", "IQ");
        constant(path + "use_lo_offset", false);

        const meta_range_t freqs(70e6, 6e9), bandwidths(200e3, 56e6);
        constant(path + "freq/range", freqs);
        setting<double>(path + "freq/value", name + "lo_freq", [side] { return side->lo; }, [this, dir, side, freqs](double v) {
            if (freqs.clip(v) == side->lo) return;
            side->lo                = freqs.clip(v);
            side->locked_at         = r.now() + r.cfg.lock_time;
            r.sensor_locked_at[dir] = host_clock() + r.cfg.lock_time;
        });
        constant(path + "bandwidth/range", bandwidths);
        setting<double>(path + "bandwidth/value", name + "bandwidth", [side] { return side->bandwidth; },
            [side, bandwidths](double v) { side->filter = side->bandwidth = bandwidths.clip(v); });

        const meta_range_t gains(0, dir == RX ? MAX_RX_GAIN : MAX_TX_GAIN, dir == RX ? 1 : 0.25);
        constant(path + "gains/PGA/range", gains);
        setting<double>(path + "gains/PGA/value", name + "gain", [ch] { return ch->gain; },
            [ch, gains](double v) { ch->gain = gains.clip(v, true); });
        choice(path + "antenna", name + "antenna", dir == RX ? Strings{"TX/RX", "RX2"} : Strings{"TX/RX"},
            ch->antenna, dir == RX ? "RX2" : "TX/RX");

        sensor(path + "sensors/temp", [] { return sensor_value_t("temp", 40.0, "C"); });
        if (dir == RX) {
            sensor(path + "sensors/rssi", [] { return sensor_value_t("RSSI", -50.0, "dB"); });
            stored(path + "dc_offset/enable", name + "dc_correction", true, &ch->dc_correction);
            stored(path + "iq_balance/enable", name + "iq_correction", true);
            stored(path + "gain/agc/enable", name + "agc", false);
        }
        sensor(path + "sensors/lo_locked",
            [this, dir] { return sensor_value_t("LO", host_clock() >= r.sensor_locked_at[dir], "locked", "unlocked"); });

        constant(path + "ref_power/serial", r.cfg.serial + (c ? "#B" : "#A"));
        reading<string>(path + "ref_power/key", [dir, ch] {
            return format("b2xx_pwr_%s_%s", dir == RX ? "rx" : "tx", ch->antenna == "RX2" ? "rx2" : "tx+rx");
        });
        if (!r.cfg.power_cal) return;
        const double first = r.reference_dbm(dir, 0), last = r.reference_dbm(dir, gains.stop());
        constant(path + "ref_power/range", meta_range_t(std::min(first, last), std::max(first, last)));
        setting<double>(path + "ref_power/value", name + "power_reference",
            [this, dir, ch] { return r.reference_dbm(dir, ch->gain); },
            [dir, ch, gains, first](double dbm) { ch->gain = gains.clip(dir == RX ? first - dbm : dbm - first, true); });
    }

    void add_gps()
    {
        const auto angle = [](double degrees, int digits, const char* signs) {
            const long n = std::lround(std::abs(degrees) * 600000); // in 0.0001 minutes
            return format("%0*ld%07.4f,%c", digits, n / 600000, n % 600000 / 1e4, signs[degrees < 0]);
        };
        const string place = angle(r.cfg.lat, 2, "NS") + "," + angle(r.cfg.lon, 3, "EW");
        const auto nmea = [this](const string& name, const string& sensor_name, const string& pattern) {
            sensor(board + "sensors/" + name, [this, sensor_name, pattern] {
                std::this_thread::sleep_for(std::chrono::duration<double>(r.cfg.gps_delay));
                const time_t t = std::time(nullptr);
                char body[128], sum = 0;
                tm utc;
                std::strftime(body, sizeof body, pattern.c_str(), gmtime_r(&t, &utc));
                for (const char* p = body; *p; p++) sum ^= *p;
                return sensor_value_t(sensor_name, format("$%s*%02X", body, sum), "");
            });
        };
        nmea("gps_gpgga", "GPS_GPGGA", "GPGGA,%H%M%S.00," + place + ",1,09,0.9,0.0,M,0.0,M,,");
        nmea("gps_gprmc", "GPS_GPRMC", "GPRMC,%H%M%S.00,A," + place + ",0.0,0.0,%d%m%y,,");
        sensor(board + "sensors/gps_time", [] { return sensor_value_t("GPS epoch time", int(std::time(nullptr)), "seconds"); });
        sensor(board + "sensors/gps_locked", [] { return sensor_value_t("GPS lock status", true, "locked", "unlocked"); });
    }

    std::shared_ptr<Radio> _radio;
    Radio& r;
    string _clock_source, _time_source;
};

} // namespace
} // namespace vb210
