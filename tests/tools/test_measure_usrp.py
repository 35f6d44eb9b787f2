"""The whole job between virtual B210s, through the real UHD."""

import subprocess
from contextlib import contextmanager

import numpy as np
import pytest

from rfwalk.acquisition.waveform import transmit_period
from rfwalk.campaigns.campaign import open_campaign
from rfwalk.campaigns.signal_settings import Waveform
from support import RFWALK
from support.virtual_b210 import read_log, virtual_b210, wait_until  # noqa: F401
from support.walks import write_plan

pytestmark = pytest.mark.usefixtures("virtual_b210")
USRP = {"radio.device": "usrp", "radio.args": "type=virtual_b210", "readings": 3, "reading_s": 0.1}


def device(**arguments):
    return [
        "--set",
        "radio.args=" + ",".join(["type=virtual_b210", *(f"{k}={v}" for k, v in arguments.items())]),
    ]


@contextmanager
def transmitting(folder):
    options = device(tx_file="air.cf32", ppm=2, serial="TX")
    command = [*RFWALK, "transmit", "plan.toml", "--yes", "--seconds", "400", *options]
    with subprocess.Popen(
        command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as process:
        try:
            wait_until(lambda: (folder / "air.cf32").exists() and (folder / "air.cf32").stat().st_size)
            yield
        finally:
            process.terminate()
    (folder / "air.cf32").unlink()


def test_a_pair_calibrated_at_60_db_gives_the_set_loss(rfwalk, tmp_path):
    changes = USRP | {"radio.calibration": "pair.toml", "transmitter.radio_gain_db": 80}
    write_plan(tmp_path, changes, without=["transmitter.power_dbm"])
    receiver = {"loopback": "air.cf32", "ppm": -2, "rx_fullscale_dbm": 7}
    with transmitting(tmp_path):
        rfwalk("calibrate", "plan.toml", "--through-db", 60, *device(loss=60, **receiver))
        for loss_db in 50, 80, 105:
            rfwalk(
                "measure",
                "plan.toml",
                "--out",
                "c.h5",
                "--auto",
                "--stops",
                1,
                *device(loss=loss_db, **receiver),
            )
    table = open_campaign("c.h5").points().table
    np.testing.assert_allclose(table["path_loss_db"], [50, 80, 105], atol=0.3)
    np.testing.assert_allclose(table["carrier_offset_hz"], 4e-6 * 580e6, atol=20)
    assert table["radio_gain_db"].nunique() > 1


@pytest.mark.parametrize("first", ["transmitter", "receiver"])
def test_three_frequencies_in_one_pass_whichever_starts_first(tmp_path, first):
    changes = USRP | {"frequencies_mhz": [480, 580, 630], "transmitter.radio_gain_db": 79.75}
    write_plan(tmp_path, changes, distances_m=[10] * 50)
    options = device(loopback="air.cf32", loss=80, power_cal=1, log="rx.log")
    command = [*RFWALK, "measure", "plan.toml", "--out", "c.h5", "--auto", *options]

    def last_stop():
        table = open_campaign(tmp_path / "c.h5").points().table if (tmp_path / "c.h5").exists() else []
        return table.tail(3) if len(table) and table["detected"].tail(3).all() else None

    if first == "transmitter":
        with transmitting(tmp_path):
            subprocess.run(
                [*command, "--stops", "1"], cwd=tmp_path, check=True, capture_output=True, timeout=300
            )
    else:
        with subprocess.Popen(
            command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as receiver:
            try:
                wait_until(
                    lambda: any(entry["event"] == "stream_cmd" for entry in read_log(tmp_path / "rx.log"))
                )
                with transmitting(tmp_path):
                    while last_stop() is None:
                        assert receiver.stdout.readline()
                    receiver.terminate()
                    receiver.wait()
            finally:
                receiver.kill()
    # At this gain the virtual B210 sends 0 dBm for full scale.
    sent_dbm = 10 * np.log10(np.mean(np.abs(transmit_period(Waveform())) ** 2))
    assert last_stop()["frequency_mhz"].tolist() == [480, 580, 630]
    np.testing.assert_allclose(last_stop()["rss_dbm"], sent_dbm - 80, atol=0.3)


@pytest.mark.parametrize(
    ("fault", "openings"),
    [
        ({"overflow_after": 60_000}, 1),
        ({"timeout_after": 60_000}, 1),
        ({"disconnect_after": 400_000, "abort_on_close": 1}, 2),
    ],
)
def test_a_fault_leaves_no_wrong_reading_and_loses_no_point(rfwalk, tmp_path, fault, openings):
    write_plan(tmp_path, USRP | {"radio.gain_db": 40}, distances_m=[10] * 4)
    period = transmit_period(Waveform())
    (period / np.sqrt(np.mean(np.abs(period) ** 2))).tofile("in.cf32")
    options = device(rx_file="in.cf32", rx_file_freq=580e6, rx_file_dbm=-70, power_cal=1, log="log", **fault)
    rfwalk("measure", "plan.toml", "--out", "c.h5", "--auto", *options)
    campaign = open_campaign("c.h5")
    assert campaign.points().table["stop"].tolist() == [1, 2, 3, 4]
    np.testing.assert_allclose(campaign.points().numbers("rss_dbm"), -70, atol=0.05)
    np.testing.assert_allclose(campaign.readings["rss_dbfs"], [-30] * 12, atol=0.05)
    log = [entry["event"] for entry in read_log(tmp_path / "log")]
    assert len(campaign.events_of("fault")) >= 1
    assert min(log.count("open"), 2) == openings


def test_the_gpsdo_places_each_point(rfwalk, tmp_path):
    changes = {
        "position": {"source": "gpsdo"},
        "transmitter.latitude": 40.5,
        "transmitter.longitude": -111.26,
    }
    write_plan(tmp_path, USRP | changes)
    rfwalk(
        "measure",
        "plan.toml",
        "--out",
        "c.h5",
        "--auto",
        "--stops",
        1,
        *device(gpsdo=1, lat=40.5, lon=-111.25),
    )
    row = open_campaign("c.h5").points().table.iloc[0]
    assert (row["latitude"], row["longitude"], row["fix_quality"]) == (40.5, -111.25, "gps")
    assert row["distance_m"] == pytest.approx(847.7, abs=0.5)
    assert 0 <= row["fix_age_s"] <= 3
    assert not row["detected"]


def test_a_limit_on_file_size_ends_the_walk_cleanly(tmp_path):
    resource = pytest.importorskip("resource")
    write_plan(tmp_path, USRP | {"keep_iq": True, "reading_s": 0.02}, distances_m=[10] * 5)
    done = subprocess.run(
        [*RFWALK, "measure", "plan.toml", "--out", "c.h5", "--json"],
        cwd=tmp_path,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=300,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000)),
    )
    assert done.returncode == 1
    assert "limit on a file's size" in done.stderr
    assert len(done.stdout.splitlines()) == len(open_campaign(tmp_path / "c.h5").points()) == 2
