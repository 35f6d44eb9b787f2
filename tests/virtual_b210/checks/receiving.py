"""Levels, tuning, stream commands and pacing."""

import contextlib
import time
from pathlib import Path

import numpy as np
from checks.bench import (
    FREQ,
    RATE,
    check,
    command,
    db,
    grab,
    level,
    near,
    playing,
    pn,
    radio,
    raises,
    recv,
    started,
    stream_args,
)
from uhd.types import RXMetadataErrorCode as Error
from uhd.types import StreamMode, TimeSpec, TuneRequest


@check
def file_loops_scaled_by_gain():
    x = grab(radio(noise=0, dc_dbfs=-200, **playing(pn())), 10000)
    assert np.allclose(x, 0.1 * np.resize(pn(), 10000), atol=1e-4)
    for gain in 10, 30, 50:
        near(level(grab(radio(gain=gain, **playing())), 30e3), gain - 60, 0.05)


@check
def noise_and_clipping():
    near(db(grab(radio(gain=70, dc_dbfs=-200))), -174 + 8 + 10 * np.log10(RATE) + 70, 0.2)
    assert np.array_equal(grab(radio()), grab(radio()))
    assert not np.array_equal(grab(radio()), grab(radio(seed=2)))
    x = grab(radio(gain=76, **playing())).view(np.float32)
    assert (x.min(), x.max()) == (-1, 2047 / 2048)
    x = grab(radio(rate=61.44e6)).view(np.float32) * 2048
    assert np.array_equal(x, np.round(x))
    assert x.any()


@check
def dc_offset_follows_the_lo():
    usrp = radio(dc_dbfs=-40, **playing())
    near(level(grab(usrp), 0), -40, 0.1)
    usrp.set_rx_dc_offset(False, 0)
    near(level(grab(usrp), 0), -20, 0.1)
    usrp.set_rx_freq(TuneRequest(FREQ, 100e3))
    near(level(grab(usrp), 100e3), -20, 0.1)
    assert usrp.set_rx_freq(TuneRequest(FREQ, 1e6)).actual_rf_freq == FREQ + 1e6
    near(usrp.get_rx_freq(), FREQ, 0.01)
    x = grab(usrp)
    near(level(x, 30e3), -20, 0.05)
    near(db(x), -20, 0.05)
    usrp.set_rx_bandwidth(RATE)  # the analogue filter is centred on the LO
    assert db(grab(usrp)) < -65
    usrp.set_master_clock_rate(19.2e6)  # which reopens the filter
    near(db(grab(usrp)), -20, 0.05)


@check
def tuning_shifts_the_signal():
    usrp = radio(**playing())
    for offset in 1e3, 50e3, -80e3, 120e3:
        usrp.set_rx_freq(TuneRequest(FREQ + offset))
        near(level(grab(usrp), 30e3 - offset), -20, 0.1)
    for offset in 220e3, 10e6:  # noise and DC only: nothing aliases back in
        usrp.set_rx_freq(TuneRequest(FREQ + offset))
        assert db(grab(usrp)) < -59
    for rate in 125e3, 1e6, 20e6:
        near(level(grab(radio(rate=rate, **playing())), 30e3, rate), -20, 0.1)
    near(level(grab(radio(ppm=2, **playing())), 30e3 - FREQ * 2e-6), -20, 0.1)


@check
def antenna_port():
    usrp = radio(rx_port="TX/RX", **playing())
    near(level(grab(usrp), 30e3), -60, 0.2)
    usrp.set_rx_antenna("TX/RX")
    near(level(grab(usrp), 30e3), -20, 0.1)


@check
def two_channels_and_sc16():
    usrp = radio(**playing())
    usrp.set_rx_gain(30, 1)
    stream = usrp.get_rx_stream(stream_args((0, 1), "sc16"))
    assert usrp.get_master_clock_rate() == 19.2e6
    raises("stream_now", command, stream, StreamMode.start_cont)
    raises("2 RX", usrp.get_tx_stream, stream_args())
    command(stream, StreamMode.start_cont, at=0.05)
    x = recv(stream, 30000, dtype=np.uint32)[0].view(np.int16).astype(np.float32).view(np.complex64) / 32768
    near(level(x[0], 30e3), -20, 0.05)
    near(level(x[1], 30e3), -30, 0.05)
    raises("30.72", radio(rate=40e6).get_rx_stream, stream_args((0, 1)))


@check
def stream_commands():
    usrp = radio(paced=1)
    stream = usrp.get_rx_stream(stream_args())
    assert recv(stream, 10, 0.02)[1].error_code == Error.timeout
    usrp.set_time_now(TimeSpec(100.0))
    command(stream, StreamMode.num_done, 1000, at=99.0)
    assert recv(stream, 10)[1].error_code == Error.late
    command(stream, StreamMode.num_done, 1000, at=100.5)
    assert recv(stream, 10, 0.01)[1].error_code == Error.timeout
    x, md = recv(stream, 5000)
    assert len(x) == 1000
    assert md.end_of_burst
    near(md.time_spec.get_real_secs(), 100.5, 1e-8)
    command(stream, StreamMode.num_more, 1000)
    assert len(recv(stream, 5000)[0]) == 1000
    assert recv(stream, 10)[1].error_code == Error.broken_chain
    command(usrp, StreamMode.num_done, 1000, channel=0)
    assert len(recv(stream, 5000)[0]) == 1000


@check
def pacing_and_stale_samples():
    usrp = radio(paced=1, num_recv_frames=256, **playing())
    begin = time.monotonic()
    stream = started(usrp)
    assert len(recv(stream, 150000)[0]) == 150000
    assert 0.499 < time.monotonic() - begin < 1.5
    time.sleep(0.05)
    usrp.set_rx_gain(20)
    time.sleep(0.05)
    command(stream, StreamMode.stop_cont)
    x, md = recv(stream, 600000)  # still buffered: first the old gain, then the new
    assert md.end_of_burst
    assert recv(stream, 10, 0.02)[1].error_code == Error.timeout
    near(db(x[:10000]), -20, 0.1)
    near(db(x[-10000:]), -40, 0.1)


@check
def slow_reader_overflows():
    stream = started(radio(paced=1))
    time.sleep(0.3)
    x, first = recv(stream, 100000)
    assert len(x) == 16 * 2040
    assert recv(stream, 10)[1].error_code == Error.overflow
    assert (recv(stream, 10)[1].time_spec - first.time_spec).get_real_secs() > 0.29


@check
def uhd_convenience_calls():
    near(level(radio(**playing()).recv_num_samps(30000, FREQ, RATE, [0], 40)[0], 30e3), -20, 0.05)
    with contextlib.redirect_stdout(None):  # UHD 4.3 prints the waveform
        sent = radio(tx_file="tx.cf32").send_waveform(0.5 * pn(), 0.1, FREQ, RATE, [0], 50)
    assert Path("tx.cf32").stat().st_size >= 8 * sent >= 8 * 30000
