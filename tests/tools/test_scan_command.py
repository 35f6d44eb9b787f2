import csv
from pathlib import Path

import pytest

from rfwalk.acquisition.scan.scan import Scan
from rfwalk.campaigns.campaign import open_campaign
from rfwalk.campaigns.store import create_campaign
from rfwalk.campaigns.tables.load import load_points
from rfwalk.tools.figures.scan import scan_figure
from support.scan import television, write_sweep

PLAN = 'frequencies_mhz = [482]\n[radio]\ndevice = "simulated"\ngain_db = 10\n[position]\nsource = "none"\n'


@pytest.fixture
def sweep(tmp_path):
    return write_sweep(tmp_path, [television(26, 15)])


def test_a_sweep_file_gives_json_a_table_a_plot_and_a_saved_scan(rfwalk, sweep):
    outputs = "--out", "a.csv", "--out", "a.svg", "--out", "a.json"
    found = rfwalk("scan", sweep, "--set", "raster=eu", "--json", *outputs).json
    assert [(one["channel"], one["state"]) for one in found["channels"]] == [
        (number, "occupied" if number == 26 else "vacant") for number in range(21, 61)
    ]
    assert list(csv.DictReader(Path("a.csv").read_text().splitlines()))[5]["state"] == "occupied"
    assert "<svg" in Path("a.svg").read_text()
    assert rfwalk("scan", "a.json", "--json").json == found
    assert "no permission to transmit" in rfwalk("scan", sweep).stdout


def test_a_plan_sweeps_with_its_radio_and_a_campaign_keeps_the_scan(rfwalk):
    Path("plan.toml").write_text(PLAN)
    Path("table.csv").write_text("distance_m,path_loss_db\n1,40\n10,70\n")
    create_campaign("c.h5", load_points(Path("table.csv")))
    printed = rfwalk(
        "scan", "plan.toml", "--set", "raster=us", "--set", "last_channel=16", "--campaign", "c.h5"
    )
    assert printed.stdout.startswith("Simulated data")
    kept = Scan.from_bytes(open_campaign("c.h5").attachments["scan.json"])
    assert kept.numbers("vacant") == [14, 15, 16]
    assert scan_figure(kept).get_suptitle() == "Simulated data"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--set", "raster=jp"], "'eu' or 'us'"),
        (["--set", "rastr=eu"], '"raster"?'),
        (["--set", "first_channel=5"], "from 21 to 69"),
        (["--set", "radio.args=x"], "not a known key"),
        (["--set", "passes=3"], "only with a radio"),
        (["--out", "a.txt"], ".png"),
        (["--out", "sweep.csv"], "is the input"),
        (["--campaign", "new.h5"], "--scan scan.json"),
    ],
)
def test_bad_options_are_refused(rfwalk, sweep, arguments, words):
    assert words in rfwalk("scan", sweep, *arguments, status=2).stderr
