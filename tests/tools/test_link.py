import gzip
import io
import math
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.tables.load import load_points
from rfwalk.processing.link.spec import Thresholds
from rfwalk.processing.uncertainty import combined_db, uncertainty_budget
from rfwalk.tools.links.planning import plan_link, plan_links
from support.link import ALLOWED_LOSS_DB, at, white_mountains, write_link, write_slope, write_walk

# Distance; loss, RSS and margin in free space; the regression; its loss, RSS and margin; that at 30 dBm.
SITES = [
    (250, (75.87, -53.67, 34.33), (34.727, 10.315), (91.68, -69.48, 18.52), 29),
    (156, (71.77, -49.57, 38.43), (33.881, 12.375), (96.37, -74.17, 13.83), 24),
    (229, (75.11, -52.91, 35.09), (41.949, 9.6116), (94.18, -71.98, 16.02), 26),
]
FITTED = 'name = "log-distance"\nintercept_db = 34.727\nexponent = 2.37512'
FROM_WALK = 'from = "walk.csv"\nname = "log-distance"'


def figures(result):
    return [result[key] for key in ("path_loss_db", "rss_dbm", "fade_margin_db")]


def over_the_obstacle(folder, model='name = "free-space"'):
    (folder / "p.csv").write_text("distance_m,elevation_m\n0,30\n59,41.64\n250,25\n")
    return write_link(
        folder, 'profile = "p.csv"', transmitter="height_m = 10", receiver="height_m = 10", model=model
    )


@pytest.mark.parametrize(("distance_m", "free", "line", "fitted", "at_30_dbm"), SITES)
def test_the_three_sites(rfwalk, tmp_path, distance_m, free, line, fitted, at_30_dbm):
    model = f'name = "log-distance"\nintercept_db = {line[0]}\nexponent = {line[1] * math.log(10) / 10}'
    path = write_link(tmp_path, f"distance_m = {distance_m}", model=model)
    assert figures(rfwalk("link", path, "--json").json) == pytest.approx(fitted, abs=0.02)
    assert figures(rfwalk("link", path, "--json", "--set", "model=free-space").json) == pytest.approx(
        free, abs=0.02
    )
    for key in "transmitter.power_dbm=30", "tx_power_dbm=30", "power_dbm=30", "tx_power_w=1":
        result = rfwalk("link", path, "--json", "--set", key).json
        assert (round(result["fade_margin_db"]), result["verdict"]) == (at_30_dbm, "reliable")


def test_verdicts():
    verdicts = [Thresholds().of(margin_db) for margin_db in (20 - 1e-13, 19.99, 15, 14.99, 0, -0.01)]
    assert verdicts == ["reliable", "fair", "fair", "poor", "poor", "no link"]


def test_the_fresnel_case_from_a_profile_and_from_an_obstacle(rfwalk, tmp_path):
    by_profile = rfwalk("link", over_the_obstacle(tmp_path), "--json").json
    top = "distance_m = 250\nobstacle = [{distance_m = 59, elevation_m = 41.64}]"
    path = write_link(tmp_path, top, transmitter="height_m = 40", receiver="height_m = 35")
    for result in by_profile, rfwalk("link", path, "--json").json:
        found = [
            result["fresnel"][key] for key in ("distance_m", "radius_m", "los_clearance_m", "clearance_60_m")
        ]
        assert found == pytest.approx([59, 4.77, -2.82, -5.68], abs=0.02)
        assert result["path_loss_db"] == pytest.approx(75.87 + result["diffraction_loss_db"], abs=0.02)
        assert result["diffraction_by_method_db"]["knife-edge"] == pytest.approx(12.82, abs=0.02)


