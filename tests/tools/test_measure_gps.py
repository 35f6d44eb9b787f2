"""Live positions, all the way into a campaign."""

import time
from contextlib import closing

import numpy as np
import pytest

from rfwalk.acquisition.walk.events import PointStored, ReadingTaken
from rfwalk.acquisition.walk.walk import Walk
from rfwalk.campaigns.campaign import open_campaign
from rfwalk.campaigns.plan import load_plan
from support.bins import pn_signal, write_sigmf
from support.position import TerminalGps, free_port, gga, rmc, running_gpsd, wait_for
from support.walks import QUICK, true_loss_db, write_plan

TRANSMITTER = {"transmitter.latitude": 48.499, "transmitter.longitude": -3.25}
NORTH_M_A_DEGREE = 111_200


@pytest.fixture
def gps(tmp_path):
    with closing(TerminalGps(tmp_path / "gps")) as device:
        yield device


def standing_at(latitude):
    return lambda time_s: rmc(time_s, latitude) + gga(time_s, latitude)


def test_stops_by_gpsd_need_no_place_for_the_transmitter_yet(rfwalk, tmp_path, gps):
    port = free_port()
    write_plan(tmp_path, QUICK | {"position": {"source": "gpsd", "port": port}})
    with running_gpsd(gps.port, port):
        told = rfwalk("measure", "plan.toml", "--out", "c.h5", "--auto", "--stops", 2).stderr
    assert "transmitter.latitude" in told
    table = open_campaign("c.h5").points(TRANSMITTER).table
    np.testing.assert_allclose(table["distance_m"], [0.001 * NORTH_M_A_DEGREE] * 2, atol=0.1)


def test_a_simulated_drive_keeps_time_with_a_serial_gps(rfwalk, tmp_path, gps):
    start_s = time.time()
    gps.epoch = lambda time_s: standing_at(48.5 + 5 * (time_s - start_s) / NORTH_M_A_DEGREE)(time_s)
    changes = {"mode": "moving", "average_wavelengths": 10, "radio.sample_rate_hz": 40e3}
    write_plan(tmp_path, TRANSMITTER | changes | {"position": {"source": "serial", "port": gps.port}})
    rfwalk("measure", "plan.toml", "--out", "c.h5", "--auto", "--stops", 1)
    campaign = open_campaign("c.h5")
    assert campaign.readings["unix_time_s"].max() < time.time()
    placed = campaign.points().table.dropna(subset="distance_m")
    assert len(placed)
    np.testing.assert_allclose(
        placed["path_loss_db"], [true_loss_db(d) for d in placed["distance_m"]], atol=1.5
    )


def test_a_stop_takes_its_fix_from_during_its_readings(tmp_path, gps):
    recording = write_sigmf(tmp_path / "x", pn_signal(20_000, dbfs=-30))
    radio = {"device": "recording", "recording": str(recording)}
    changes = QUICK | {"radio": radio, "position": {"source": "serial", "port": gps.port}}

    def go_to(latitude):
        gps.epoch = standing_at(latitude) if latitude else lambda time_s: gga(time_s, quality=0)
        since_s = time.time()
        if latitude:
            wait_for(lambda: len(walk.places.live.since(since_s)) > 1)
        else:
            wait_for(lambda: walk.places.live.current().fix is None)

    def stop(*, between_readings, after):
        moves = iter([between_readings, after])
        for event in walk.measure(walk.next_stop):
            for latitude in next(moves) if isinstance(event, ReadingTaken) else ():
                go_to(latitude)
            if isinstance(event, PointStored):
                row = event.row
        return row

    with Walk(load_plan(write_plan(tmp_path, changes)), tmp_path / "c.h5") as walk:
        walk.connect()
        go_to(48.5)
        left = stop(between_readings=[48.5], after=[48.6])
        assert (left["latitude"], left["flags"]) == (48.5, "")
        assert stop(between_readings=[48.6, 48.601], after=[])["flags"] == "moved"
        lost = stop(between_readings=[48.601, None], after=[])
        assert lost["latitude"] == pytest.approx(48.601)
        time.sleep(0.05)
        without = stop(between_readings=[], after=[])
        assert np.isnan(without["latitude"])
        assert without["flags"] == "no-position"
