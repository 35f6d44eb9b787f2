"""The public data sets, read as they are, against their independent least-squares figures."""

import json

import pytest

from rfwalk.campaigns.derive import ground_distance_m
from rfwalk.campaigns.tables.load import load_points
from rfwalk.processing.fitting.ranking import fit_models
from support import shared

COVENANT_TX = ["--set", "tx_latitude=6.67503", "--set", "tx_longitude=3.162861"]
FOREST_TX = ["--set", "tx_latitude=39.99145872", "--set", "tx_longitude=-105.2746385"]
POSITIONS = ["--set", "distance_m=positions"]


@pytest.fixture
def fitted(rfwalk):
    def fit(path, *arguments, model="log-distance"):
        return rfwalk("fit", shared(f"data/path-loss/{path}"), "--model", model, "--json", *arguments).json[
            "models"
        ]

    return fit


def references(name):
    return json.loads(shared(f"data/path-loss/{name}/reference.json").read_text())["fits"]


def check(fit, reference):
    assert fit["points"] == reference["rows_used"]
    assert fit["parameters"]["exponent"] == pytest.approx(reference["n"], abs=0.001)
    assert fit["parameters"]["sigma_db"] == pytest.approx(reference["sigma_db"], abs=0.01)


@pytest.mark.parametrize("name", ["PL_Comms_C1", "PL_Comms_C2", "PL_SSE_C1", "PL_SSE_C2"])
def test_indoors_with_wall_counts(fitted, name):
    expected, path = references("cinvestav-indoor"), f"cinvestav-indoor/{name}.csv"
    check(fitted(path)[0], expected[name])
    (fit,), reference = fitted(path, model="wall-window-door"), expected[f"{name} multiwall"]
    losses_db = {
        f"loss_db.{header.removeprefix('Num_').removesuffix('_wall')}": loss_db
        for header, loss_db in reference["coefficients_db"].items()
    }
    if negative := [name for name, loss_db in losses_db.items() if loss_db < 0]:
        assert fit["at_bound"] == negative
        assert fit["rmse_db"] > reference["sigma_db"]
    else:
        check(fit, reference)
        assert {name: fit["parameters"][name] for name in losses_db} == pytest.approx(losses_db, abs=0.001)
    assert fit["parameters"]["loss_db.column"] is None


def test_a_drive_test_on_three_sheets(fitted):
    expected, path = references("covenant-1800"), "covenant-1800/routes.xlsx"
    routes = fitted(path, "--by", "sheet")
    assert len(routes) == 3
    for fit in routes:
        check(fit, expected[fit["group"]["sheet"]])
    check(fitted(path)[0], expected["all, file distance"])
    check(fitted(path, *COVENANT_TX, *POSITIONS)[0], expected["all, geodesic"])


@pytest.mark.parametrize("name", ["indoor_LOS", "indoor_NLOS", "outdoor_LOS"])
def test_rssi_with_no_header(fitted, name):
    expected, path = references("goldoni-lora"), f"goldoni-lora/{name}_avg_rssi_dist.txt"
    for columns, key in ("2", "first RSSI column"), ("2,3,4,5,6,7,8,9,10,11", "all columns"):
        check(
            fitted(path, "--column", "distance_m=1", "--column", f"rss_dbm={columns}")[0],
            expected[f"{name} {key}"],
        )


@pytest.mark.parametrize("suffix", ["csv", "mat"])
def test_a_forest(fitted, suffix):
    expected, path = references("nist-forest-28g"), f"nist-forest-28g/rxDataMatrix.{suffix}"
    for column, key in ("3", "file 3D"), ("6", "authors' free-space column 6"):
        check(
            fitted(path, "--column", "distance_m=5", "--column", f"path_loss_db={column}")[0], expected[key]
        )
    placed = ["--column", "latitude=1", "--column", "longitude=2", "--column", "path_loss_db=3", *FOREST_TX]
    check(fitted(path, *placed)[0], expected["geodesic"])


def test_uncalibrated_receivers(fitted):
    expected = references("powder-462")
    heard = ["--where", "detected=true", "--by", "season"]
    for extra, ending in ([], ""), (["--intercept-per", "receiver"], ", one intercept per receiver"):
        april, november = fitted("powder-462/readings.csv", *heard, *extra)
        check(april, expected[f"april{ending}"])
        check(november, expected[f"november{ending}"])


def test_several_bands_and_heights(fitted):
    expected, path = references("sani-multiband"), "sani-multiband/newdata.csv"
    check(fitted(path, "--column", "distance_km=distance")[0], expected["all, file distance"])
    # The reference's distances lie on the ground.
    level = [
        *POSITIONS,
        "--set",
        "tx_height_m=1",
        "--set",
        "rx_height_m=1",
        "--set",
        "tx_elevation_m=0",
        "--set",
        "rx_elevation_m=0",
    ]
    check(fitted(path, *level)[0], expected["all"])


def test_groups_and_heights_on_the_reference_distances():
    """The references measure along the ground, where rfwalk would take the direct path."""
    expected, path = references("sani-multiband"), shared("data/path-loss/sani-multiband/newdata.csv")
    points = load_points(
        path, columns={"tx_height_m": "ht", "rx_height_m": "hr"}, settings={"distance_m": "positions"}
    )
    points = points.with_columns({"distance_m": ground_distance_m(points.table)})
    groups = fit_models(points, ["log-distance"], by=["frequency", "clutterheight", "tx_height_m"]).fits
    assert len(groups) == 13
    for fit in groups:
        key = "{:g} MHz clutter={:g} ht={:g}".format(*map(float, fit.group.values()))
        check({"points": len(fit.points), "parameters": fit.parameters}, expected[key])
    for fit in fit_models(
        points.rows(points.numbers("frequency_mhz") == 868), ["ldh"], by=["clutterheight"]
    ).fits:
        reference = expected[f"868 MHz clutter={float(fit.group['clutterheight']):g} height-aware"]
        check({"points": len(fit.points), "parameters": fit.parameters}, reference)
        by_height_db = reference["coefficients_db"]["log10_ht"]
        assert fit.parameters["tx_height_exponent"] == pytest.approx(by_height_db / 10, abs=0.001)
        assert fit.parameters["rx_height_exponent"] is None


def test_a_drone(fitted):
    expected, path = references("uav-lte"), "uav-lte/flights.xlsx"
    direct = ["--column", "distance_m=3D_Distance"]
    check(fitted(path, *direct)[0], expected["TR+TS"])
    fits = [*fitted(path, *direct, "--by", "sheet"), *fitted(path, *direct, "--by", "Cell_id")]
    assert len(fits) == 5
    for fit in fits:
        check(fit, expected[fit["group"].get("sheet") or f"cell {fit['group']['Cell_id']}"])