def test_diffraction_is_not_counted_twice(rfwalk, tmp_path):
    path = over_the_obstacle(tmp_path, FITTED)
    printed = rfwalk("link", path, "--json")
    diffraction_db = printed.json["diffraction_loss_db"]
    assert printed.json["path_loss_db"] == pytest.approx(91.68, abs=0.02)
    assert "Diffraction is not added, but on this path it is 5.8 dB more" in printed.stderr
    for mode, loss_db in ("excess", 75.87 + diffraction_db), ("all", 91.68 + diffraction_db):
        planned = plan_link(path, {"add_diffraction": mode})
        assert planned.budget.path_loss_db == pytest.approx(loss_db, abs=0.02)
    hata = plan_link(path, {"model": "okumura-hata"}).budget
    assert hata.path_loss_db == pytest.approx(max(hata.model_loss_db, 75.87 + diffraction_db), abs=0.02)


def test_a_link_across_mount_washington_is_blocked(rfwalk, tmp_path):
    ends = {"transmitter": at(44.270833, -71.45), "receiver": at(44.270833, -71.15)}
    path = write_link(tmp_path, f"terrain = '{white_mountains()}'", **ends)
    result = rfwalk("link", path, "--json", "--out", "l.html", "--profile-out", "p.csv").json
    assert (result["clearance"], result["line_of_sight"], result["verdict"]) == ("blocked", False, "no link")
    assert result["fresnel"]["distance_m"] == pytest.approx(11_710, abs=50)
    assert result["fresnel"]["elevation_m"] == pytest.approx(1908, abs=6)
    page = (tmp_path / "l.html").read_text(encoding="utf-8")
    assert "The line of sight is blocked" in page
    assert page.count("<svg") == 3
    again = rfwalk("link", write_link(tmp_path, 'profile = "p.csv"', **ends), "--json").json
    assert (figures(again), again["warnings"]) == (pytest.approx(figures(result)), [])


def test_a_sparse_profile_warns_of_the_ground_between_its_points(tmp_path):
    (tmp_path / "p.csv").write_text("distance_m,elevation_m\n0,0\n10,0\n20000,0\n")
    path = write_link(tmp_path, 'profile = "p.csv"', transmitter="height_m = 4", receiver="height_m = 4")
    assert "would leave it blocked" in plan_link(path).warnings[0]


@pytest.mark.parametrize("model", ["free-space", "two-ray", "okumura-hata"])
def test_each_what_if_gives_the_margin(tmp_path, model):
    path = over_the_obstacle(tmp_path, f'name = "{model}"')
    needed = plan_link(path, {"target_margin_db": 30}).what_if
    masts = needed.masts
    for settings in (
        {"tx_power_dbm": needed.tx_power_dbm},
        {"tx_gain_dbi": needed.tx_gain_dbi},
        {"rx_gain_dbi": needed.rx_gain_dbi},
        {"rx_height_m": masts.rx_height_m},
        {"tx_height_m": masts.both_heights_m, "rx_height_m": masts.both_heights_m},
    ):
        assert 30 - 1e-9 <= plan_link(path, settings).budget.fade_margin_db < 30.02


def test_range_and_the_eirp_limit(rfwalk, tmp_path):
    printed = rfwalk("link", write_link(tmp_path, model=FITTED), "--set", "eirp_limit_dbm=22", "--json")
    needed = printed.json["what_if"]
    for key, margin_db in ("range", 20), ("range_at_no_margin", 0):
        closed_form_m = 10 ** ((ALLOWED_LOSS_DB - margin_db - 34.727) / 23.7512)
        assert needed[key]["distance_m"] == pytest.approx(closed_form_m, rel=1e-4)
    assert needed["masts"] is None
    assert "takes an EIRP of 22.58 dBm, over the limit of 22 dBm" in printed.stderr
    assert "The EIRP is 21.10 dBm, over" in rfwalk("link", "link.toml", "--set", "eirp_limit_dbm=20").stderr


def test_the_probability_from_a_given_sigma(tmp_path):
    chance = plan_link(
        write_link(tmp_path, model=FITTED), {"sigma_db": 12, "calibration_uncertainty_db": 5}
    ).chance
    assert chance.probability == pytest.approx(norm.cdf(18.52 / 13), abs=1e-3)
    assert chance.margin_needed_db == pytest.approx(13 * 1.64485, abs=1e-3)


