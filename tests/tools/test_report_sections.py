"""What each section says, against known truths."""

import math
import re
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from rfwalk.campaigns.campaign import open_campaign
from rfwalk.campaigns.points import Points
from rfwalk.processing.floorplan.points import with_floor_plan
from rfwalk.tools.figures.fits import line_of
from rfwalk.tools.figures.parts import MOST_MARKERS
from rfwalk.tools.report.distrust import distrust
from rfwalk.tools.report.document import Facts, Number
from rfwalk.tools.report.latex import escaped
from rfwalk.tools.report.sections.aerial import aerial
from rfwalk.tools.report.sections.answer import answer
from rfwalk.tools.report.sections.channel import channel
from rfwalk.tools.report.sections.coverage import coverage
from rfwalk.tools.report.sections.groups import groups
from rfwalk.tools.report.sections.materials import materials
from rfwalk.tools.report.sections.quality import quality
from rfwalk.tools.report.sections.route import route
from rfwalk.tools.report.sections.setup import setup
from rfwalk.tools.report.sections.shadowing import shadowing
from rfwalk.tools.report.sections.signal import signal
from rfwalk.tools.report.sections.zones import zones
from rfwalk.tools.report.study import Study
from support.report import pictures_of, rows_of, walk
from support.scan import television, write_sweep
from support.walks import write_plan

LINE = ["log-distance"]


@pytest.fixture
def measured(rfwalk, tmp_path):
    """Three stops, with references, a reading with the transmitter off, and a scan."""
    changes = {"transmitter.measured": ["power_dbm"], "receiver.gain_dbi": 2}
    plan = write_plan(tmp_path, changes, distances_m=(10, 20, 40))
    rfwalk("scan", write_sweep(tmp_path, [television(34, 20)]), "--set", "raster=eu", "--out", "scan.json")
    rfwalk("measure", plan, "--out", "c.h5", "--auto", "--transmitter-off")
    rfwalk("measure", plan, "--out", "c.h5", "--auto", "--reference", "--scan", "scan.json")
    return open_campaign(tmp_path / "c.h5")


def test_corrected_points_bring_their_corrections_to_the_report(measured):
    study = Study.of(measured.points({"transmitter.power_dbm": 7}))
    power = rows_of(setup(study), "link-budget")[0]
    assert (power["580 MHz"], power["Basis"]) == (7, "measured")
    assert "transmitter.power_dbm = 7" in repr(setup(study).blocks[0])


def test_a_measured_campaign_shows_its_set_up_and_its_checks(measured):
    study = Study.of(measured.points())
    budget = {row["Figure"]: (row["580 MHz"], row["Basis"]) for row in rows_of(setup(study), "link-budget")}
    assert budget["Transmit power (dBm)"] == (10, "measured")
    assert budget["Receive antenna gain (dBi)"] == (2, "assumed")
    corrected = Study.of(measured.points().with_columns({"tx_power_dbm": 7.0}))
    assert rows_of(setup(corrected), "link-budget")[0]["Basis"] == "assumed"

    sources = rows_of(setup(replace(study, allowances_db={"calibration_db": 0.4})), "uncertainty")
    by_hand_db = math.hypot(0.4, 0.3, 1.0, 0.3, 1.0, 0.3)
    assert [row["Uncertainty (dB)"] for row in sources[-2:]] == pytest.approx(
        [by_hand_db, 2 * by_hand_db], abs=0.01
    )

    assert rows_of(quality(study), "drift")[0]["Drift (dB)"] == pytest.approx(0, abs=0.1)
    heard = channel(study)
    assert rows_of(heard, "transmitter-off")[0]["Heard"].startswith("nothing")
    facts = dict(next(block.rows for block in heard.blocks if isinstance(block, Facts)))
    assert facts["Measured on"] == "580 MHz is in channel 34, occupied"
    (bits,) = rows_of(signal(study), "bits")
    assert (bits["Locked"], bits["Bit errors"]) == (3, 0)
    assert set(pictures_of(signal(study))) == {"constellation", "delay-profile"}


def test_log_distance_is_shown_though_another_model_was_asked_for():
    points = walk()
    slope, _ = np.polyfit(10 * np.log10(points.numbers("distance_m")), points.loss_db, 1)
    blocks = answer(Study.of(points, models=["linear"], settings={"attenuation_db_per_m": 0.2})).blocks
    assert any(f"n = {slope:.3f}" in getattr(block, "text", "") for block in blocks)


def test_frequencies_and_orientations_are_compared_unasked():
    frequency_mhz, turned = np.resize([400.0, 800.0], 600), np.resize([0, 0, 90, 90], 600)
    extra_db = 6 * (frequency_mhz == 800) + 10 * (turned == 90)
    columns = {
        "frequency_mhz": frequency_mhz,
        "orientation_deg": turned,
        "comment": np.resize(["a", "b"], 600),
    }
    points = walk(600, sigma_db=1, path_loss_db=lambda table: table["path_loss_db"] + extra_db, **columns)
    compared = groups(Study.of(points, models=LINE))
    for name, apart_db in ("by-frequency", 6), ("by-orientation_deg", 10):
        first, second = rows_of(compared, name)
        assert second["Offset (dB)"] - first["Offset (dB)"] == pytest.approx(apart_db, abs=0.3)
    assert [row["400 MHz"] for row in rows_of(compared, "sigma-by-frequency")] == [
        pytest.approx(5.1, abs=0.2)
    ]
    assert "by-comment" not in pictures_of(compared)


def test_many_groups_are_compared_but_not_each_drawn():
    study = Study.of(walk(200, run=np.arange(200) % 10), models=LINE, by=["run"])
    assert len(rows_of(groups(study), "best-by-run")) == 10
    assert not pictures_of(answer(study))


