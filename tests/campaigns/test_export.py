"""Import and export, each format checked by a reader that is not ours."""

import csv
import io
import json
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
import sigmf
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat

from rfwalk.campaigns.export import write_points
from rfwalk.campaigns.points import Points
from rfwalk.campaigns.tables.load import load_points
from support import strict_json

TEXTS = ["=1+1", "007", '<b>&"é</b>\nnext', "<r>x</r>", "'@home"]
POINTS = Points(
    pd.DataFrame(
        {
            "point": [3, 4, 7, 8, 9],
            "time": [f"2024-03-15T10:00:0{second}.250Z" for second in range(5)],
            "latitude": [48.1, 48.2, np.nan, 48.4, 48.5],
            "longitude": [11.1, 11.2, np.nan, 11.4, 11.5],
            "tx_latitude": 48.0,
            "tx_longitude": 11.0,
            "tx_power_dbm": 10.0,
            "rss_dbfs": [-20, -30, -40, -50, -60.5],
            "rss_dbm": [-70, -80, -90, -100, -110.5],
            "detected": [True, True, True, True, False],
            "walls.dry wall": [0, 1, np.nan, 2, 3],
            "noise_dbfs": -90.125,
            "bin_rss_dbfs": -1.5,
            "=note": TEXTS,
        }
    ),
    simulated=True,
)


@pytest.fixture
def exported(tmp_path):
    def exported(suffix):
        write_points(POINTS, path := tmp_path / f"p.{suffix}")
        return path

    return exported


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "mat"])
def test_an_export_reads_back_as_the_same_points(exported, suffix):
    points = load_points(exported(suffix))
    assert points.simulated
    assert not points.left_out
    pd.testing.assert_frame_equal(
        points.table[list(POINTS.table)], POINTS.table, check_dtype=False, rtol=1e-14
    )


