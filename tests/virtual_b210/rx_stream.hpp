// The receive streamer: pacing, faults and samples.
#pragma once

#include "radio.hpp"

namespace vb210 {
namespace {

class RxStream : public uhd::rx_streamer
{
    using Md = uhd::rx_metadata_t;

public:
    RxStream(std::shared_ptr<Radio> radio, const uhd::stream_args_t& args)
        : _keep(radio), r(*radio), _ends(r.claim(RX, args)), _sc16(args.cpu_format == "sc16")
        , _packet(std::clamp<int64_t>(args.args.cast<double>("spp", PACKET), 1, PACKET))
        , _noise(r.noise_seed++), _loopback(r.cfg.loopback) {}

    const std::vector<size_t>& ends() const { return _ends; }
    size_t get_num_channels() const override { return _ends.size(); }
    size_t get_max_num_samps() const override { return _packet; }
    // Required by later UHD releases.
    void post_input_action(const std::shared_ptr<uhd::rfnoc::action_info>&, size_t) {}
    uhd::device_addr_t get_stream_info(size_t) const { return {}; }

    void issue_stream_cmd(const stream_cmd_t& cmd) override
    {
        const bool stop = cmd.stream_mode == cmd.STREAM_MODE_STOP_CONTINUOUS;
        if (_ends.size() > 1 && cmd.stream_now && !stop)
            throw uhd::runtime_error("stream_now cannot align several channels; give a time_spec");
        command(cmd);
    }

    void command(const stream_cmd_t& cmd)
    {
        Lock lock(r.mutex);
        r.check_connected();
        const bool stop    = cmd.stream_mode == cmd.STREAM_MODE_STOP_CONTINUOUS;
        const bool endless = cmd.stream_mode == cmd.STREAM_MODE_START_CONTINUOUS;
        const bool more    = cmd.stream_mode == cmd.STREAM_MODE_NUM_SAMPS_AND_MORE;
        if (!stop && !endless && cmd.num_samps >= 1 << 28) throw uhd::value_error("num_samps must be below 2^28");
        r.log("stream_cmd", format("\"mode\":\"%s\",\"num_samps\":%" PRIu64 ",\"at\":",
            stop ? "stop_cont" : endless ? "start_cont" : more ? "num_more" : "num_done",
            stop || endless ? 0 : cmd.num_samps) + (cmd.stream_now ? "null" : json(cmd.time_spec)));

        Run run;
        run.divider        = r.divider(RX, _ends[0]);
        run.rate           = r.clock / run.divider;
        const Seconds when = cmd.stream_now ? r.now() : r.stream_time(cmd.time_spec);
        if (stop) { // what was sampled before the stop still has to be read
            for (Run& u : _runs)
                if (u.endless && u.end == FOREVER) u.end = std::max<int64_t>(u.tick, llroundl(when * u.rate));
        } else if (_runs.empty() || _runs.back().end != FOREVER) {
            run.tick = llroundl(when * run.rate);
            run.skew = when - Seconds(run.tick) / run.rate;
            run.late = !cmd.stream_now && when < r.now();
            if (!_runs.empty() && _runs.back().rate == run.rate && cmd.stream_now)
                run.tick = std::max(run.tick, _runs.back().end);
            run.end     = endless && !run.late ? FOREVER : run.tick + int64_t(endless ? 0 : cmd.num_samps);
            run.endless = endless;
            run.more    = more;
            if (!r.file_start) r.file_start = Seconds(run.tick) / run.rate;
            _runs.push_back(run);
        }
        r.wake.notify_all();
    }

