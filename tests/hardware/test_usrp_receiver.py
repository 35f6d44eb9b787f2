import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from rfwalk.hardware.errors import HardwareError, HardwareInputError, RadioLostError, SamplesLostError
from rfwalk.hardware.radio import capture
from rfwalk.hardware.usrp import process, receiver
from rfwalk.hardware.usrp.receiver import UsrpReceiver
from support.virtual_b210 import (
    SYSTEM_PYTHON,
    children_of,
    is_worker,
    read_log,
    settings_in,
    virtual_b210,  # noqa: F401
    wait_until,
)

CARRIER_HZ, RATE_HZ = 580e6, 300e3
TONE_PERIOD = 3001
TURN = 2 * np.pi * 300 / TONE_PERIOD


@pytest.fixture
def open_radio(virtual_b210, tmp_path):  # noqa: F811
    """A tuned radio that hears a tone of -60 dBm, which is -20 dBFS at a gain of 40 dB."""
    tone = tmp_path / "tone.cf32"
    np.exp(1j * TURN * np.arange(TONE_PERIOD)).astype(np.complex64).tofile(tone)
    with ExitStack() as stack:

        def opened(options=(), **arguments):
            defaults = {"paced": 0, "rx_file": tone, "rx_file_freq": CARRIER_HZ, "log": tmp_path / "log"}
            options = {
                "args": virtual_b210(**defaults | arguments),
                "sample_rate_hz": RATE_HZ,
                **dict(options),
            }
            radio = stack.enter_context(closing(UsrpReceiver(**options)))
            radio.tune(frequency_hz=CARRIER_HZ, gain_db=40)
            return radio

        yield opened


def assert_is_the_tone(blocks, level_dbfs=-20):
    """Every sample has the level, and follows the one before it."""
    samples = np.concatenate([block.samples for block in blocks])
    assert samples.dtype == np.complex64
    assert np.abs(20 * np.log10(np.abs(samples)) - level_dbfs).max() < 0.5
    assert np.abs(np.angle(samples[1:] * samples[:-1].conj()) - TURN).max() < 0.06


def test_the_radio_is_set_up_in_order_and_read_back(open_radio, tmp_path):
    radio = open_radio(serial="31AB")
    assert_is_the_tone([capture(radio, 5000)])
    radio.close()
    log = read_log(tmp_path / "log")
    steps = [entry.get("name", entry["event"]) for entry in log]
    order = [
        "clock_source",
        "rx0.rate",
        "rx0.antenna",
        "rx_stream",
        "rx0.lo_freq",
        "rx0.bandwidth",
        "rx0.gain",
    ]
    last = [len(steps) - 1 - steps[::-1].index(step) for step in order]
    assert last == sorted(last)
    assert last[-1] < steps.index("stream_cmd")
    assert "auto_clock" not in steps
    assert steps[-1] == "close"
    taken = dict(settings_in(log))
    assert (taken["rx0.agc"], taken["rx0.dc_correction"], taken["rx0.iq_correction"]) == (False, True, True)
    away_hz, lo_hz = (value for name, value in settings_in(log) if name == "rx0.lo_freq")
    assert abs(away_hz - lo_hz) > 200e6
    assert RATE_HZ / 2 < abs(lo_hz - CARRIER_HZ) < (taken["rx0.bandwidth"] - RATE_HZ) / 2
    info = radio.info
    assert (info.serial, info.port, info.sample_rate_hz, info.gain_range_db) == (
        "31AB",
        "RX2",
        RATE_HZ,
        (0, 76),
    )
    assert info.simulated
    assert info.settings["master_clock_hz"] == 38.4e6
    assert info.settings["bandwidth_hz"] == taken["rx0.bandwidth"]
    assert info.settings["lo_offset_hz"] == lo_hz - CARRIER_HZ
    assert info.settings["usb_version"] == 3
    assert info.settings["uhd_version"].startswith("4.")


