// The transmit streamer: pacing, events and the capture file.
#pragma once

#include "radio.hpp"

namespace vb210 {
namespace {

class TxStream : public uhd::tx_streamer
{
    using Event = uhd::async_metadata_t;

public:
    TxStream(std::shared_ptr<Radio> radio, const uhd::stream_args_t& args)
        : _keep(radio), r(*radio), _ends(r.claim(TX, args)), _sc16(args.cpu_format == "sc16")
    {
        for (size_t c : _ends) {
            if (r.cfg.tx_file.empty() || r.capture[c].data) continue;
            // New files rather than truncated ones, so that a listener notices the restart.
            const string path = r.cfg.tx_file + (c ? ".B" : ""), index = path + ".index";
            struct stat st;
            if (stat(path.c_str(), &st) == 0 && !S_ISREG(st.st_mode))
                throw uhd::value_error("virtual B210: tx_file is not a regular file: " + path);
            unlink(index.c_str());
            unlink(path.c_str());
            r.capture[c] = {open_file(path, "we"), open_file(index, "we")};
        }
    }

    const std::vector<size_t>& ends() const { return _ends; }
    size_t get_num_channels() const override { return _ends.size(); }
    size_t get_max_num_samps() const override { return PACKET; }
    // Required by later UHD releases.
    void post_output_action(const std::shared_ptr<uhd::rfnoc::action_info>&, size_t) {}
    uhd::device_addr_t get_stream_info(size_t) const { return {}; }

    size_t send(const buffs_type& buffs, size_t count, const uhd::tx_metadata_t& md, double timeout) override
    {
        Lock lock(r.mutex);
        r.check_connected();
        if (const double rate = r.rate(TX, _ends[0]); rate != _rate) _tick = llroundl(busy_until() * rate), _rate = rate;
        if (md.has_time_spec && !_in_burst) {
            const Seconds when = r.stream_time(md.time_spec);
            if (when < r.now()) return post(Event::EVENT_CODE_TIME_ERROR, "late", r.now()), count;
            _tick = std::max<int64_t>(_tick, llroundl(when * _rate));
        }

        int64_t sent     = 0;
        Seconds deadline = host_clock() + timeout;
        while (sent < int64_t(count)) {
            if (sent && r.moved[TX] >= r.cfg.disconnect_after) return sent;
            r.check_connected();
            watch_buffer();
            int64_t n = std::min(PACKET, int64_t(count) - sent);
            for (int64_t at : {r.cfg.underflow_after, r.cfg.disconnect_after})
                if (at > r.moved[TX]) n = std::min(n, at - r.moved[TX]);
            if (r.cfg.paced && _queued + n > r.cfg.tx_buffer) { // wait for room in the buffer
                const Seconds room = Seconds(_tick + n - r.cfg.tx_buffer) / _rate;
                if (const Seconds t = host_clock(); t < room) {
                    if (t >= deadline) return sent;
                    r.sleep_until(lock, std::min(room, deadline));
                    continue;
                }
            }
            if (!_in_burst) { // the first samples take a moment to reach the antenna
                _tick     = std::max<int64_t>(_tick, llroundl((r.now() + (r.cfg.paced && !md.has_time_spec ? 2e-3 : 0)) * _rate));
                _in_burst = true;
                _queued   = 0;
                r.log("tx_start", format("\"sample\":%" PRId64, r.moved[TX]));
            }
            for (size_t i = 0; i < _ends.size(); i++) capture(_ends[i], buffs[i], sent, n);
            sent += n, _tick += n, _queued += n, r.moved[TX] += n;
            r.advance(busy_until());
            deadline = host_clock() + timeout;
        }
        if (md.end_of_burst) {
            watch_buffer();
            _in_burst = false;
            post(Event::EVENT_CODE_BURST_ACK, "burst_ack", std::max(busy_until(), r.now()));
        }
        return sent;
    }

    bool recv_async_msg(Event& event, double timeout) override
    {
        Lock lock(r.mutex);
        for (const Seconds deadline = host_clock() + timeout;;) {
            if (r.connected) watch_buffer();
            if (!_events.empty() && _events.front().first <= r.now()) {
                event = _events.front().second;
                _events.pop_front();
                return true;
            }
            if (host_clock() >= deadline) return false;
            r.sleep_until(lock, std::min(deadline, host_clock() + 1e-3));
        }
    }

private:
    Seconds busy_until() const { return Seconds(_tick) / _rate; }

    void post(Event::event_code_t code, const string& name, Seconds when)
    {
        Event event{};
        event.has_time_spec = true;
        event.time_spec     = r.device_time(when);
        event.event_code    = code;
        if (_events.size() >= 1000) _events.pop_front();
        _events.emplace_back(when, event);
        r.log("tx_event", "\"code\":" + json(name) + format(",\"sample\":%" PRId64, r.moved[TX]));
    }

    // A burst that runs dry before its end_of_burst is an underflow.
    void watch_buffer()
    {
        const bool injected = !r.underflowed && r.moved[TX] >= r.cfg.underflow_after;
        if (!_in_burst || !(injected || (r.cfg.paced && r.now() > busy_until()))) return;
        r.underflowed |= injected;
        _in_burst = false;
        post(Event::EVENT_CODE_UNDERFLOW, "underflow", busy_until());
    }

    void capture(size_t c, const void* buffer, int64_t offset, int64_t n)
    {
        Radio::Capture& cap = r.capture[c];
        if (!cap.data) return;
        const Emission e{cap.length, _tick, r.true_freq(TX, r.side[TX], c), _rate,
            r.reference_dbm(TX, r.side[TX].channel[c].gain)};
        Emission& last = _emission[c];
        if (e.tick - e.sample != last.tick - last.sample || e.freq != last.freq || e.rate != last.rate || e.dbm != last.dbm)
            (last = e).write(cap.index.get());

        _block.resize(n);
        if (_sc16) {
            const int16_t* in = static_cast<const int16_t*>(buffer) + 2 * offset;
            for (int64_t i = 0; i < n; i++) _block[i] = cf32(in[2 * i], in[2 * i + 1]) / 32768.f;
        } else {
            std::copy_n(static_cast<const cf32*>(buffer) + offset, n, _block.begin());
            quantise(_block.data(), n, 16, 16);
        }
        if (std::fwrite(_block.data(), sizeof(cf32), n, cap.data.get()) != size_t(n) || std::fflush(cap.data.get()))
            throw uhd::io_error("virtual B210: cannot write " + r.cfg.tx_file);
        cap.length += n;
    }

    std::shared_ptr<Radio> _keep;
    Radio& r;
    const std::vector<size_t> _ends;
    const bool _sc16;
    double _rate   = 1;
    int64_t _tick  = 0, _queued = 0; // when the next sample goes out; samples in this burst
    bool _in_burst = false;
    std::deque<std::pair<Seconds, Event>> _events;
    std::vector<cf32> _block;
    Emission _emission[2];
};

} // namespace
} // namespace vb210
