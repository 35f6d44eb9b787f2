from dataclasses import replace

import numpy as np
import pytest

from rfwalk.acquisition.walk.events import Notice, PointStored, Retaken
from rfwalk.acquisition.walk.walk import Walk
from rfwalk.campaigns.campaign import open_campaign
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.plan import load_plan
from rfwalk.hardware.errors import RadioLostError
from rfwalk.hardware.simulated.channel import Air, Station
from support.walks import QUICK, true_loss_db, walk_all, write_plan


def table_of(plan_path, **options):
    return walk_all(plan_path, **options)[0].points().table


def test_automatic_gain_gives_the_true_loss_from_next_to_the_transmitter_to_far_under_the_noise(tmp_path):
    distances_m = [0.5, 1000, 2, 30, 3000, 0.5, 8000]
    table = table_of(write_plan(tmp_path, {"reading_s": 0.1}, distances_m=distances_m))
    np.testing.assert_allclose(
        table["path_loss_db"][:-1], [true_loss_db(d) for d in distances_m[:-1]], atol=0.6
    )
    assert table["method"].tolist() == ["bins"] * 4 + ["correlation", "bins", "correlation"]
    assert table["detected"].tolist() == [True] * 6 + [False]
    assert table["path_loss_db"].iloc[-1] < true_loss_db(8000)
    assert table["peak_dbfs"].between(-45, -3).all()
    assert table["flags"].isna().all()


@pytest.mark.parametrize("gain_db", [10, 35, 60])
def test_the_loss_does_not_depend_on_the_gain(tmp_path, gain_db):
    table = table_of(write_plan(tmp_path, {"radio.gain_db": gain_db}, distances_m=[20]))
    assert table["path_loss_db"][0] == pytest.approx(true_loss_db(20), abs=0.05)
    assert table["rss_dbfs"][0] == pytest.approx(10 - true_loss_db(20) + gain_db, abs=0.05)
    assert table["locked"][0]
    assert table["bit_errors"][0] == 0


def test_a_fading_point_is_the_mean_of_its_readings_in_linear_power(tmp_path):
    fading = {"readings": 40, "simulation.rice_k_db": -30, "simulation.doppler_hz": 20}
    campaign, _ = walk_all(write_plan(tmp_path, fading, distances_m=[30]))
    point, each_dbfs = campaign.points().table.iloc[0], campaign.readings["rss_dbfs"]
    assert point["rss_dbfs"] == pytest.approx(10 * np.log10(np.mean(10 ** (each_dbfs / 10))), abs=0.02)
    assert point["rss_dbfs"] > each_dbfs.mean() + 0.5
    assert point["spread_db"] == pytest.approx(each_dbfs.std())


def test_clipping_at_a_fixed_gain_is_flagged(tmp_path):
    table = table_of(write_plan(tmp_path, {"radio.gain_db": 60}, distances_m=[1, 100]))
    assert "clipped" in table["flags"][0]
    assert table["flags"].isna()[1]


def test_a_station_outside_the_band_is_flagged_at_a_fixed_gain_and_avoided_by_automatic_gain(tmp_path):
    plan_path = write_plan(tmp_path, {"simulation.blocker_dbm": -45}, distances_m=[100])
    fixed = table_of(plan_path, out=tmp_path / "fixed.h5", settings={"radio.gain_db": 60})
    assert fixed["flags"][0] == "overload"
    automatic = table_of(plan_path)
    assert automatic["path_loss_db"][0] == pytest.approx(100, abs=0.1)
    assert automatic["flags"].isna()[0]


def with_station(tmp_path, changes, *, signal_dbm):
    with Walk(load_plan(write_plan(tmp_path, changes)), tmp_path / "c.h5") as walk:
        walk.connect()
        air = Air(
            input_dbm=lambda *_: signal_dbm, frequencies_hz=[580e6], stations=[Station(580.02e6, 0, -80)]
        )
        walk.site.stand_at = lambda place: walk.site.receiver.set_air(air)
        return next(event.row for event in walk.measure(1) if isinstance(event, PointStored))


def test_power_without_our_code_is_interference(tmp_path):
    row = with_station(tmp_path, {}, signal_dbm=None)
    assert (row["flags"], row["locked"]) == ("interference", False)


