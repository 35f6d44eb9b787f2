"""The real Sionna RT, against closed forms and against itself."""

from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.special import fresnel

from rfwalk.campaigns.errors import InputError
from rfwalk.processing.raytrace.city import City, generate_city
from rfwalk.processing.raytrace.footprints import read_footprints
from rfwalk.processing.raytrace.outcome import by_height, detection_limit_db
from rfwalk.processing.raytrace.settings import study_settings
from rfwalk.processing.raytrace.study import trace_city
from support.raytrace import SMALL, WIDTH, feature, open_tracer, write_footprints

WAVELENGTH_M = 299.792458 / 580
NO_GROUND = {"ground.relative_permittivity": 1, "ground.conductivity_s_per_m": 0}


@pytest.fixture(scope="module")
def tracer():
    with closing(open_tracer()) as tracer:
        yield tracer


@pytest.fixture
def trace(tracer, tmp_path):
    def trace_points(city, settings=None, **stops):
        route = tmp_path / "route.csv" if stops else None
        if route:
            pd.DataFrame(stops).to_csv(route, index=False)
        return trace_city(city, study_settings(SMALL | (settings or {})), route=route, runner=tracer)

    return trace_points


def free_space_db(distance_m):
    return 20 * np.log10(4 * np.pi * distance_m / WAVELENGTH_M)


def two_rays(ground_m, polarisation):
    """The direct and the reflected field, from 300 m to 1.5 m over dry earth."""
    direct_m, reflected_m = np.hypot(ground_m, 298.5), np.hypot(ground_m, 301.5)
    permittivity, sine = 4 - 60j * WAVELENGTH_M * 0.001, 301.5 / reflected_m
    root, scale = np.sqrt(permittivity - 1 + sine**2), permittivity if polarisation == "vertical" else 1
    direct, reflected = (
        WAVELENGTH_M / (4 * np.pi * way_m) * np.exp(-2j * np.pi * way_m / WAVELENGTH_M)
        for way_m in (direct_m, reflected_m)
    )
    return direct, reflected * (scale * sine - root) / (scale * sine + root)


@pytest.mark.parametrize("polarisation", ["vertical", "horizontal"])
def test_empty_ground_meets_the_two_ray_formula(trace, polarisation):
    ground_m = np.linspace(5, 1270, 2 * WIDTH)
    points = trace(
        generate_city("empty"), {"polarisation": polarisation}, x_m=0.6 * ground_m, y_m=0.8 * ground_m
    )
    assert points.loss_db == pytest.approx(
        -20 * np.log10(abs(sum(two_rays(ground_m, polarisation)))), abs=0.1
    )
    assert points.table["line_of_sight"].all()
    assert points.numbers("elevation_deg") == pytest.approx(np.degrees(np.arctan(298.5 / ground_m)))


def test_behind_one_wall_it_meets_the_knife_edge_loss(trace, tmp_path):
    wall = [[499.9, -3000], [500.1, -3000], [500.1, 3000], [499.9, 3000], [499.9, -3000]]
    city = read_footprints(write_footprints(tmp_path / "wall.geojson", [feature(wall, height=40)], "local"))
    heights_m = np.linspace(1.5, 55, 2 * WIDTH)
    placed = {"transmitter.height_m": 30, "transmitter.x_m": 0}
    points = trace(city, NO_GROUND | placed, x_m=800, y_m=3, rx_height_m=heights_m)
    over_the_line_m = 40 - (30 + (heights_m - 30) * 500 / 800)
    sine, cosine = fresnel(over_the_line_m * np.sqrt(2 / WAVELENGTH_M * (1 / 500 + 1 / 300)))
    knife_edge_db = -20 * np.log10(np.hypot(1 - cosine - sine, cosine - sine) / 2)
    assert knife_edge_db.max() > 20
    assert points.loss_db - free_space_db(points.numbers("distance_m")) == pytest.approx(knife_edge_db, abs=1)
    assert points.table["line_of_sight"].tolist() == (over_the_line_m < 0).tolist()


def test_halving_the_batches_moves_no_receiver(trace):
    city, grid = generate_city("high-rise", size_m=600), {"grid.size_m": 600, "grid.per_side": 10}
    whole, halved = (trace(city, grid | {"batch_receivers": width}) for width in (50, 25))
    assert len(whole) > 50
    assert 0 < whole.table["line_of_sight"].mean() < 0.7
    assert halved.loss_db == pytest.approx(whole.loss_db, abs=1e-6)


def test_a_receiver_with_no_path_is_not_detected_at_the_limit(trace):
    # The tower shades the whole shaft, and no single diffraction leads down it.
    shaft = shapely.box(400, -20, 440, 20).difference(shapely.box(418, -2, 422, 2))
    city = City("shaft", np.array([shaft, shapely.box(300, -900, 390, 900)]), np.array([50.0, 900.0]))
    points = trace(city, x_m=[420, *np.linspace(-500, -20, WIDTH - 1)], y_m=1)
    shaded = points.table.iloc[0]
    assert (shaded["detected"], shaded["paths"], shaded["path_loss_db"]) == (False, 0, 165)
    assert points.detected[1:].all()
    assert by_height(points, study_settings())[0].no_path_share == 1 / WIDTH


def test_the_preview_is_the_mean_power_of_each_cell_and_says_so(trace):
    grid = {"grid.size_m": 200, "grid.per_side": 5, "grid.x_m": 300, "grid.y_m": -120}
    points = trace(generate_city("empty"), grid | {"preview": True, "preview_rays": 2_000_000})
    direct, reflected = two_rays(np.hypot(points.numbers("x_m"), points.numbers("y_m")), "vertical")
    assert points.loss_db == pytest.approx(-10 * np.log10(abs(direct) ** 2 + abs(reflected) ** 2), abs=0.15)
    assert "cell-averaged" in points.name
    assert "cell-averaged" in points.warnings[0]
    with pytest.raises(InputError, match="one level plane"):
        trace(generate_city("empty"), {"preview": True, "transmitter.height_m": 1.5})


def test_the_limit_of_a_preview_is_what_one_weak_ray_would_bring():
    # One ray of 10⁷ carries −70 dB; an isotropic antenna is 41 dB smaller than a cell; two bounces cost 20.
    assert detection_limit_db(study_settings({"preview": True}), np.array([580.0])) == [70 + 41 + 20]


def test_a_job_too_large_is_split_or_refused_before_it_starts(tracer):
    class Widths:
        memory_gb = 0.7

        def run(self, scene, batches):
            raise StopIteration(max(len(batch.receivers_m) for batch in batches))

    with pytest.raises(StopIteration) as stopped:
        trace_city(generate_city("empty"), study_settings(), runner=Widths())
    assert 1 < stopped.value.value < 10
    with pytest.raises(InputError, match=r"GB.*Lower rays"):
        trace_city(generate_city("empty"), study_settings({"rays": 10**6}), runner=Widths())
