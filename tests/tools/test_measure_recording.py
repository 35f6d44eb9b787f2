"""Recordings as the radio of a plan."""

import numpy as np
import pytest

from rfwalk.acquisition.walk.walk import Walk
from rfwalk.campaigns.campaign import open_campaign
from rfwalk.campaigns.plan import load_plan
from support.bins import noise, pn_signal, tone, write_sigmf
from support.walks import write_plan

POINT_SAMPLES = 6000
PLAN = {"readings": 2, "reading_s": 0.01, "radio": {"device": "recording", "recording": "a/iq.sigmf-meta"}}


def record(folder, signal):
    folder.mkdir(exist_ok=True)
    write_sigmf(folder / "iq", signal + noise(np.random.default_rng(0), len(signal), dbfs=-80))


def steps(*levels_dbfs):
    return np.concatenate([pn_signal(POINT_SAMPLES, dbfs=dbfs) for dbfs in levels_dbfs])


def measure(rfwalk, folder, *options):
    named = f"radio.recording={folder}/iq.sigmf-meta"
    rfwalk("measure", "plan.toml", "--out", "c.h5", "--auto", "--set", named, *options)
    return open_campaign("c.h5").points()


def test_each_recording_resumes_where_it_was_left_whatever_its_name(rfwalk, tmp_path):
    record(tmp_path / "a", steps(-10, -15, -20))
    record(tmp_path / "b", steps(-40, -45))
    write_plan(tmp_path, PLAN, distances_m=range(1, 9))
    for folder in "aba":
        measure(rfwalk, folder, "--stops", 1)
    np.testing.assert_allclose(measure(rfwalk, "b").numbers("rss_dbfs"), [-10, -40, -15, -45], atol=0.2)


def test_no_sample_is_measured_twice_after_a_redo_an_abandoned_step_or_a_reopening(rfwalk, tmp_path):
    record(tmp_path / "a", steps(-10, -15, -20, -25, -30))
    with Walk(load_plan(write_plan(tmp_path, PLAN)), tmp_path / "c.h5") as walk:
        walk.connect()
        list(walk.measure(1))
        abandoned = walk.measure(2)
        next(abandoned), next(abandoned), abandoned.close()
        list(walk.measure(1))
        walk.connect()
        list(walk.measure(2))
    np.testing.assert_allclose(measure(rfwalk, "a").numbers("rss_dbfs"), [-20, -25, -30], atol=0.2)


def test_a_recorded_tone_calibrates_another_recording_however_few_the_bins(rfwalk, tmp_path):
    record(tmp_path / "a", tone(POINT_SAMPLES, dbfs=-20, offset_hz=10e3))
    (tmp_path / "b").mkdir()
    write_sigmf(tmp_path / "b" / "walk", steps(-35))
    write_plan(tmp_path, PLAN | {"radio.calibration": "table.toml"})
    assert (
        "plan's waveform"
        in rfwalk(
            "calibrate",
            "plan.toml",
            "--through-db",
            60,
            "--set",
            "radio.loop=true",
            "--set",
            "readings=4",
            status=1,
        ).stderr
    )
    rfwalk("calibrate", "plan.toml", "--input-dbm", -50, "--set", "bins=50")
    points = measure(rfwalk, "b", "--set", "radio.recording=b/walk.sigmf-meta")
    assert points.numbers("rss_dbm") == pytest.approx([-65], abs=0.2)


@pytest.mark.parametrize("offset_hz", [0, 58_750, 59_300])
def test_a_tone_on_the_carrier_or_at_the_edge_of_the_band_is_not_calibrated_on(rfwalk, tmp_path, offset_hz):
    record(tmp_path / "a", tone(POINT_SAMPLES, dbfs=-20, offset_hz=offset_hz))
    write_plan(tmp_path, PLAN | {"radio.calibration": "table.toml"})
    assert (
        "A tone must be within 56 kHz"
        in rfwalk("calibrate", "plan.toml", "--input-dbm", -50, status=1).stderr
    )


def test_resuming_with_a_new_table_says_so_and_loses_neither_the_old_nor_its_radios(rfwalk, tmp_path):
    record(tmp_path / "a", steps(-20, -20, -20))
    (tmp_path / "b").mkdir()
    write_sigmf(tmp_path / "b" / "iq", steps(-30), hw="spare")
    write_plan(tmp_path, PLAN | {"radio.calibration": "first.toml"})
    rfwalk("calibrate", "plan.toml", "--input-dbm", -50)
    measure(rfwalk, "a", "--stops", 1)
    spare = ["--set", "radio.calibration=spare.toml", "--set", "radio.recording=b/iq.sigmf-meta"]
    rfwalk("calibrate", "plan.toml", "--input-dbm", -70, *spare)
    assert "calibration has changed" in rfwalk("measure", "plan.toml", "--out", "c.h5", *spare).stderr
    campaign = open_campaign("c.h5")
    np.testing.assert_allclose(campaign.points().numbers("rss_dbm"), [-50, -70], atol=0.2)
    assert "input_dbm = -50" in campaign.events_of("calibration")["before"].item()


def test_the_export_of_a_simulated_campaign_is_still_simulated_when_measured_again(rfwalk, tmp_path):
    write_plan(tmp_path, {"keep_iq": True})
    rfwalk("measure", "plan.toml", "--out", "first.h5", "--auto")
    (tmp_path / "a").mkdir()
    rfwalk("export", "first.h5", "--out", "a/iq.sigmf-meta")
    write_plan(tmp_path, PLAN)
    points = measure(rfwalk, "a")
    assert (len(points), points.simulated) == (3, True)