def test_tuning_is_read_back_and_changes_only_what_differs(open_radio, tmp_path):
    radio = open_radio(power_cal=1, rx_fullscale_dbm=7)
    before = len(read_log(tmp_path / "log"))
    for _ in range(3):
        tuning = radio.tune(frequency_hz=CARRIER_HZ, gain_db=30.3)
    assert settings_in(read_log(tmp_path / "log")[before:]) == [("rx0.gain", 30)]
    assert (tuning.frequency_hz, tuning.gain_db, tuning.temperature_c) == (CARRIER_HZ, 30, 40)
    assert tuning.power_reference_dbm == 7 - 30


def test_the_lo_stays_out_of_the_band_at_both_ends_of_the_range(open_radio):
    radio = open_radio({"lo_offset_hz": -1e6}, dc_dbfs=-10), open_radio(dc_dbfs=-10)
    for one, frequency_hz in zip(radio, (70e6, 6e9), strict=True):
        tuning = one.tune(frequency_hz=frequency_hz, gain_db=40)
        assert (tuning.frequency_hz, tuning.power_reference_dbm) == (frequency_hz, None)
        assert np.abs(capture(one, 3000).samples).max() < 0.01


def test_what_the_radio_cannot_do_is_refused_and_it_goes_on(open_radio):
    radio = open_radio()
    for frequency_hz, gain_db in (
        (69e6, 40),
        (6.1e9, 40),
        (np.nan, 40),
        (CARRIER_HZ, 77),
        (CARRIER_HZ, np.nan),
    ):
        with pytest.raises(HardwareInputError, match="outside the radio's range"):
            radio.tune(frequency_hz=frequency_hz, gain_db=gain_db)
    with pytest.raises(HardwareInputError, match="no GPSDO"):
        radio.gps_sentences()
    radio.tune(frequency_hz=CARRIER_HZ, gain_db=40)
    assert_is_the_tone([capture(radio, 100)])


@pytest.mark.parametrize(
    ("options", "arguments", "words"),
    [
        ({"clock_source": "gpsdo"}, {}, "no GPSDO"),
        ({"clock_source": "external"}, {"gpsdo": 1}, "rules out"),
        ({"port": "RX1"}, {}, "radio.port"),
        ({"lo_offset_hz": 25e6}, {}, "radio.lo_offset_hz"),
        ({"sample_rate_hz": 15.36e6}, {"usb": 2}, "USB 3"),
        ({}, {"pased": 1}, "unknown argument pased"),
    ],
)
def test_a_bad_setting_is_named_and_leaves_no_child(open_radio, options, arguments, words):
    with pytest.raises(HardwareInputError, match=words):
        open_radio(options, **arguments)
    assert children_of(os.getpid()) == []


def test_a_coerced_rate_and_an_lo_in_the_band_are_told(open_radio, caplog):
    radio = open_radio({"lo_offset_hz": 0}, master_clock_rate=16e6)
    assert radio.info.sample_rate_hz == pytest.approx(16e6 / 53)
    assert "301,886.8 S/s" in caplog.text
    assert "inside the sampled band" in caplog.text


def test_a_radio_that_does_not_answer(open_radio, monkeypatch):
    monkeypatch.delenv("UHD_MODULE_PATH")
    with pytest.raises(HardwareError, match=r'No USRP answered to "type=virtual_b210.*rfwalk doctor'):
        open_radio()


def test_no_sample_is_from_before_a_change_or_from_before_the_lock(open_radio):
    radio = open_radio({"settling_s": 0, "port": "TX/RX"}, paced=1, lock_time=0.15, rx_port="TX/RX")
    for gain_db in 40, 30, 50:
        radio.tune(frequency_hz=CARRIER_HZ, gain_db=gain_db)
        asked_s = time.time()
        with closing(radio.stream(6000)) as blocks:
            block = next(blocks)
            assert asked_s - 0.001 < block.time_s < time.time()
            assert_is_the_tone([block], gain_db - 60)
            time.sleep(0.05)


def test_the_settling_time_is_dropped(open_radio):
    # Unpaced, the radio stays deaf for this long in samples, whatever its lock sensor says.
    assert_is_the_tone([capture(open_radio({"settling_s": 0.06}, lock_time=0.05), 3000)])
    assert np.abs(capture(open_radio({"settling_s": 0.03}, lock_time=0.05), 3000).samples).max() < 0.01