def test_the_probability_follows_a_mixture_and_the_calibration(tmp_path):
    random = np.random.default_rng(2)
    write_walk(tmp_path / "walk.csv", random.normal(np.where(random.random(2000) < 0.2, 16, -4), 2))
    path = write_link(tmp_path, "distance_m = 100", model=FROM_WALK)
    # At a margin of 10.2 dB, just the fifth of the places that lose 16 dB more fail. A Gaussian says 89 %.
    assert plan_link(path, {"calibration_uncertainty_db": 0}).chance.probability == pytest.approx(
        0.8, abs=0.02
    )
    truth = 0.8 * norm.cdf(14.2 / math.hypot(2, 9)) + 0.2 * norm.cdf(-5.8 / math.hypot(2, 9))
    assert plan_link(path, {"calibration_uncertainty_db": 9}).chance.probability == pytest.approx(
        truth, abs=0.02
    )


def test_beyond_the_measurements_it_warns_and_is_less_sure(rfwalk, tmp_path):
    write_walk(tmp_path / "walk.csv", np.random.default_rng(3).normal(0, 6, 60))
    path = write_link(tmp_path, model='from = "walk.csv"')
    inside = rfwalk("link", path, "--json", "--out", "l.svg").json
    assert (inside["warnings"], inside["uncertainty"]["calibration_db"]) == ([], 2)
    far = rfwalk("link", path, "--json", "--set", "distance_km=20", "--set", "frequency_mhz=900")
    assert "The link lies outside what was measured (distance_m 10 to 1000)" in far.stderr
    assert "The link lies outside what was measured (frequency_mhz 593)" in far.stderr
    assert far.json["uncertainty"]["fit_db"] > inside["uncertainty"]["fit_db"]


def test_a_relative_loss_is_refused_with_a_cure_that_works(rfwalk, tmp_path):
    (tmp_path / "walk.csv").write_text("distance_m,rss_dbm\n1,-30\n10,-61\n10,-59\n100,-90\n1000,-120\n")
    path = write_link(tmp_path, "distance_m = 100", model=FROM_WALK)
    assert "give the power that was sent then, as tx_power_dbm" in rfwalk("link", path, status=2).stderr
    result = rfwalk("link", path, "--set", "model.tx_power_dbm=10", "--json").json
    assert figures(result) == pytest.approx([100, -77.8, 10.2])
    points = load_points("walk.csv", settings={"tx_power_dbm": 10})
    assert result["uncertainty"]["calibration_db"] == combined_db(uncertainty_budget(points)) > 2


def test_walls_are_given_or_counted(rfwalk, tmp_path):
    model = 'name = "wall-window-door"\nintercept_db = 30\nexponent = 2\nloss_db.brick = 7'
    path = write_link(tmp_path, "distance_m = 10", model=model)
    assert "[walls] with a count for each material" in rfwalk("link", path, status=2).stderr
    assert plan_link(path, {"walls.brick": 2}).budget.path_loss_db == pytest.approx(64)
    (tmp_path / "f.geojson").write_text(
        '{"type": "FeatureCollection", "features": [{"type": "Feature", "properties": {"material": "brick"},'
        '"geometry": {"type": "LineString", "coordinates": [[5, -5], [5, 5]]}}]}'
    )
    path = write_link(tmp_path, 'floor_plan = "f.geojson"', receiver="x_m = 10\ny_m = 0", model=model)
    assert plan_link(path).budget.path_loss_db == pytest.approx(57)


