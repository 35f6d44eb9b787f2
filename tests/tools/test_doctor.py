import shutil
import sys
from types import SimpleNamespace

import pytest

from rfwalk.tools.doctor import gps
from support.virtual_b210 import SYSTEM_PYTHON, read_log, virtual_b210  # noqa: F401

SIMULATED = ("--set", "radio.device=simulated")


@pytest.fixture
def doctor(rfwalk):
    def run(*arguments, status=0):
        result = rfwalk("doctor", *arguments, "--json", status=status).json
        assert result["ok"] == (status == 0)
        assert all(check["cure"] for check in result["checks"] if check["state"] == "failed")
        return {check["name"]: SimpleNamespace(**check) for check in result["checks"]}

    return run


@pytest.fixture
def radio(virtual_b210):  # noqa: F811
    return lambda **arguments: ("--set", f"radio.args={virtual_b210(paced=0, **arguments)}")


def test_a_sound_laptop_passes_and_transmits_nothing(doctor, radio, tmp_path, monkeypatch):
    for name in "usrp_b200_fw.hex", "usrp_b210_fpga.bin":
        (tmp_path / name).touch()
    monkeypatch.setenv("UHD_IMAGES_DIR", str(tmp_path))
    checks = doctor(*radio(gpsdo=1, lat=40.5, lon=-3, log=tmp_path / "log"), "--set", "position.source=gpsdo")
    assert {checks[name].state for name in ("uhd", "images", "device", "usb", "gps")} == {"ok"}
    assert SYSTEM_PYTHON in checks["uhd"].detail
    assert "(simulated), serial VB210" in checks["device"].detail
    assert "40.50000, -3.00000" in checks["gps"].detail
    assert "tx_stream" not in {entry["event"] for entry in read_log(tmp_path / "log")}


def test_usb_2_and_a_missing_gpsdo(doctor, radio):
    checks = doctor(*radio(usb=2), "--set", "position.source=gpsdo", status=1)
    assert (checks["usb"].state, checks["gps"].state) == ("warning", "failed")
    assert "USB 3" in checks["usb"].cure
    assert "no GPSDO" in checks["gps"].detail


def test_a_radio_that_does_not_answer(doctor, radio, monkeypatch):
    monkeypatch.delenv("UHD_MODULE_PATH")
    checks = doctor(*radio(), status=1)
    assert checks["device"].detail.startswith("No USRP answered")
    assert "USB cable" in checks["device"].cure
    assert "rfwalk doctor" not in checks["device"].cure


def test_a_radio_that_opens_but_gives_no_samples(doctor, radio):
    assert "timed out" in doctor(*radio(timeout_after=0), status=1)["device"].detail


@pytest.mark.parametrize("python", [sys.executable, "absent-python"], ids=["no uhd", "no python"])
def test_a_laptop_without_uhd(rfwalk, monkeypatch, python):
    monkeypatch.setenv("RFWALK_UHD_PYTHON", python)
    printed = rfwalk("doctor", "--set", "radio.args=type=virtual_b210", status=1).stdout
    assert printed.startswith("FAILED   uhd")
    assert "python3-uhd" in printed
    assert "GB free" in printed


def test_a_simulated_plan_needs_no_uhd_but_needs_its_route(doctor, tmp_path, monkeypatch):
    monkeypatch.setenv("RFWALK_UHD_PYTHON", "absent-python")
    plan = tmp_path / "plan.toml"
    plan.write_text('frequencies_mhz=580\nradio.device="simulated"\nposition={source="route", route="r.csv"}')
    assert doctor(plan, status=1)["gps"].state == "failed"
    (tmp_path / "r.csv").touch()
    assert doctor(plan)["uhd"].state == "skipped"


def test_a_gps_that_is_not_plugged_in(doctor, tmp_path, monkeypatch):
    monkeypatch.setattr(gps, "FIX_WAIT_S", 0.3)
    port = ("--set", "position.source=serial", "--set", f"position.port={tmp_path / 'ttyGPS'}")
    assert "position.port" in doctor(*SIMULATED, *port, status=1)["gps"].cure


@pytest.mark.parametrize(("free_bytes", "state"), [(100e9, "ok"), (2e9, "warning"), (1e6, "failed")])
def test_the_disk_is_measured_in_stops(doctor, monkeypatch, free_bytes, state):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free_bytes))
    disk = doctor(*SIMULATED, "--set", "keep_iq=true", status=int(state == "failed"))["disk"]
    assert disk.state == state
    assert f"about {int(free_bytes / (2 * 2.4e6)):,} stops" in disk.detail


def test_an_unknown_key_is_bad_input(rfwalk):
    assert '"args"' in rfwalk("doctor", *SIMULATED, "--set", "radio.arg=x", status=2).stderr