def test_blocks_join_up_round_the_ring_and_may_be_kept(open_radio, monkeypatch):
    monkeypatch.setattr(receiver, "MAX_BUFFER_SAMPLES", 10_007)
    radio = open_radio()
    for block_samples in 7, 4099, 50_000:
        blocks = list(islice(radio.stream(block_samples), 12))
        assert {len(block.samples) for block in blocks} == {block_samples}
        assert_is_the_tone(blocks)
        assert np.diff([block.time_s for block in blocks]) == pytest.approx(block_samples / RATE_HZ, abs=1e-6)


def test_a_long_pause_and_a_slow_gpsdo_lose_nothing(open_radio):
    radio = open_radio({"clock_source": "gpsdo"}, paced=1, gpsdo=1, lat=40.5, lon=-111.25, gps_delay=0.2)
    assert (radio.info.settings["time_source"], radio.info.settings["reference_locked"]) == ("gpsdo", True)
    stream, sentences = radio.stream(30_000), []
    blocks = [next(stream)]
    asking = threading.Thread(target=lambda: sentences.extend(radio.gps_sentences()))
    asking.start()
    time.sleep(2.5)  # UHD's own buffer holds 1.7 s.
    blocks += islice(stream, 30)
    asking.join()
    assert_is_the_tone(blocks)
    assert [sentence[:6] for sentence in sentences] == ["$GPGGA", "$GPRMC"]
    assert all("4030.0000,N,11115.0000,W" in sentence for sentence in sentences)


def test_a_pause_longer_than_the_buffer_is_an_error(open_radio, monkeypatch):
    monkeypatch.setattr(receiver, "BUFFER_S", 0.1)
    stream = open_radio(paced=1, num_recv_frames=100).stream(3000)
    blocks = [next(stream)]
    time.sleep(1.2)
    with pytest.raises(SamplesLostError, match="overflow"):
        blocks.extend(islice(stream, 200))
    assert_is_the_tone(blocks)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"overflow_after": 50_000}, "overflow"),
        ({"overflow_after": 50_000, "overflow_silent": 1, "overflow_gap": 1}, "jump by 1 samples"),
        ({"timeout_after": 50_000}, "timed out"),
        ({"timeout_after": 50_000, "timeout_count": 2}, "timed out"),
    ],
)
def test_a_fault_spoils_one_block_and_a_new_stream_works(open_radio, tmp_path, fault, words):
    radio, blocks = open_radio(**fault), []
    with pytest.raises(SamplesLostError, match=words):
        blocks.extend(islice(radio.stream(10_000), 10))
    assert len(blocks) == (50_000 - 18_000) // 10_000
    assert_is_the_tone(blocks)
    radio.tune(frequency_hz=CARRIER_HZ, gain_db=35)
    assert_is_the_tone(islice(radio.stream(10_000), 10), -25)
    assert [entry["event"] for entry in read_log(tmp_path / "log")].count("open") == 1


@pytest.mark.parametrize("abort_on_close", [0, 1])
def test_an_unplugged_radio_is_lost_and_can_be_opened_again(open_radio, abort_on_close):
    radio, blocks = open_radio(disconnect_after=50_000, abort_on_close=abort_on_close), []
    with pytest.raises(RadioLostError, match="USB cable"):
        blocks.extend(islice(radio.stream(10_000), 10))
    assert len(blocks) == 3
    assert_is_the_tone(blocks)
    with pytest.raises(RadioLostError):
        radio.tune(frequency_hz=CARRIER_HZ, gain_db=40)
    radio.close()
    radio.close()
    assert_is_the_tone([capture(open_radio(), 1000)])


@pytest.mark.parametrize("name", ["SIGKILL", "SIGABRT", "SIGSTOP"])
def test_a_child_that_dies_or_hangs_is_a_lost_radio(open_radio, monkeypatch, name):
    radio = open_radio(paced=1)
    stream = radio.stream(3000)
    next(stream)
    (child,) = children_of(os.getpid())
    monkeypatch.setattr(process, "ANSWER_TIMEOUT_S", 0.5)
    os.kill(child, getattr(signal, name))
    with pytest.raises(RadioLostError, match="rfwalk doctor"):
        list(stream)
    radio.close()
    assert not is_worker(child)


