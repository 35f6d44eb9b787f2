import io
import json
import os
import signal
import subprocess
from contextlib import closing, contextmanager

import numpy as np
import pytest

from rfwalk.acquisition.radios import open_usrp, open_usrp_transmitter
from rfwalk.acquisition.waveform import transmit_period
from rfwalk.campaigns.plan import load_plan
from rfwalk.campaigns.signal_settings import Waveform
from rfwalk.hardware.radio import capture
from support import RFWALK
from support.virtual_b210 import (
    children_of,
    is_worker,
    read_log,
    settings_in,
    virtual_b210,  # noqa: F401
    wait_until,
)

PERIOD = transmit_period(Waveform())
LEVEL_DBFS = 10 * np.log10(np.mean(np.abs(PERIOD) ** 2))


@pytest.fixture
def plan(virtual_b210, tmp_path):  # noqa: F811
    def write(frequencies=(580,), transmitter="", **arguments):
        args = virtual_b210(**{"paced": 0, "log": tmp_path / "log", "tx_file": tmp_path / "air"} | arguments)
        path = tmp_path / "plan.toml"
        path.write_text(
            f'frequencies_mhz = {list(frequencies)}\n[radio]\ndevice = "usrp"\nargs = "{args}"\n'
            f'[position]\nsource = "route"\nroute = "absent.csv"\n[transmitter]\n{transmitter}\n'
        )
        return path

    return write


def events_in(log):
    return [entry.get("code", entry["event"]) for entry in log if entry["event"] != "set"]


def test_the_period_is_looped_without_a_seam_for_the_time_asked(rfwalk, plan, tmp_path):
    printed = rfwalk("transmit", plan(power_cal=1), "--seconds", 0.5, "--yes", "--json")
    assert np.fromfile(tmp_path / "air", np.complex64) == pytest.approx(np.resize(PERIOD, 150_000), abs=4e-5)
    assert (printed.json["on_air_s"], printed.json["underflows"], printed.json["simulated"]) == (0.5, 0, True)
    (sent,) = printed.json["frequencies"]
    assert sent["power_dbm"] == pytest.approx(10 - (89.75 - 80) + LEVEL_DBFS, abs=0.01)
    for words in (
        "580 MHz",
        "gain 80 dB",
        "licence",
        "40 dB of attenuation",
        "-15 dBm",
        "On the air",
        "+0.25 dBm",
    ):
        assert words in printed.stderr
    log = read_log(tmp_path / "log")
    assert events_in(log) == ["open", "tx_stream", "tx_start", "burst_ack", "close"]
    taken = dict(settings_in(log))
    assert 150e3 < 580e6 - taken["tx0.lo_freq"] < taken["tx0.bandwidth"] / 2 - 150e3
    assert taken["tx0.gain"] == 0


def test_a_cycle_keeps_its_period_and_changes_nothing_on_the_air(rfwalk, plan, tmp_path):
    path = plan((480, 580, 670), "dwell_s = 0.5", paced=1, lock_time=0.1)
    rfwalk("transmit", path, "--seconds", 3, "--yes", "--set", "readings=1")
    log = read_log(tmp_path / "log")
    on_air = False
    for entry in log:
        assert not (on_air and entry["event"] == "set")
        on_air = entry["event"] == "tx_start" or (on_air and entry.get("code") != "burst_ack")
    tunes = [entry for entry in log if entry.get("name") == "tx0.lo_freq"]
    assert [round((tune["value"] + 1.3e6) / 1e6) for tune in tunes] == [480, 580, 670] * 2
    # Were the 0.1 s of each retune added to the dwell, this would be 2.4 s.
    assert tunes[5]["time"] - tunes[1]["time"] == pytest.approx(4 * 0.5, abs=0.2)


