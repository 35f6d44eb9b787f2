import numpy as np
import pytest
from pyproj import Geod

from rfwalk.acquisition.walk.events import Notice
from rfwalk.acquisition.walk.moving import move
from rfwalk.acquisition.walk.replay import replay_campaign
from rfwalk.acquisition.walk.walk import Walk
from rfwalk.campaigns.campaign import open_campaign
from rfwalk.campaigns.plan import load_plan
from rfwalk.campaigns.record import iso_time
from support.drives import drive, write_drive_plan
from support.walks import true_loss_db

START_S = 1_700_000_000
TRANSMITTER = {"transmitter.latitude": 50.0, "transmitter.longitude": 8.0}
WAVELENGTH_M = 299.792458 / 580


def write_track(path, seconds, *, speed_m_per_s, start_s=START_S):
    """Due north of the transmitter, from 100 m on."""
    fixes = []
    for second in seconds:
        longitude, latitude, _ = Geod(ellps="WGS84").fwd(8, 50, 0, 100 + speed_m_per_s * second)
        fixes.append(
            f'<trkpt lat="{latitude}" lon="{longitude}"><time>{iso_time(start_s + second)}</time></trkpt>'
        )
    path.write_text(f'<gpx version="1.1"><trk><trkseg>{"".join(fixes)}</trkseg></trk></gpx>')
    return path


def test_readings_are_averaged_over_forty_wavelengths_and_placed_by_time(tmp_path):
    log = write_track(tmp_path / "t.gpx", range(21), speed_m_per_s=8)
    campaign, events = drive(
        write_drive_plan(tmp_path, log, TRANSMITTER | {"simulation.overflow_after_s": 7})
    )
    table = campaign.points().table
    whole = table.iloc[:-1]
    assert len(table) == 8
    assert whole["covered_m"].between(38 * WAVELENGTH_M, 40 * WAVELENGTH_M).all()
    assert (whole["readings"] >= 36).all()
    np.testing.assert_allclose(
        table["path_loss_db"], [true_loss_db(d) for d in table["distance_m"]], atol=0.15
    )
    assert not any(isinstance(event, Notice) for event in events)


def test_too_fast_is_told_once_and_flagged(tmp_path):
    log = write_track(tmp_path / "t.gpx", range(6), speed_m_per_s=25)
    campaign, events = drive(write_drive_plan(tmp_path, log, TRANSMITTER))
    assert (campaign.points().table["flags"] == "fast").all()
    (notice,) = (event for event in events if isinstance(event, Notice))
    assert "Stay under 11.5 m/s" in notice.message


def test_a_long_gap_in_the_track_leaves_points_without_a_position(tmp_path):
    log = write_track(tmp_path / "t.gpx", [0, 1, 2, 3, 10, 11, 12], speed_m_per_s=8)
    campaign, _ = drive(write_drive_plan(tmp_path, log, TRANSMITTER))
    readings = campaign.readings
    in_gap = (readings["unix_time_s"] + 0.025 - START_S).between(3.001, 9.999)
    assert in_gap.sum() > 100
    assert (readings["latitude"].isna() == in_gap).all()
    table = campaign.points().table
    assert (table["distance_m"].isna() == (table["flags"] == "no-position")).all()


def test_a_drive_resumes_where_it_ended_and_replays_to_the_same_points(tmp_path):
    log = write_track(tmp_path / "t.gpx", range(13), speed_m_per_s=8)
    plan_path = write_drive_plan(tmp_path, log, TRANSMITTER | {"keep_iq": True})
    drive(plan_path, most_points=2)
    campaign, _ = drive(plan_path)
    steps_s = campaign.readings["unix_time_s"].diff().dropna()
    assert steps_s.between(0.049, 0.3).all()
    assert campaign.readings["unix_time_s"].max() == pytest.approx(START_S + 12, abs=0.1)
    replay_campaign(campaign, tmp_path / "again.h5")
    columns = ["point", "distance_m", "path_loss_db", "readings"]
    again = open_campaign(tmp_path / "again.h5").points().table
    np.testing.assert_allclose(again[columns], campaign.points().table[columns])


def test_a_track_from_another_device_is_joined_with_its_clock_offset(tmp_path, rfwalk):
    changes = TRANSMITTER | {"position": {"source": "none"}, "keep_iq": True}
    with Walk(load_plan(write_drive_plan(tmp_path, "", changes)), tmp_path / "c.h5") as walk:
        walk.connect()
        walk.site.receiver.time_s = START_S
        follow = walk.site.follow
        walk.site.follow = lambda _: follow(lambda time_s: {"distance_m": 100 + 8 * (time_s - START_S)})
        list(move(walk, should_stop=lambda: walk.site.receiver.time_s > START_S + 10))
    write_track(tmp_path / "t.gpx", range(12), speed_m_per_s=8, start_s=START_S + 3600)
    assert "clock" in rfwalk("join", "c.h5", "t.gpx", "--out", "j.h5", status=2).stderr
    assert not (tmp_path / "j.h5").exists()
    rfwalk("amend", "c.h5", "--set", "anchor.point=2", "--set", "anchor.path_loss_db=50")
    assert "anchor" in rfwalk("join", "c.h5", "t.gpx", "--out", "j.h5", "--clock-offset-s", 3600).stderr
    before, joined = open_campaign(tmp_path / "c.h5"), open_campaign(tmp_path / "j.h5")
    table = joined.points().table
    assert len(table) == 4
    np.testing.assert_allclose(
        table["path_loss_db"], [true_loss_db(d) for d in table["distance_m"]], atol=0.15
    )
    iq = [np.concatenate([c.iq(point) for point in c.stored_points["point"]]) for c in (before, joined)]
    np.testing.assert_array_equal(*iq)


def test_a_silent_stretch_of_a_second_that_was_heard_is_not_detected(tmp_path):
    changes = {"position": {"source": "none"}, "readings": 5, "radio.gain_db": 40}
    campaign, _ = drive(
        write_drive_plan(tmp_path, "", changes | {"simulation.transmitter_dies_after_s": 0.5}), most_points=3
    )
    table = campaign.points().table.head(4)
    assert table["detected"].tolist() == [True, True, False, False]
    assert (table["rss_dbfs"] == table["limit_dbfs"]).tolist() == [False, False, True, True]


def test_twenty_wavelengths_are_not_short(tmp_path):
    log = write_track(tmp_path / "t.gpx", range(6), speed_m_per_s=5)
    campaign, _ = drive(write_drive_plan(tmp_path, log, TRANSMITTER | {"average_wavelengths": 20}))
    assert campaign.points().table["flags"].fillna("").tolist() == ["", "", "short"]