def test_terrain_gives_ldhe_its_elevations(rfwalk, tmp_path):
    write_slope(tmp_path / "N44W072.hgt")
    north, east = np.random.default_rng(4).uniform(0.05, 0.95, (2, 80))
    elevation_m, distance_m = 100 + 2400 * north + 1200 * east, np.geomspace(100, 9000, 80)
    loss_db = 90 + 30 * np.log10(distance_m) - 20 * np.log10(elevation_m + 1.5)
    ends = {"latitude": 44 + north, "longitude": east - 72, "tx_latitude": 44.5, "tx_longitude": -71.5}
    pd.DataFrame({"distance_m": distance_m, "path_loss_db": loss_db, **ends}).to_csv("walk.csv", index=False)
    terrain = "--set", "terrain=N44W072.hgt"
    exported = pd.read_csv(io.StringIO(rfwalk("export", "walk.csv", *terrain).stdout))
    assert exported["rx_elevation_m"].to_numpy() == pytest.approx(elevation_m)
    assert set(exported["tx_elevation_m"]) == {1900}
    (fit,) = rfwalk("fit", "walk.csv", "--model", "ldhe", "--json", *terrain).json["models"]
    assert fit["parameters"]["rx_height_exponent"] == pytest.approx(-2)
    path = write_link(
        tmp_path,
        'terrain = "N44W072.hgt"',
        receiver=at(44.55, -71.5),
        model='from = "walk.csv"\nname = "ldhe"',
    )
    budget = plan_link(path).budget
    assert budget.distance_m == pytest.approx(5558, abs=2)
    assert budget.path_loss_db == pytest.approx(90 + 30 * math.log10(5558) - 20 * math.log10(2030), abs=0.01)
    swapped = "--column", "latitude=longitude", "--column", "longitude=latitude"
    assert "swapped" in rfwalk("export", "walk.csv", *terrain, *swapped, status=2).stderr


def test_input_past_each_limit_is_refused(rfwalk, tmp_path):
    def refusal(top, **ends):
        return rfwalk("link", write_link(tmp_path, top, **ends), status=2).stderr

    (tmp_path / "links.csv").write_text("distance_m\n" + "100\n" * 10_001)
    assert "from 1 to 10,000" in refusal('links = "links.csv"')
    obstacles = ", ".join(["{distance_m = 9, height_m = 3}"] * 1001)
    assert "1000" in refusal(f"distance_m = 250\nobstacle = [{obstacles}]")
    (tmp_path / "p.csv").write_text("distance_m,elevation_m\n" + "1,1\n" * 200_001)
    assert "from 2 to 200,000" in refusal('profile = "p.csv"')
    (tmp_path / "p.csv").write_text("distance_m,elevation_m\n0,1\n2000001,1\n")
    assert "at most 2,000,000 m" in refusal('profile = "p.csv"')
    (tmp_path / "N44W072.hgt.gz").write_bytes(gzip.compress(bytes(10**6)) * 2000)
    ends = {"transmitter": at(44.2, -71.3), "receiver": at(44.3, -71.3)}
    assert "limit of 210 MB" in refusal('terrain = "N44W072.hgt.gz"', **ends)