def test_the_code_is_measured_under_a_stronger_tone(tmp_path):
    row = with_station(tmp_path, {"estimator.method": "correlation"}, signal_dbm=-95)
    assert row["rss_dbfs"] - row["radio_gain_db"] == pytest.approx(-95, abs=0.5)
    assert row["flags"] == "excess-power"


@pytest.mark.parametrize("fault", ["overflow", "timeout"])
def test_a_spoiled_reading_is_taken_again(tmp_path, fault):
    campaign, events = walk_all(
        write_plan(tmp_path, {f"simulation.{fault}_after_s": 0.2}, distances_m=[30] * 4)
    )
    assert sum(isinstance(event, Retaken) for event in events) == len(campaign.events_of("fault")) == 1
    np.testing.assert_allclose(campaign.points().loss_db, [true_loss_db(30)] * 4, atol=0.05)
    assert (len(campaign.readings), len(campaign.runs)) == (12, 1)


def test_an_unplug_stores_nothing_of_its_stop_and_the_walk_goes_on(tmp_path):
    plan = load_plan(write_plan(tmp_path, {"simulation.unplug_after_s": 0.35}, distances_m=[30, 30]))
    with Walk(plan, tmp_path / "c.h5") as walk:
        walk.connect()
        list(walk.measure(1))
        with pytest.raises(RadioLostError):
            list(walk.measure(2))
        assert (walk.connected, walk.next_stop) == (False, 2)
        walk.connect()
        list(walk.measure(2))
    assert open_campaign(tmp_path / "c.h5").points().table[["stop", "run"]].values.tolist() == [
        [1, 1],
        [2, 2],
    ]


def test_redo_skip_void_and_note_survive_resuming(tmp_path):
    plan_path = write_plan(tmp_path, QUICK, distances_m=[10, 20, 30, 40, 50])
    with Walk(load_plan(plan_path), tmp_path / "c.h5") as walk:
        walk.connect()
        list(walk.measure(1))
        walk.skip(2)
        list(walk.measure(3))
        walk.void(3, "someone walked past")
        list(walk.measure(1))
        walk.note(1, "door open")
        assert walk.next_stop == 4
    campaign, _ = walk_all(plan_path)
    table = campaign.points().table
    assert table[["point", "stop"]].values.tolist() == [[3, 1], [4, 4], [5, 5]]
    assert table["note"].fillna("").tolist() == ["door open", "", ""]
    assert campaign.stored_points["point"].tolist() == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("changes", "distances_m", "message"),
    [
        ({"transmitter.power_dbm": 0}, [10, 100], "power_dbm is .0.0., but was .10.0."),
        ({"frequencies_mhz": [630]}, [10, 100], "frequencies_mhz"),
        ({}, [5, 10, 100], "Stop 1 .* distance_m = 10"),
    ],
)
def test_resuming_with_another_set_up_or_route_is_refused(tmp_path, changes, distances_m, message):
    walk_all(write_plan(tmp_path, QUICK, distances_m=[10, 100]))
    before = (tmp_path / "c.h5").read_bytes()
    with pytest.raises(InputError, match=message):
        walk_all(write_plan(tmp_path, QUICK | changes, distances_m=distances_m))
    assert (tmp_path / "c.h5").read_bytes() == before
    longer, _ = walk_all(write_plan(tmp_path, QUICK, distances_m=[10, 100, 200]))
    assert longer.points().table["stop"].tolist() == [1, 2, 3]


def test_a_dead_transmitter_does_not_pass_for_a_weak_signal(tmp_path):
    plan_path = write_plan(tmp_path, {"simulation.transmitter_dies_after_s": 1}, distances_m=[30] * 9)
    campaign, events = walk_all(plan_path)
    silent = ~campaign.points().detected
    assert 3 <= silent.sum() < 9
    assert any("silent" in event.message for event in events if isinstance(event, Notice))
    assert any("no reference reading" in warning for warning in campaign.points().warnings)
    with Walk(load_plan(plan_path, {"simulation.transmitter_dies_after_s": 0}), campaign.path) as walk:
        walk.connect()
        list(walk.check("reference"))
    flags = open_campaign(campaign.path).points().table["flags"].fillna("")
    assert (flags[silent] == "no-transmitter").all()
    assert "no-transmitter" not in " ".join(flags[: silent.argmax() - 1])


