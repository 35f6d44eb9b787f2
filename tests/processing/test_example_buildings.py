import importlib

import numpy as np
import pandas as pd
import pytest

from rfwalk.campaigns.plan import load_plan
from rfwalk.processing.fitting.ranking import fit_model
from rfwalk.processing.floorplan import load_floor_plan
from support import ROOT

EXAMPLES = ROOT / "campaigns" / "examples"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module


def test_the_examples_are_what_their_script_makes(script):
    for name, text in script("parts.example_buildings").files().items():
        assert (EXAMPLES / name).read_text(encoding="utf-8") == text


@pytest.mark.parametrize(
    ("example", "stops", "at_1_m_db", "exponent"),
    [("office", 151, 26.07, 2.0), ("indoor-outdoor", 188, 27.72, 2.6)],
)
def test_counted_walls_explain_the_true_losses_as_the_plan_states_them(
    script, example, stops, at_1_m_db, exponent
):
    plan = load_plan(EXAMPLES / example / "plan.toml")
    assert plan.name.startswith("Simulated")
    assert load_floor_plan(plan.floor_plan).simulated
    table = script("office_seeds").shadowed(0, example).table
    walls_db = 3.9 * table["walls.wood"] + 1.5 * table["walls.glass"] + 11 * table["floors"]
    loss_db = at_1_m_db + 10 * exponent * np.log10(table["distance_m"]) + walls_db
    assert len(table) == stops
    np.testing.assert_allclose(loss_db, pd.read_csv(plan.position.route)["true_loss_db"], atol=0.01)


def test_over_seeds_the_intervals_hold_the_truth_and_walls_beat_distance_alone(script):
    trial = script("office_seeds")
    shares = trial.shares(map(trial.shadowed, range(14)))
    assert (shares >= 0.85).all(), shares


def test_the_walk_typically_splits_near_the_door(script):
    walks = (script("office_seeds").shadowed(seed, "indoor-outdoor") for seed in range(9))
    found = pd.DataFrame(fit_model(walk, "two-zone").parameters for walk in walks).median()
    assert found["split_m"] == pytest.approx(49, abs=10)
    assert found["near_sigma_db"] > 1.8 * found["far_sigma_db"]