def test_csv_has_no_formulas(exported):
    with exported("csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["'=note"] for row in rows] == ["'=1+1", *TEXTS[1:4], "''@home"]
    assert [rows[4][key] for key in ("rss_dbm", "detected", "simulated")] == ["-110.5", "false", "true"]
    assert rows[2]["latitude"] == ""


def test_xlsx_text_is_text(exported):
    columns = {cells[0].value: cells[1:] for cells in openpyxl.load_workbook(exported("xlsx")).active.columns}
    assert [(cell.value, cell.data_type) for cell in columns["=note"]] == [(text, "s") for text in TEXTS]
    assert [cell.value for cell in columns["path_loss_db"]] == [80, 90, 100, 110, 120.5]


def test_mat_has_names_that_matlab_allows(exported):
    variables = loadmat(exported("mat"), simplify_cells=True)
    assert list(variables["note"]) == TEXTS
    np.testing.assert_array_equal(variables["walls_dry_wall"], [0, 1, np.nan, 2, 3])


def test_geojson_is_longitude_first_and_never_at_0_0(exported):
    features = strict_json(exported("geojson").read_text("utf-8"))["features"]
    assert shapely.from_geojson(json.dumps(features[0])) == shapely.Point(11.1, 48.1)
    assert features[2]["geometry"] is None
    assert [feature["properties"]["=note"] for feature in features] == TEXTS


def test_kml_has_no_markup_of_the_users(exported):
    marks = ElementTree.parse(exported("kml")).findall(".//{*}Placemark")
    assert [mark.findtext(".//{*}Data[@name='=note']/{*}value") for mark in marks] == TEXTS
    assert [mark.findtext(".//{*}coordinates") for mark in marks[1:3]] == ["11.2,48.2", None]
    assert "&lt;b&gt;" in marks[2].findtext("{*}description")
    assert [marks[at].findtext("{*}styleUrl") for at in (0, 4)] == ["#level4", "#lost"]


WORDS = st.text(
    st.characters(categories=["L", "N", "P", "S"]) | st.sampled_from("=+-@',;\"\t\n "), min_size=1
)


@given(st.lists(WORDS.map(str.strip).filter(bool), min_size=1, max_size=5))
def test_any_text_survives_csv(tmp_path_factory, texts):
    path = tmp_path_factory.getbasetemp() / "texts.csv"
    texts = ["a word", *texts]
    write_points(Points(pd.DataFrame({"distance_m": 5.0, "path_loss_db": 60.0, "note": texts})), path)
    assert list(load_points(path).table["note"]) == texts


def rows_of(printed):
    return list(csv.DictReader(io.StringIO(printed.stdout)))


def test_import_then_export(rfwalk):
    Path("a.csv").write_text("Range (km);Level;Site\n0,5;-70;x\n0;-1;x\n1,5;NP;x\n2;-90;y\n")
    printed = rfwalk("import", "a.csv", "--column", "rss_dbm=Level", "--out", "a.h5", "--json")
    assert [printed.json[key] for key in ("points", "not_detected", "left_out")] == [3, 1, 1]
    assert "a.csv, row 3" in printed.stderr
    rows = rows_of(rfwalk("export", "a.h5", "--where", "site=x", "--set", "transmitter.power_dbm=10"))
    assert [(row["distance_m"], row["path_loss_db"], row["detected"]) for row in rows] == [
        ("500", "80", "true"),
        ("1500", "100", "false"),
    ]
    assert rfwalk("export", "a.h5", "--json").json["rows"][2]["Site"] == "y"
    before = Path("a.h5").read_bytes()
    rfwalk("import", "a.h5", "--out", "a.h5", status=2)
    assert Path("a.h5").read_bytes() == before
    for out, cause in [("a.kml", "latitude"), ("a.sigmf-meta", "no IQ"), ("a.doc", "extension")]:
        assert cause in rfwalk("export", "a.h5", "--out", out, status=2).stderr
    assert "also an input" in rfwalk("export", "a.csv", "--out", "a.csv", status=2).stderr
    assert "no such column or setting" in rfwalk("export", "a.h5", "--set", "colour=red", status=2).stderr
    assert sorted(path.name for path in Path().glob("*a.*") if "lock" not in path.name) == ["a.csv", "a.h5"]


def test_a_measured_campaign_goes_out_as_csv_and_sigmf(rfwalk):
    Path("route.csv").write_text("x_m,y_m,room\n3,4,007\n900000,0,far\n")
    Path("p.toml").write_text(
        "frequencies_mhz = [580]\nreadings = 2\nreading_s = 0.05\nkeep_iq = true\n"
        '[radio]\ndevice = "simulated"\n'
        '[position]\nsource = "route"\nroute = "route.csv"\n'
    )
    rfwalk("measure", "p.toml", "--out", "c.h5", "--auto")
    rfwalk("export", "c.h5", "--out", "c.csv")
    assert rfwalk("export", "c.csv").stdout == Path("c.csv").read_text()
    assert list(load_points("c.csv").loss_db) == list(load_points("c.h5").loss_db)
    assert list(load_points("c.csv").detected) == [True, False]
    with h5py.File("c.h5") as file:
        stored = file["arrays/iq/values"][:]
    for name in "c.sigmf-meta", "archive.sigmf":
        rfwalk("export", "c.h5", "--out", name)
        recording = sigmf.fromfile(name)
        recording.validate()
        np.testing.assert_array_equal(recording.read_samples(), stored)
        captures = [(one["core:sample_start"], one["core:frequency"]) for one in recording.get_captures()]
        assert captures == [(0, 580e6), (30_000, 580e6)]
        assert [one["rfwalk:point"]["room"] for one in recording.get_annotations()] == ["007", "far"]


def test_merging(rfwalk):
    Path("a.csv").write_text("distance_m,PL,Num_wood\n1,40,1\n2,50,2\n")
    Path("b.csv").write_text("x,y,RSSI,Num_glass\n3,4,-60,1\n")
    assert "not on one scale" in rfwalk("import", "a.csv", "b.csv", "--out", "m.h5", status=2).stderr
    assert "twice" in rfwalk("import", "a.csv", "a.csv", "--out", "m.h5", status=2).stderr
    rfwalk("import", "b.csv", "--set", "tx_power_dbm=5", "--out", "b.h5")
    rfwalk("import", "a.csv", "b.h5", "--out", "m.h5")
    keys = ["point", "source", "source_point", "distance_m", "path_loss_db", "walls.wood"]
    assert [[row[key] for key in keys] for row in rows_of(rfwalk("export", "m.h5"))] == [
        ["1", "a", "1", "1", "40", "1"],
        ["2", "a", "2", "2", "50", "2"],
        ["3", "b", "1", "5", "65", "0"],
    ]


def test_points_indoors_go_into_geojson_in_the_metres_of_their_plan(rfwalk, tmp_path):
    (tmp_path / "t.csv").write_text("x_m,y_m,distance_m,path_loss_db\n300,4,,60\n,,7,65\n")
    assert "not longitude and latitude" in rfwalk("export", "t.csv", "--out", "t.geojson").stderr
    placed, unplaced = json.loads((tmp_path / "t.geojson").read_text())["features"]
    assert (placed["geometry"]["coordinates"], unplaced["geometry"]) == ([300, 4], None)
    assert "Write GeoJSON" in rfwalk("export", "t.csv", "--out", "t.kml", status=2).stderr


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "mat"])
def test_levels_flags_and_numeric_tags_survive_export_and_import(rfwalk, tmp_path, suffix):
    columns = {
        "distance_m": [1.0, 2, 4, 8, 16, 32, 64],
        "radio_gain_db": [10.0, 10, 10, 40, 40, 40, 40],
        "rss_dbfs": [0.0, -9.5, -18.25, 2.75, -6, -15, -24.5],
        "snr_db": [60.5, 51, np.nan, 33, 24, 15, 5.5],
        "flags": ["clipped overload", *[None] * 6],
    }
    write_points(Points(pd.DataFrame(columns)), tmp_path / f"t.{suffix}")
    rfwalk("import", f"t.{suffix}", "--out", "t.h5")
    table = load_points(tmp_path / "t.h5").table
    for name in "radio_gain_db", "rss_dbfs", "snr_db":
        assert table[name].tolist() == pytest.approx(columns[name], nan_ok=True)
    (left_out,) = rfwalk("fit", "t.h5", "--model", "log-distance", "--json").json["left_out_rows"]
    assert "flagged clipped" in left_out["cause"]