def test_drift_is_the_last_reference_less_the_first(tmp_path):
    plan_path = write_plan(tmp_path, distances_m=[30])
    for intercept_db in 40, 42:
        with Walk(load_plan(plan_path, {"simulation.intercept_db": intercept_db}), tmp_path / "c.h5") as walk:
            walk.connect()
            list(walk.check("reference"))
    campaign = open_campaign(tmp_path / "c.h5")
    assert campaign.drifts[0].drift_db == pytest.approx(-2, abs=0.05)
    assert "drifted by -2.0 dB" in campaign.points().warnings[0]


@pytest.mark.parametrize("seed", [1, 2])
def test_each_frequency_of_a_cycling_transmitter_is_caught_wherever_the_cycle_stands(tmp_path, seed):
    changes = {
        "frequencies_mhz": [480, 580, 630],
        "transmitter.power_dbm": [10, 4, 7],
        "simulation.seed": seed,
    }
    changes |= {"readings": 2, "reading_s": 0.1, "radio.sample_rate_hz": 100e3}
    table = table_of(write_plan(tmp_path, changes, distances_m=[3, 2000, 1e5]))
    by_frequency_db = 20 * np.log10(np.array([480, 580, 630]) / 480)
    np.testing.assert_allclose(table["path_loss_db"][:3], true_loss_db(3) + by_frequency_db, atol=0.05)
    np.testing.assert_allclose(table["path_loss_db"][3:6], true_loss_db(2000) + by_frequency_db, atol=1.5)
    assert table["detected"].tolist() == [True] * 6 + [False] * 3
    assert "correlation" in table["method"][3:6].tolist()


def test_a_route_keeps_its_tags_and_cannot_overwrite_what_is_measured(tmp_path):
    route = "x_m,y_m,floor,orientation,method,path_loss_db\n3,4,0,007,trolley,1\n"
    row = table_of(write_plan(tmp_path, QUICK, route=route)).iloc[0]
    assert (row["distance_m"], row["orientation"], row["route_method"], row["method"]) == (
        5,
        "007",
        "trolley",
        "bins",
    )
    assert row["path_loss_db"] == pytest.approx(true_loss_db(5), abs=0.3)


def test_a_point_in_which_the_transmitter_dies_is_not_stored_too_low(tmp_path):
    changes = {"readings": 10, "radio.gain_db": 40, "simulation.transmitter_dies_after_s": 0.12}
    campaign, events = walk_all(write_plan(tmp_path, changes, distances_m=[30]))
    assert sum(isinstance(event, Retaken) for event in events) == 1
    assert not campaign.points().detected[0]


def test_another_port_is_told_of_and_is_not_on_the_first_ones_scale(tmp_path):
    plan = load_plan(write_plan(tmp_path, QUICK | {"simulation.power_reference": False}))
    for stop, port in (1, "RX2"), (2, "TX/RX"):
        with Walk(plan, tmp_path / "c.h5") as walk:
            walk.site.receiver.info = replace(walk.site.receiver.info, port=port)
            walk.connect()
            assert sum(isinstance(event, Notice) for event in walk.measure(stop)) == stop - 1
    campaign = open_campaign(tmp_path / "c.h5")
    assert "not on one scale" in campaign.points().warnings[0]
    anchored = campaign.points({"anchor.point": 1, "anchor.path_loss_db": 70})
    np.testing.assert_allclose(anchored.loss_db, [70, np.nan])


def test_a_rehearsal_is_not_resumed_with_a_real_radio(tmp_path):
    plan_path = write_plan(tmp_path, QUICK, distances_m=[10])
    walk_all(plan_path)
    with Walk(load_plan(plan_path), tmp_path / "c.h5") as walk:
        walk.site.receiver.info = replace(walk.site.receiver.info, simulated=False)
        with pytest.raises(InputError, match="mix simulated"):
            walk.connect()


def test_a_clipped_reference_gives_no_drift(tmp_path):
    with Walk(load_plan(write_plan(tmp_path, QUICK | {"radio.gain_db": 70})), tmp_path / "c.h5") as walk:
        walk.connect()
        list(walk.check()), list(walk.check())
    assert open_campaign(tmp_path / "c.h5").drifts[0].drift_db is None
