// Constants, clocks and the JSON of the log.
#pragma once

#include "signal_path.hpp"

#include <uhd/device.hpp>
#include <uhd/exception.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/dboard_eeprom.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>

#include <chrono>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <numeric>
#include <optional>
#include <set>
#include <thread>

namespace uhd::rfnoc { struct action_info; }

namespace vb210 {
namespace {

using uhd::meta_range_t;
using uhd::sensor_value_t;
using uhd::stream_cmd_t;
using uhd::time_spec_t;
using uhd::usrp::subdev_spec_t;
using std::string;
using Strings = std::vector<string>;
using Lock    = std::unique_lock<std::mutex>;

const char* const TYPE = "virtual_b210";
constexpr double MIN_CLOCK = 220e3, MAX_CLOCK = 61.44e6, MAX_RX_GAIN = 76, MAX_TX_GAIN = 89.75;
constexpr int64_t PACKET = 2040; // samples in a default USB frame
enum Dir { RX, TX };

Seconds host_clock()
{
    return std::chrono::duration<Seconds>(std::chrono::steady_clock::now().time_since_epoch()).count();
}
Seconds seconds(const time_spec_t& t) { return Seconds(t.get_full_secs()) + t.get_frac_secs(); }

template <typename... T> string format(const char* pattern, T... values)
{
    char text[256];
    std::snprintf(text, sizeof text, pattern, values...);
    return text;
}

string json(double v) { return std::isfinite(v) ? format("%.15g", v) : "null"; }
string json(bool v) { return v ? "true" : "false"; }
string json(const time_spec_t& v) { return json(v.get_real_secs()); }
string json(const string& v)
{
    string out = "\"";
    for (unsigned char c : v)
        out += c < ' ' || c == '"' || c == '\\' ? format("\\u%04x", c) : string(1, c);
    return out + '"';
}
string json(const subdev_spec_t& v) { return json(v.to_string()); }

} // namespace
} // namespace vb210
