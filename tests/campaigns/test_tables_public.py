"""The public data sets, read as they are, against least squares done elsewhere."""

import json
import re

import numpy as np
import pytest

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.tables.load import load_points, load_table
from support import shared


def data(name):
    return shared(f"data/path-loss/{name}")


def fits(folder):
    return json.loads(data(f"{folder}/reference.json").read_text())["fits"]


def assert_gives(points, reference):
    heard = points.detected
    x, y = 10 * np.log10(points.numbers("distance_m")[heard]), points.loss_db[heard]
    line = np.polyfit(x, y, 1)
    assert len(x) == reference["rows_used"]
    assert line[0] == pytest.approx(reference["n"], abs=1e-4)
    assert np.std(y - np.polyval(line, x)) == pytest.approx(reference["sigma_db"], abs=1e-4)


@pytest.mark.parametrize("name", ["Comms_C1", "Comms_C2", "SSE_C1", "SSE_C2"])
def test_indoor_losses_and_wall_counts(name):
    points = load_points(data(f"cinvestav-indoor/PL_{name}.csv"))
    assert_gives(points, fits("cinvestav-indoor")[f"PL_{name}"])
    assert points.materials == ["brick", "wood", "glass", "drywall", "column"]
    walls = [points.numbers(f"walls.{material}") for material in points.materials]
    design = np.column_stack([10 * np.log10(points.numbers("distance_m")), np.ones(len(points)), *walls])
    whole = np.isfinite(design).all(axis=1)
    reference = fits("cinvestav-indoor")[f"PL_{name} multiwall"]
    assert whole.sum() == reference["rows_used"]
    assert np.linalg.lstsq(design[whole], points.loss_db[whole])[0][0] == pytest.approx(reference["n"])


def test_the_lost_sign_is_named_by_its_line():
    path = data("cinvestav-indoor/PL_Comms_C2.csv")
    line = 1 + [text.startswith("C-36,") for text in path.read_text("utf-8").splitlines()].index(True)
    (row,) = load_points(path).left_out
    assert row.place == f"PL_Comms_C2.csv, row {line}"
    assert '"PL (dB)" is -60' in row.cause


@pytest.mark.parametrize(("name", "lost"), [("Comms_C1", 193), ("SSE_C1", 32)])
def test_indoor_powers_give_the_same_losses_and_keep_the_lost_points(name, lost):
    points = load_points(data(f"cinvestav-indoor/RD_{name}.csv"), settings={"tx_power_dbm": 10})
    assert_gives(points, fits("cinvestav-indoor")[f"PL_{name}"])
    assert (~points.detected).sum() == lost
    assert set(points.loss_db[~points.detected]) == {points.loss_db[points.detected].max()}


def test_drive_test_by_sheet_and_by_position():
    path, reference = data("covenant-1800/routes.xlsx"), fits("covenant-1800")
    assert_gives(load_points(path), reference["all, file distance"])
    assert_gives(load_points(path, sheet="survey route x"), reference["Survey Route X"])
    assert_gives(load_points(path, sheet="3"), reference["Survey Route Z"])
    assert_gives(load_points(path, where={"sheet": "Survey Route Y"}), reference["Survey Route Y"])
    placed = {"tx_latitude": 6.67503, "tx_longitude": 3.162861, "distance_m": "positions"}
    assert_gives(load_points(path, settings=placed), reference["all, geodesic"])


@pytest.mark.parametrize("name", ["indoor_LOS", "indoor_NLOS", "outdoor_LOS"])
@pytest.mark.parametrize(("levels", "fit"), [("2", "first RSSI column"), ("2-11", "all columns")])
def test_lora_columns_by_number(name, levels, fit):
    path = data(f"goldoni-lora/{name}_avg_rssi_dist.txt")
    points = load_points(path, columns={"distance_m": "1", "rss_dbm": levels})
    reference = fits("goldoni-lora")[f"{name} {fit}"]
    assert_gives(points, reference)
    assert len(points) + len(points.left_out) == reference["rows_in"]


@pytest.mark.parametrize("kind", ["csv", "mat"])
def test_forest_matrix(kind):
    path, reference = data(f"nist-forest-28g/rxDataMatrix.{kind}"), fits("nist-forest-28g")
    assert_gives(load_points(path, columns={"distance_m": "5", "path_loss_db": "3"}), reference["file 3D"])
    site = load_table(data("nist-forest-28g/txData.csv"))
    placed = {"tx_latitude": site.numbers("column 1")[0], "tx_longitude": site.numbers("column 2")[0]}
    columns = {"latitude": "1", "longitude": "2", "path_loss_db": "3"}
    assert_gives(load_points(path, columns=columns, settings=placed), reference["geodesic"])


@pytest.mark.parametrize("season", ["april", "november"])
def test_campus_levels(season):
    points = load_points(data("powder-462/readings.csv"), where={"season": season})
    assert_gives(points, fits("powder-462")[season])
    assert points.loss_is_relative


def test_multiband_distance_is_asked_about():
    path, reference = data("sani-multiband/newdata.csv"), fits("sani-multiband")
    with pytest.raises(InputError, match=r"suggest km.*--column distance_km=distance"):
        load_points(path)
    assert_gives(load_points(path, columns={"distance_km": "distance"}), reference["all, file distance"])
    points = load_points(path, columns={"tx_latitude": "tlatitude"})
    assert_gives(points, reference["all"])
    for name, fit in reference.items():
        if group := re.fullmatch(r"(\S+) MHz clutter=(\S+) ht=(\S+)", name):
            keys = points.table[["frequency_mhz", "clutterheight", "ht"]].to_numpy(float)
            assert_gives(points.rows((keys == np.array(group.groups(), float)).all(axis=1)), fit)


def test_drone_distances_contradict_each_other():
    path, reference = data("uav-lte/flights.xlsx"), fits("uav-lte")
    with pytest.raises(InputError, match="--column distance_m=3D_Distance"):
        load_points(path, sheet="TS")
    points = load_points(path, columns={"distance_m": "3D_Distance"})
    assert_gives(points, reference["TR+TS"])
    assert_gives(points.rows(points.table["sheet"].to_numpy() == "TR"), reference["TR"])
    assert_gives(points.rows(points.table["Cell_id"].to_numpy() == 110), reference["cell 110"])


def test_wireless_insite_files():
    power, loss, gain = (
        load_points(data(f"insite-p2m-rosslyn/model.{kind}.t001_01.r002.p2m"))
        for kind in ("power", "pl", "pg")
    )
    first = power.table.iloc[0]
    names = ["x_m", "y_m", "z_m", "distance_m", "rss_dbm", "phase_deg"]
    assert list(first[names]) == [839.232, 365.689, 32.2129, 215.766, -143.281, -152.143]
    assert list(first[["tx_x_m", "tx_y_m"]]) == pytest.approx([746, 560], abs=0.02)
    assert list(loss.loss_db[[0, 5]]) == [147.583, 90.634]
    assert list(gain.loss_db) == list(loss.loss_db)
    assert power.numbers("rss_dbm") + loss.loss_db == pytest.approx(4.30, abs=0.01)
    assert power.simulated