def test_a_receiver_hears_the_level_that_was_sent(plan, virtual_b210, tmp_path):  # noqa: F811
    path = plan(paced=1, num_send_frames=128)
    listening = load_plan(path, {"radio.args": virtual_b210(loopback=tmp_path / "air", loss=70, ppm=4)})
    with closing(open_usrp(listening)) as receiver, closing(open_usrp_transmitter(load_plan(path))) as sender:
        receiver.tune(frequency_hz=580e6, gain_db=40)
        assert np.abs(capture(receiver, 3000).samples).max() < 0.003
        with closing(sender.transmit()) as events:
            next(events)
            samples = capture(receiver, 10 * len(PERIOD)).samples
        assert np.abs(capture(receiver, 3000).samples).max() < 0.003
    heard_dbfs = 10 * np.log10(np.mean(np.abs(samples) ** 2))
    assert heard_dbfs == pytest.approx(LEVEL_DBFS + 0.25 - 70 + 40, abs=0.1)


def test_an_underflow_is_reported(rfwalk, plan):
    printed = rfwalk("transmit", plan(underflow_after=50_000), "--seconds", 0.5, "--yes", "--json")
    assert printed.json["underflows"] == 1
    assert "Warning: underflows so far: 1" in printed.stderr


def test_an_unplugged_transmitter_is_an_error(rfwalk, plan):
    printed = rfwalk("transmit", plan(disconnect_after=50_000, abort_on_close=1), "--yes", status=1)
    assert "USB cable" in printed.stderr
    assert children_of(os.getpid()) == []


def test_an_error_in_the_caller_ends_the_burst(plan, tmp_path):
    def fail_on_the_air():
        with closing(open_usrp_transmitter(load_plan(plan(paced=1)))) as sender:
            events = sender.transmit()
            next(events)
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        fail_on_the_air()
    assert events_in(read_log(tmp_path / "log"))[-2:] == ["burst_ack", "close"]


@contextmanager
def on_the_air(path):
    command = [*RFWALK, "transmit", path, "--yes", "--json"]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, start_new_session=True, **pipes) as parent:
        try:
            assert any(line.startswith("On the air") for line in parent.stderr)
            yield parent
        finally:
            parent.kill()


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_signal_to_the_whole_group_ends_the_burst(plan, tmp_path, name):
    with on_the_air(plan(paced=1)) as parent:
        (child,) = children_of(parent.pid)
        os.killpg(parent.pid, getattr(signal, name))
        output, errors = parent.communicate(timeout=60)
        wait_until(lambda: not is_worker(child))
    assert events_in(read_log(tmp_path / "log"))[-2:] == ["burst_ack", "close"]
    if name != "SIGKILL":
        assert parent.returncode == 0, errors
        assert json.loads(output)["on_air_s"] * 300e3 == pytest.approx((tmp_path / "air").stat().st_size / 8)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stdin", "status"),
    [(io.StringIO("y\n"), 2), (Terminal("\n"), 1), (Terminal(""), 1), (Terminal("y\n"), 0)],
)
def test_the_radio_is_not_even_opened_without_a_yes(rfwalk, plan, tmp_path, monkeypatch, stdin, status):
    monkeypatch.setattr("sys.stdin", stdin)
    printed = rfwalk("transmit", plan(), "--seconds", 0.01, status=status)
    assert "licence" in printed.stderr
    assert (tmp_path / "log").exists() == (status == 0)


def test_one_of_several_transmitters_is_chosen_with_its_power(rfwalk, plan):
    path = plan((480, 580), "cycles = false\npower_dbm = [5, 33]")
    assert "--set frequencies_mhz=480" in rfwalk("transmit", path, "--yes", status=2).stderr
    printed = rfwalk("transmit", path, "--yes", "--seconds", 0.01, "--set", "frequencies_mhz=580", "--json")
    assert [sent["frequency_mhz"] for sent in printed.json["frequencies"]] == [580]
    assert "+33 dBm" in printed.stderr
    assert "53 dB of attenuation" in printed.stderr


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("--set=radio.device=simulated", "needs no transmitter"),
        ("--set=frequencies_mhz=580e6", "looks like hertz"),
        ("--set=radio.args=virtual", "KEY=VALUE"),
        ("--seconds=0", "--seconds"),
        ("--seconds=nan", "--seconds"),
    ],
)
def test_bad_input_sends_nothing(rfwalk, plan, tmp_path, option, words):
    assert words in rfwalk("transmit", plan(), "--yes", option, status=2).stderr
    assert not (tmp_path / "log").exists()