def test_closing_ends_a_child_that_hangs(open_radio, monkeypatch):
    radio = open_radio()
    (child,) = children_of(os.getpid())
    monkeypatch.setattr(process, "CLOSE_TIMEOUT_S", 0.3)
    os.kill(child, signal.SIGSTOP)
    radio.close()
    wait_until(lambda: not is_worker(child))


def test_the_child_ignores_ctrl_c_and_an_old_stream_cannot_go_on(open_radio):
    radio = open_radio()
    old = radio.stream(1000)
    next(old)
    os.kill(*children_of(os.getpid()), signal.SIGINT)
    radio.tune(frequency_hz=CARRIER_HZ, gain_db=30)
    new = radio.stream(1000)
    blocks = [next(new)]
    with pytest.raises(SamplesLostError, match="new tuning"):
        next(old)
    assert_is_the_tone([*blocks, *islice(new, 50)], -30)


@pytest.mark.parametrize("gps_delay", [0, 1000], ids=["streaming", "stuck in UHD"])
def test_the_child_dies_with_its_parent_and_leaves_nothing(virtual_b210, gps_delay):  # noqa: F811
    script = f"""
import threading, time
from rfwalk.hardware.usrp.receiver import UsrpReceiver
radio = UsrpReceiver(args={virtual_b210(gpsdo=1, gps_delay=gps_delay)!r}, sample_rate_hz=300e3)
radio.tune(frequency_hz=580e6, gain_db=40)
stream = radio.stream(1000)
next(stream)
threading.Thread(target=radio.gps_sentences).start()
time.sleep(0.2)
print(flush=True)
time.sleep(100)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        (child,) = children_of(parent.pid)
        maps = Path(f"/proc/{child}/maps").read_text()
        parent.kill()
    assert "/memfd:rfwalk-samples (deleted)" in maps
    wait_until(lambda: not is_worker(child))


def test_a_soak_of_short_streams_uses_one_streamer(open_radio, tmp_path):
    radio = open_radio({"settling_s": 0})
    (child,) = children_of(os.getpid())
    descriptors = len(list(Path(f"/proc/{child}/fd").iterdir()))
    for index in range(1000):
        gain_db = 30 + index % 20
        radio.tune(frequency_hz=CARRIER_HZ, gain_db=gain_db)
        assert_is_the_tone([capture(radio, 200)], gain_db - 60)
    assert len(list(Path(f"/proc/{child}/fd").iterdir())) == descriptors
    assert [entry["event"] for entry in read_log(tmp_path / "log")].count("rx_stream") == 1


def test_our_numpy_does_not_leak_into_the_child(open_radio, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(np.__file__).parents[1]))
    monkeypatch.setenv("UHD_LOG_CONSOLE_LEVEL", "debug")
    assert_is_the_tone([capture(open_radio(), 1000)])


def test_a_chosen_python_may_print_as_it_starts(open_radio, monkeypatch, tmp_path):
    wrapper = tmp_path / "python"
    wrapper.write_text(f'#!/bin/sh\necho 12\nprintf "no newline"\nexec {SYSTEM_PYTHON} "$@"\n')
    wrapper.chmod(0o755)
    monkeypatch.setenv("RFWALK_UHD_PYTHON", str(wrapper))
    assert_is_the_tone([capture(open_radio(), 1000)])


def test_bindings_that_would_crash_with_numpy_2_are_passed_over(open_radio, monkeypatch, tmp_path):
    (tmp_path / "uhd").symlink_to("/usr/lib/python3/dist-packages/uhd")
    monkeypatch.setenv("RFWALK_UHD_PYTHONPATH", str(tmp_path))
    assert open_radio().info.settings["uhd_python"] == SYSTEM_PYTHON
    monkeypatch.setenv("RFWALK_UHD_PYTHON", sys.executable)
    # Another version of Python cannot even import them.
    with pytest.raises(HardwareError, match=r"built for NumPy 1|libpyuhd"):
        open_radio()