    // As in UHD, `timeout` applies to each packet, and an error met part-way through
    // the buffer cuts the call short and is reported by the next one.
    size_t recv(const buffs_type& buffs, size_t wanted, Md& md, double timeout, bool one_packet) override
    {
        md.reset();
        Lock lock(r.mutex);
        int64_t got      = 0;
        Seconds deadline = host_clock() + timeout;
        while (got < int64_t(wanted)) {
            if (got && r.moved[RX] >= r.cfg.disconnect_after) break;
            r.check_connected();
            if (!_runs.empty() && !_runs.front().late) watch_buffer(_runs.front());
            if (const auto error = pending_error()) {
                if (!got) report(error, md, lock, deadline);
                break;
            }

            int64_t n = 0;
            Seconds ready = INFINITY;
            Side side;
            if (!_runs.empty()) {
                const Run& run = _runs.front();
                n     = std::min(block_size(run, side), int64_t(wanted) - got);
                ready = r.cfg.paced ? Seconds(run.tick + n) / run.rate : -INFINITY;
            }
            if (const Seconds t = host_clock(); t < ready) {
                if (t < deadline) {
                    r.sleep_until(lock, std::min(ready, deadline));
                    continue;
                }
                if (!got) md.error_code = Md::ERROR_CODE_TIMEOUT;
                break;
            }

            const Run run = _runs.front();
            if (!got) stamp(md, run);
            _runs.front().tick += n;
            r.moved[RX] += n;
            r.advance(Seconds(run.tick + n) / run.rate);
            if (run.tick + n == run.end) {
                _runs.pop_front();
                md.end_of_burst = !run.more;
                _broken_chain   = run.more && _runs.empty();
            }
            const double clock = r.clock;
            const Seconds file_start = *r.file_start;
            lock.unlock();
            for (size_t i = 0; i < _ends.size(); i++) {
                render(n, run, side, _ends[i], clock, file_start);
                store(buffs[i], got);
            }
            lock.lock();
            got += n;
            deadline = host_clock() + timeout;
            if (md.end_of_burst || one_packet) break;
        }
        return got;
    }

private:
    struct Run // one stream command; positions are stream-clock seconds times rate
    {
        int64_t tick = 0, end = 0, overflow = FOREVER;
        double rate = 0;
        int divider = 1;
        Seconds skew = 0; // makes the first time stamp exactly the one asked for
        bool endless = false, more = false, late = false;
    };

    void stamp(Md& md, const Run& run)
    {
        md.has_time_spec = true;
        md.time_spec     = r.device_time(Seconds(run.tick) / run.rate + run.skew);
    }

    // A reader that falls a whole buffer behind loses what came after that buffer.
    void watch_buffer(Run& run)
    {
        const int64_t full = run.tick + r.cfg.rx_buffer;
        if (r.cfg.paced && run.overflow == FOREVER && full < run.end && r.now() * run.rate > full)
            run.overflow = full;
    }

    bool overflow_due() const { return !r.overflowed && r.moved[RX] >= r.cfg.overflow_after; }
    bool timeout_due() const { return r.timeouts < r.cfg.timeout_count && r.moved[RX] >= r.cfg.timeout_after; }

    Md::error_code_t pending_error() const
    {
        if (_broken_chain) return Md::ERROR_CODE_BROKEN_CHAIN;
        if (_runs.empty()) return Md::ERROR_CODE_NONE;
        if (_runs.front().late) return Md::ERROR_CODE_LATE_COMMAND;
        if (overflow_due() || _runs.front().tick >= _runs.front().overflow) return Md::ERROR_CODE_OVERFLOW;
        return timeout_due() ? Md::ERROR_CODE_TIMEOUT : Md::ERROR_CODE_NONE;
    }

    void report(Md::error_code_t error, Md& md, Lock& lock, Seconds deadline)
    {
        md.error_code = error;
        r.log("rx_error", "\"error\":" + json(md.strerror()) + format(",\"sample\":%" PRId64, r.moved[RX]));
        if (error == Md::ERROR_CODE_BROKEN_CHAIN) {
            _broken_chain = false;
        } else if (error == Md::ERROR_CODE_LATE_COMMAND) {
            _runs.pop_front();
        } else if (error == Md::ERROR_CODE_TIMEOUT) {
            r.timeouts++;
            while (r.cfg.paced && host_clock() < deadline) r.sleep_until(lock, deadline);
        } else { // continuous streaming resumes after a gap; a counted burst is abandoned
            Run& run = _runs.front();
            stamp(md, run);
            if (overflow_due() && r.cfg.overflow_silent) md.error_code = Md::ERROR_CODE_NONE;
            if (overflow_due()) r.overflowed = true, run.tick += r.cfg.overflow_gap;
            else run.tick = llroundl(r.now() * run.rate);
            run.overflow = FOREVER;
            if (!run.endless || run.tick >= run.end) _runs.pop_front();
        }
    }