def test_the_office_gives_its_materials_its_plan_and_its_coverage():
    office = Path(str(files("rfwalk.campaigns") / "examples" / "office"))
    table = pd.read_csv(office / "route.csv").assign(tx_x_m=29.3, tx_y_m=18.4, tx_floor=0.0)
    table["path_loss_db"] = table["true_loss_db"] + np.random.default_rng(1).normal(0, 0.3, len(table))
    points = with_floor_plan(Points(table), office / "floor-plan.geojson")
    study = replace(Study.of(points, models=["wall-window-door"]), map_options={"cells": 20})
    losses_db = {row["Obstacle"]: row["Loss (dB)"] for row in rows_of(materials(study), "materials")}
    assert losses_db == pytest.approx({"wood": 3.9, "glass": 1.5, "a floor": 11}, abs=0.25)
    assert "floor-plan" in pictures_of(route(study))
    assert "coverage" in pictures_of(coverage(study))


def test_markers_are_thinned_and_statistics_are_not():
    points = walk(3 * MOST_MARKERS)
    study = Study.of(points, models=LINE)
    slope, _ = np.polyfit(10 * np.log10(points.numbers("distance_m")), points.loss_db, 1)
    assert rows_of(answer(study), "best-model")[1]["Value"] == pytest.approx(slope)
    assert len(pictures_of(answer(study))["path-loss"].axes[0].lines[0].get_xdata()) == MOST_MARKERS


def test_the_histogram_allows_for_the_points_that_were_lost():
    whole = walk(4000, sigma_db=8)
    points = whole.with_columns({"detected": whole.loss_db < 95, "path_loss_db": whole.loss_db.clip(max=95)})
    study = Study.of(points, models=LINE, shadowing="gaussian")
    density, edges_db, _ = pictures_of(shadowing(study))["shadowing-pdf"].axes[0].patches[0].get_data()
    assert np.cumsum(density * np.diff(edges_db)) == pytest.approx(norm.cdf(edges_db[1:], scale=8), abs=0.03)
    assert any("Not detected" in warning for warning in distrust(study))


def test_a_mixture_is_set_against_the_gaussian():
    points = walk(
        1500, sigma_db=2, path_loss_db=lambda table: table["path_loss_db"] + np.resize([-8, 8], 1500)
    )
    found = shadowing(Study.of(points, models=LINE))
    gaussian, mixture, *_ = rows_of(found, "shadowing")
    assert gaussian["K-S p"] < 0.01 < mixture["K-S p"]
    assert sorted(row["Mean (dB)"] for row in rows_of(found, "mixture")) == pytest.approx([-8, 8], abs=0.4)
    assert len(pictures_of(found)) == 4


def test_a_noisy_near_zone_is_drawn_and_warned_of():
    line = walk(400, sigma_db=0)
    scatter_db = np.where(line.numbers("distance_m") < 20, 10, 2) * np.random.default_rng(2).normal(size=400)
    study = Study.of(line.with_columns({"path_loss_db": line.loss_db + scatter_db}), models=["two-zone"])
    assert {"two-zone", "two-zone-split"} == set(pictures_of(zones(study)))
    assert any("not the same everywhere" in warning for warning in distrust(study))
    along_m, loss_db = line_of(study.ranking.best)
    assert along_m[np.isnan(loss_db)] == [study.ranking.best.parameters["split_m"]]


def test_the_air_to_ground_standards_appear_only_with_an_end_aloft():
    aloft = walk(
        distance_m=lambda table: 120 + 5 * table["distance_m"], frequency_mhz=2000.0, tx_height_m=100.0
    )
    # TR 36.777, UMa-AV with line of sight.
    aloft = aloft.with_columns(
        {"path_loss_db": 28 + 22 * np.log10(aloft.numbers("distance_m")) + 20 * math.log10(2)}
    )
    errors_db = {
        row["Model"]: row["RMSE (dB)"]
        for row in rows_of(aerial(Study.of(aloft, models=LINE)), "aerial-standards")
    }
    assert errors_db["tr36777:uma-av-los"] == pytest.approx(0, abs=0.01)
    assert errors_db["al-hourani:high-rise"] > 5
    assert aerial(Study.of(aloft.with_columns({"tx_height_m": 30.0}), models=LINE)) is None


def test_every_warning_is_passed_on_without_its_folder():
    warnings = (
        "/home/me/site/plan.dxf has hidden layers.",
        "D:\\data\\walk.csv is odd.",
        "A and/or B, 3 dB/m.",
    )
    study = Study.of(replace(walk(), warnings=warnings), models=LINE)
    assert distrust(study) == ["plan.dxf has hidden layers.", "walk.csv is odd.", "A and/or B, 3 dB/m."]


@pytest.mark.parametrize(
    ("number", "text"),
    [(Number(-0.001), "0.00"), (Number(-3.5, "+.1f"), "−3.5"), (Number(math.nan), "–"), (Number(None), "–")],
)
def test_numbers_are_set_as_in_print(number, text):
    assert str(number) == text


@given(st.text(st.sampled_from("\\{}$&#%_^~[]*-a σ\n\0") | st.characters()))
def test_any_text_leaves_latex_only_our_own_commands(text):
    ours = r"\\text[a-z]+\{\}|\\dots\{\}|\\[&%$#_{}]|\$(\^?\\[A-Za-z]+|\^2|[-<>|])\$|\{[][*]?\}"
    assert not re.search(r"[][\\{}$&#%_^~\n\0]", re.sub(ours, "", escaped(text)))
