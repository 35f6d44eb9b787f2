"""Arguments, ranges, clocks, sensors and the log."""

import json
import os
import time
from pathlib import Path

import uhd
from checks.bench import FREQ, RATE, check, db, grab, level, near, playing, radio, raises
from uhd.types import TuneRequest


@check
def identity_and_arguments():
    usrp = radio(serial="ABC123")
    info = usrp.get_usrp_rx_info()
    assert (info["mboard_id"], info["mboard_serial"], info["rx_antenna"]) == ("B210", "ABC123", "RX2")
    assert usrp.get_usrp_tx_info()["tx_antenna"] == "TX/RX"
    assert "B210" in usrp.get_pp_string()
    assert not uhd.find("type=something_else")
    raises("unknown argument", radio, pased=0)
    raises("bad value", radio, loss="much")
    raises("cannot open", radio, rx_file="missing.cf32")
    os.environ["VIRTUAL_B210_ARGS"] = "serial=FROMENV"
    try:
        assert radio().get_usrp_rx_info()["mboard_serial"] == "FROMENV"
    finally:
        del os.environ["VIRTUAL_B210_ARGS"]


@check
def ranges_and_coercion():
    usrp = radio()

    def span(limits):
        return limits.start(), limits.stop()

    assert span(usrp.get_fe_rx_freq_range()) == span(usrp.get_fe_tx_freq_range()) == (70e6, 6e9)
    assert span(usrp.get_rx_gain_range()) == (0, 76)
    assert span(usrp.get_tx_gain_range()) == (0, 89.75)
    for asked, rx, tx in (100, 76, 89.75), (-5, 0, 0), (30.3, 30, 30.25):
        usrp.set_rx_gain(asked)
        usrp.set_tx_gain(asked)
        assert (usrp.get_rx_gain(), usrp.get_tx_gain()) == (rx, tx)
    assert usrp.set_rx_freq(TuneRequest(7e9)).actual_rf_freq == 6e9
    assert usrp.get_rx_antennas() == ["TX/RX", "RX2"]
    assert usrp.get_tx_antennas() == ["TX/RX"]
    raises("antenna", usrp.set_rx_antenna, "RX1")


@check
def master_clock():
    usrp = radio()
    assert (usrp.get_master_clock_rate(), usrp.get_rx_rate()) == (38.4e6, RATE)
    raises("maximum tick rate", usrp.set_rx_rate, 62e6)
    assert radio(rate=61.44e6).get_rx_rate() == 61.44e6
    near(radio(master_clock_rate=16e6).get_rx_rate(), 16e6 / 53)


@check
def sensors():
    usrp = radio(lock_time=0.2, gpsdo=1, lat=40.5, lon=-111.25, **playing())
    assert not usrp.get_rx_sensor("lo_locked").to_bool()
    x = grab(usrp, 90000)
    assert db(x[:60000]) < -59
    assert db(x[60000:]) > -21
    time.sleep(0.21)
    assert usrp.get_rx_sensor("lo_locked").to_bool()
    assert usrp.get_tx_sensor("lo_locked").to_bool()
    assert usrp.get_rx_sensor("temp").to_real() == 40
    assert usrp.get_mboard_sensor("gps_locked").to_bool()
    assert ",4030.0000,N,11115.0000,W," in usrp.get_mboard_sensor("gps_gpgga").value
    assert radio().get_mboard_sensor_names() == ["ref_locked"]


@check
def power_reference():
    assert not radio().has_rx_power_reference()
    usrp = radio(power_cal=1, rx_fullscale_dbm=7, **playing())
    usrp.set_rx_power_reference(-30)
    assert usrp.has_rx_power_reference()
    assert usrp.get_rx_gain() == 37
    near(level(grab(usrp), 30e3) + usrp.get_rx_power_reference(), -60, 0.05)


@check
def settings_log():
    usrp = radio(log="log.jsonl")
    usrp.set_rx_bandwidth(1e3)
    usrp.set_rx_agc(False, 0)
    grab(usrp)
    del usrp
    with Path("log.jsonl").open() as file:
        log = [json.loads(line) for line in file]
    last = {e["name"]: (e["asked"], e["value"]) for e in log if e["event"] == "set"}
    assert last["rx0.bandwidth"] == (1e3, 200e3)
    assert last["rx0.lo_freq"] == (FREQ, FREQ)
    assert last["rx0.gain"] == (40, 40)
    assert last["rx0.agc"] == (False, False)
    assert [e["event"] for e in log if e["event"] != "set"] == [
        "open",
        "auto_clock",
        "rx_stream",
        "stream_cmd",
        "close",
    ]
