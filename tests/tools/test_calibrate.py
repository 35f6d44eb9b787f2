import numpy as np
import pytest

from rfwalk.campaigns.campaign import open_campaign
from support.walks import true_loss_db, write_plan

UNCALIBRATED = {"simulation.power_reference": False}
WITH_TABLE = UNCALIBRATED | {"radio.calibration": "table.toml"}
TRUE_DB = [true_loss_db(10), true_loss_db(100)]


def measured(rfwalk, *options):
    rfwalk("measure", "plan.toml", "--out", "c.h5", "--auto", *options)
    return open_campaign("c.h5").points()


def test_uncalibrated_power_is_never_dbm_yet_is_fitted_and_can_be_anchored(rfwalk, tmp_path):
    write_plan(tmp_path, UNCALIBRATED, distances_m=[3, 5, 10, 20, 40, 60, 80, 100])
    points = measured(rfwalk)
    assert not points.has("rss_dbm")
    assert not points.has("path_loss_db")
    assert "dBm" not in rfwalk("info", "c.h5").stdout
    (fit,) = rfwalk("fit", "c.h5", "--model", "lnsm", "--json").json["models"]
    assert fit["parameters"]["exponent"] == pytest.approx(3, abs=0.01)
    rfwalk("amend", "c.h5", "--set", "anchor.point=3", "--set", "anchor.path_loss_db=70")
    assert open_campaign("c.h5").points().loss_db[-1] == pytest.approx(100, abs=0.1)


def test_a_generator_gives_dbm_and_two_levels_check_linearity(rfwalk, tmp_path):
    write_plan(tmp_path, WITH_TABLE, distances_m=[10, 100])
    assert rfwalk("calibrate", "plan.toml", "--input-dbm", -50, "--json").json["linearity_db"] is None
    assert rfwalk("calibrate", "plan.toml", "--input-dbm", -75, "--json").json["linearity_db"] < 0.15
    points = measured(rfwalk)
    np.testing.assert_allclose(points.numbers("rss_dbm"), [-60, -90], atol=0.1)
    np.testing.assert_allclose(points.loss_db, TRUE_DB, atol=0.1)
    assert not points.warnings


def test_the_pair_gives_path_loss_with_no_power_known_at_three_frequencies(rfwalk, tmp_path):
    changes = {"frequencies_mhz": [480, 580, 630], "receiver.gain_dbi": [1, 2, 3], "transmitter.loss_db": 1}
    changes |= {"radio.sample_rate_hz": 100e3}
    write_plan(tmp_path, WITH_TABLE | changes, distances_m=[10], without=["transmitter.power_dbm"])
    rfwalk("calibrate", "plan.toml", "--through-db", 60)
    points = measured(rfwalk)
    np.testing.assert_allclose(points.loss_db, 70 + 20 * np.log10(np.array([480, 580, 630]) / 480), atol=0.1)
    assert not points.has("rss_dbm")


def test_a_calibration_made_afterwards_repairs_the_campaign(rfwalk, tmp_path):
    write_plan(tmp_path, WITH_TABLE, distances_m=[10, 100])
    assert "table.toml does not exist" in rfwalk("measure", "plan.toml", "--out", "c.h5", "--auto").stderr
    assert open_campaign("c.h5").points().loss_is_relative
    (tmp_path / "table.toml").touch()
    assert "holds no calibration" in rfwalk("amend", "c.h5", "--calibration", "table.toml", status=2).stderr
    rfwalk("calibrate", "plan.toml", "--input-dbm", -70)
    rfwalk("amend", "c.h5", "--calibration", "table.toml", "--set", "receiver.gain_dbi=2")
    np.testing.assert_allclose(open_campaign("c.h5").points().loss_db, np.add(TRUE_DB, 2), atol=0.1)


def test_a_table_for_another_frequency_is_not_used_and_the_campaign_says_why(rfwalk, tmp_path):
    write_plan(tmp_path, WITH_TABLE, distances_m=[10])
    rfwalk("calibrate", "plan.toml", "--input-dbm", -70, "--set", "frequencies_mhz=915")
    points = measured(rfwalk)
    assert not points.has("rss_dbm")
    assert "only 915 MHz" in points.warnings[0]


def test_danger_is_told_and_a_level_that_cannot_be_read_adds_nothing(rfwalk, tmp_path):
    write_plan(tmp_path, WITH_TABLE | {"radio.gain_db": 40})
    too_strong = rfwalk("calibrate", "plan.toml", "--through-db", 20, status=1).stderr
    assert "-10 dBm into the receiver" in too_strong
    assert "clips" in too_strong
    assert "too weak" in rfwalk("calibrate", "plan.toml", "--input-dbm", -135, status=1).stderr
    assert "either" in rfwalk("calibrate", "plan.toml", status=2).stderr
    assert not (tmp_path / "table.toml").exists()


def test_a_corrected_transmitter_gain_moves_the_loss_and_needs_its_power(rfwalk, tmp_path):
    write_plan(tmp_path, WITH_TABLE, distances_m=[10])
    rfwalk("calibrate", "plan.toml", "--through-db", 60)
    measured(rfwalk)
    lower = ["amend", "c.h5", "--set", "transmitter.radio_gain_db=70"]
    assert "power_dbm" in rfwalk(*lower, status=2).stderr
    assert "nominal gain steps" in rfwalk(*lower, "--set", "transmitter.power_dbm=0").stderr
    campaign = open_campaign("c.h5")
    assert campaign.points().loss_db[0] == pytest.approx(true_loss_db(10) - 10, abs=0.1)
    assert campaign.points({"radio.calibration": ""}).loss_is_relative


def test_doctor_says_which_frequencies_are_not_calibrated(rfwalk, tmp_path):
    def finding(*options):
        checks = rfwalk("doctor", "plan.toml", "--json", *options).json["checks"]
        return next(check for check in checks if check["name"] == "calibration")

    write_plan(tmp_path, WITH_TABLE | {"radio.gain_db": 40})
    assert "does not exist" in finding()["detail"]
    rfwalk("calibrate", "plan.toml", "--input-dbm", -70)
    assert finding()["state"] == "ok"
    assert "nothing for 915 MHz" in finding("--set", "frequencies_mhz=580,915")["detail"]
