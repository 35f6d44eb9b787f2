"""Files as format version 1 stored them. Every later release opens them whole, so never make them anew.

The campaign is simulated, with a true loss of 40 + 30 log d, and its last point is in the journal.
"""

import csv
import re
import shutil

import numpy as np
import pytest

from rfwalk.campaigns import open_campaign
from rfwalk.campaigns.calibration import load_calibration
from support import ROOT

FIXTURE = ROOT / "tests/fixtures/format-1"


@pytest.fixture(params=["with its journal", "folded"])
def campaign(request, rfwalk, tmp_path):
    shutil.copytree(FIXTURE, tmp_path, dirs_exist_ok=True)
    if request.param == "folded":
        rfwalk("amend", "campaign.h5")
    return open_campaign("campaign.h5")


def test_the_points_are_whole(campaign):
    points = campaign.points()
    table = points.table
    assert (points.name, points.simulated) == ("Format 1, simulated", True)
    assert table[["point", "stop"]].values.tolist() == [[1, 1], [4, 5], [5, 6], [6, 2], [7, 7]]
    assert table["room"].tolist() == ["Süd", "yard", "vault", "007", "late"]
    assert table["note"].fillna("").tolist() == ["", "", "", "door open", ""]
    assert table["distance_m"].tolist() == [1, 100, 40, 10, 10]
    assert points.detected.tolist() == [True, True, False, True, True]
    np.testing.assert_allclose(points.loss_db[points.detected], [40, 100, 70, 70], atol=0.3)
    np.testing.assert_allclose(table["rss_dbm"][points.detected], [-28, -88, -58, -58], atol=0.3)


def test_all_else_is_there(campaign, rfwalk):
    assert campaign.attributes["format_version"] == 1
    assert (campaign.voided, campaign.events_of("skip")["stop"].tolist()) == ({2, 3}, [3])
    assert (len(campaign.readings), len(campaign.runs)) == (14, 2)
    assert campaign.drifts[0].drift_db == pytest.approx(0, abs=0.1)
    assert campaign.calibration == load_calibration(FIXTURE / "calibration.toml")
    for point, rss_dbfs in campaign.stored_points.query("detected")[["point", "rss_dbfs"]].itertuples(
        index=False
    ):
        iq = campaign.iq(point)
        assert (len(iq), 10 * np.log10(np.mean(np.abs(iq) ** 2))) == (2400, pytest.approx(rss_dbfs, abs=0.3))
        assert campaign.arrays("constellation", point)
        assert campaign.arrays("delay_profile", point)
    rows = csv.DictReader(rfwalk("export", "campaign.h5").stdout.splitlines())
    assert [row["walls.brick"] for row in rows] == ["0", "1", "1", "1", "1"]


def test_the_manuals_plain_h5py_lines_read_it(monkeypatch):
    monkeypatch.chdir(FIXTURE)
    (code,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/file-format.md").read_text(encoding="utf-8"), re.S
    )
    names = {}
    exec(code, names)
    np.testing.assert_allclose(
        names["level_db"][names["detected"] & names["valid"]], [-28, -88, -58], atol=0.3
    )