def test_many_links_with_measured_beside_predicted(rfwalk, tmp_path):
    rows = [
        f"<{d}>,{d / 1000},{b0},{b1 * math.log(10) / 10},{-70 if d == 250 else ''},x"
        for d, _, (b0, b1), *_ in SITES
    ]
    (tmp_path / "sites.csv").write_text(
        "\n".join(["Site,Distance (km),intercept_db,exponent,RSSI (dBm),owner", *rows])
    )
    path = write_link(tmp_path, 'links = "sites.csv"\nmeasured_rss_dbm = -50', model='name = "log-distance"')
    links = rfwalk("link", path, "--json", "--out", "all.csv", "--out", "all.html").json["links"]
    assert [figures(one) for one in links] == [pytest.approx(site[3], abs=0.02) for site in SITES]
    assert figures(links[0]["measured"]) == pytest.approx([92.2, -70, 18])
    assert links[1]["measured"] is None
    table = pd.read_csv("all.csv")
    assert (list(table["verdict"]), set(table["owner"])) == (["fair", "poor", "fair"], {"x"})
    assert "&lt;250&gt;" in (tmp_path / "all.html").read_text(encoding="utf-8")
    assert "Measured margin" in rfwalk("link", path).stdout
    assert "is an input" in rfwalk("link", path, "--out", "sites.csv", status=2).stderr
    (tmp_path / "bad.csv").write_text("distance_m,exponent,intercept_db\n100,2,30\n-5,2,30\n")
    assert "bad.csv, row 3" in rfwalk("link", path, "--links", "bad.csv", status=2).stderr


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"top": ""}, "The link has no length"),
        ({"top": "distanc_m = 5"}, 'Did you mean "distance_m"'),
        ({"top": "", "model": "distance_m = 5"}, "is under [model]. Write it as distance_m, in the top"),
        ({"model": 'name = "log-distance"'}, "needs its parameters, under [model]"),
        ({"model": "exponent = 3"}, "no name"),
        ({"model": 'name = "ldhe"'}, "lacks transmitter.elevation_m and receiver.elevation_m"),
        ({"model": 'from = "none.h5"'}, "none.h5"),
        ({"top": f'profile = "{"x" * 300}"'}, "cannot be the name of a file"),
        ({"top": 'terrain = "N44W072.hgt"'}, "needs latitude and longitude in both"),
        ({"transmitter": at(123.9, 10.3)}, "swapped"),
        ({"top": "", "transmitter": at(44.2, -71.3), "receiver": at(-71.31, 44.21)}, "swapped at one end"),
        ({"top": "", "transmitter": at(44.2, -71.3), "receiver": at(44.2, -71.3)}, "at one place"),
        ({"top": "distance_m = 50\nobstacle = [{distance_m = 60, height_m = 5}]"}, "not between the ends"),
        ({"top": "distance_m = 50\nobstacle = [{distance_m = 20}]"}, "give either height_m"),
    ],
)
def test_bad_input_is_named(rfwalk, tmp_path, parts, message):
    assert message in rfwalk("link", write_link(tmp_path, **parts), status=2).stderr


KEYS = """name frequency_mhz distance_m distance_km profile terrain obstacle k_factor walls walls.brick floors
inputs.x model model.name model.from model.where model.where.a model.column.b model.settings exponent sigma_db
variant transmitter receiver.height_m tx_height_m tx_elevation_m latitude x_m y_m floor rx_gain_dbi verdict
verdict.fair_db target_percent target_margin_db floor_plan links obstacle.height_m"""
VALUES = st.one_of(
    st.floats(),
    st.sampled_from([0, 1, 50, -1, 10**400, True, None, "", "two-ray", "ldh", "[1,", "a\0b", "x" * 5000]),
    st.sampled_from([[], [1, 2], ["a"], {}, {"a": 1}, [{"distance_m": 9, "height_m": 3}]]),
)


@given(st.dictionaries(st.sampled_from(KEYS.split()), VALUES, min_size=1, max_size=2))
def test_any_settings_give_a_budget_or_a_clear_error(tmp_path, settings):
    with suppress(InputError):
        assert math.isfinite(plan_link(write_link(tmp_path), settings).budget.fade_margin_db)


CELLS = st.sampled_from(["", "0", "-3", "250", "1e999", "nan", "two-ray", "ldh", "1,5", "[", "x.csv", "true"])


@given(
    st.lists(st.sampled_from([*KEYS.split(), "model", "Site", "note"]), max_size=3, unique=True),
    st.lists(st.lists(CELLS, min_size=3, max_size=3), max_size=2),
)
def test_any_table_of_links_gives_budgets_or_a_clear_error(tmp_path, headers, rows):
    table = pd.DataFrame([row[: len(headers)] for row in rows], columns=headers)
    table.assign(tx_gain_dbi=3).to_csv(tmp_path / "links.csv", index=False)
    with suppress(InputError):
        for planned in plan_links(write_link(tmp_path, 'distance_m = 250\nlinks = "links.csv"')):
            assert math.isfinite(planned.budget.fade_margin_db)