    // Samples up to the next packet boundary, fault or change of settings; and those settings.
    int64_t block_size(const Run& run, Side& side)
    {
        int64_t n = std::min({_packet, run.end - run.tick, run.overflow - run.tick});
        const auto stop_at = [&](int64_t ahead) { if (ahead > 0) n = std::min(n, ahead); };
        for (int64_t at : {r.cfg.overflow_after, r.cfg.timeout_after, r.cfg.disconnect_after})
            stop_at(at - r.moved[RX]);
        auto h = r.history.end() - 1;
        for (; h != r.history.begin() && llroundl(h->first * run.rate) > run.tick; --h)
            stop_at(llroundl(h->first * run.rate) - run.tick);
        side = h->second;
        stop_at(llroundl(side.locked_at * run.rate) - run.tick);
        return n;
    }

    void render(size_t n, const Run& run, const Side& side, size_t c, double clock, Seconds file_start)
    {
        const Config& cfg = r.cfg;
        const auto& ch    = side.channel[c];
        const double freq = r.true_freq(RX, side, c), lo = freq + ch.shift;
        const double pass = std::min(side.filter, clock) / 2, gain_db = -r.reference_dbm(RX, ch.gain);
        const bool cabled = cfg.rx_port.empty() || cfg.rx_port == ch.antenna;
        const Listener rx{freq, run.rate, std::max(freq - run.rate / 2, lo - pass),
            std::min(freq + run.rate / 2, lo + pass), gain_db - cfg.loss - (cabled ? 0 : 40)};

        // The DC offset sits on the LO, so tuning with an LO offset moves it away.
        const bool dc = std::abs(ch.shift) < run.rate / 2;
        _block.assign(n, dc ? std::polar<float>(amplitude(cfg.dc_dbfs + (ch.dc_correction ? 0 : 20)), M_PI / 4) : 0);
        if (dc) mix(_block.data(), n, ch.shift / run.rate, run.tick, 1);
        if (run.tick >= llroundl(side.locked_at * run.rate)) {
            if (r.file) {
                Emission e = r.played;
                if (std::isnan(e.rate)) e.rate = run.rate;
                e.tick = llroundl(file_start * e.rate);
                _renderer[c].add(_block.data(), n, run.tick, rx, e, r.file.get(), r.file_length, true);
            }
            if (!cfg.loopback.empty()) _loopback.add(_renderer[c], _block.data(), n, run.tick, rx);
        }
        if (cfg.noise) { // thermal noise follows the gain; the converter's floor does not
            const double density = std::hypot(amplitude(-174 + cfg.noise_figure + gain_db), amplitude(-145));
            _noise.add(_block.data(), n, density * std::sqrt(run.rate));
        }
        // A 12-bit converter; decimating by four gains a bit, up to the 16 on the wire.
        quantise(_block.data(), n, 12, std::min(16, 12 + int(std::ceil(std::log2(run.divider) / 2))));
    }

    void store(void* buffer, size_t offset)
    {
        if (!_sc16) return void(std::copy(_block.begin(), _block.end(), static_cast<cf32*>(buffer) + offset));
        int16_t* out = static_cast<int16_t*>(buffer) + 2 * offset;
        for (const cf32& x : _block) *out++ = x.real() * 32768, *out++ = x.imag() * 32768;
    }

    std::shared_ptr<Radio> _keep;
    Radio& r;
    const std::vector<size_t> _ends;
    const bool _sc16;
    const int64_t _packet;
    std::deque<Run> _runs;
    bool _broken_chain = false;
    std::vector<cf32> _block;
    Noise _noise;
    Loopback _loopback;
    Renderer _renderer[2];
};

} // namespace
} // namespace vb210
