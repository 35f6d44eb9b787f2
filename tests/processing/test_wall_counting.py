from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shapely import LineString

from rfwalk.campaigns.errors import InputError
from rfwalk.processing.floorplan import counting
from rfwalk.processing.floorplan.counting import count_crossings
from support.floorplan import crossed, line, moved, plan_of, rectangle

HEIGHTS_M = {0: 3.5, 1: 2.8, 2: 4.0}
ELEVATIONS_M = [0, 3.5, 6.3, 10.3]
MATERIALS = ["brick", "glass", "wood"]


def count(plan, starts, stops):
    """Each end is x, y, floor and height."""
    names = ("tx_x_m", "tx_y_m", "tx_floor", "tx_height_m", "x_m", "y_m", "floor", "rx_height_m")
    return count_crossings(plan, **dict(zip(names, np.c_[starts, stops].T, strict=True)))


def random_walls(random, count):
    """None is so near and parallel to another that the two are faces of one wall."""
    lines = []
    while len(lines) < count:
        ends = random.uniform(0, 40, (2, 2))
        if not any(
            abs(np.sin(bearing(ends) - bearing(old))) < 0.15
            and LineString(ends).distance(LineString(old)) < 0.5
            for old, *_ in lines
        ):
            lines.append(line(MATERIALS[len(lines) % 3], *ends, floor=len(lines) // 3 % 3))
    return lines


def bearing(ends):
    return np.arctan2(*(ends[1] - ends[0]))


def brute_force(lines, start, stop):
    path = LineString([start[:2], stop[:2]])
    low_m, high_m = (ELEVATIONS_M[int(end[2])] + end[3] for end in (start, stop))
    found = Counter()
    for vertices, material, floor, _ in lines:
        if path.crosses(wall := LineString(vertices)):
            level_m = low_m + (high_m - low_m) * path.project(path.intersection(wall), normalized=True)
            found[material] += ELEVATIONS_M[floor] <= level_m < ELEVATIONS_M[floor + 1]
    return [found[material] for material in MATERIALS]


@pytest.mark.parametrize("seed", range(6))
def test_counts_equal_a_brute_force_count(seed, monkeypatch):
    monkeypatch.setattr(counting, "PATHS_A_CHUNK", 16)
    monkeypatch.setattr(counting, "PAIRS_A_CHUNK", 300)
    random = np.random.default_rng(seed)
    lines = random_walls(random, 45)
    starts, stops = (
        np.c_[random.uniform(-5, 45, (50, 2)), random.integers(0, 3, 50), random.uniform(0.5, 2.5, 50)]
        for _ in range(2)
    )
    if seed % 2:
        starts[:] = starts[0]
    counts = count(plan_of(*lines, heights_m=HEIGHTS_M), starts, stops)
    expected = [brute_force(lines, start, stop) for start, stop in zip(starts, stops, strict=True)]
    assert np.sum(expected) > 50
    assert np.transpose(list(counts.walls.values())).tolist() == expected
    assert counts.floors.tolist() == np.abs(starts[:, 2] - stops[:, 2]).tolist()


@given(
    seed=st.integers(0, 10**6), degrees=st.floats(0, 360), shift_m=st.floats(-5e6, 5e6), grid=st.booleans()
)
def test_counts_do_not_change_when_turned_shifted_or_swapped(seed, degrees, shift_m, grid):
    """On a grid, most paths meet corners, run along walls or end on them."""
    random = np.random.default_rng(seed)

    def places(count):
        return random.integers(0, 6, (count, 2)) * 3.0 if grid else random.uniform(0, 15, (count, 2))

    lines = [line(MATERIALS[i % 3], *places(2), floor=i % 2) for i in range(20)]
    starts, stops = (np.c_[places(100), random.integers(0, 2, 100), np.full(100, 1.5)] for _ in range(2))
    heights_m = {0: 3, 1: 3}
    before = count(plan_of(*lines, heights_m=heights_m), starts, stops)

    shift = (shift_m, -shift_m / 3)
    lines = [drawn._replace(vertices=moved(drawn.vertices, degrees, shift)) for drawn in lines]
    for ends in starts, stops:
        ends[:, :2] = moved(ends[:, :2], degrees, shift)
    plan = plan_of(*lines, heights_m=heights_m)
    for after in count(plan, starts, stops), count(plan, stops, starts):
        np.testing.assert_equal(after.columns(), before.columns())


ROOMS = (
    line("brick", *rectangle(0, 0, 10, 10)),
    line("wood", (5, 0), (5, 10)),
    line("wood", (0, 5), (10, 5)),
)


@pytest.mark.parametrize(
    ("start", "stop", "expected"),
    [
        pytest.param((-1, -1), (1, 1), {"brick": 1}, id="corner"),
        pytest.param((-1, 1), (1, -1), {"brick": 1}, id="grazing a corner"),
        pytest.param((4, 4), (6, 6), {"wood": 1}, id="crossroads"),
        pytest.param((4, -1), (6, 1), {"brick": 1}, id="a joint is of the wall that runs through"),
        pytest.param((1, 0), (4, 0), {}, id="along a wall"),
        pytest.param((-2, 0), (12, 0), {}, id="along a wall past corners and partitions"),
        pytest.param((1, 5), (9, 5), {"wood": 1}, id="along one wall and through another"),
        pytest.param((1, 1), (5, 2), {}, id="ending on a wall"),
        pytest.param((5, 2), (12, 2), {"brick": 1}, id="starting on a wall"),
        pytest.param((2, 2), (2, 2), {}, id="no length"),
        pytest.param((-5, -5), (-9, -2), {}, id="far from all walls"),
    ],
)
def test_corners_joints_and_paths_along_walls(start, stop, expected):
    plan = plan_of(*ROOMS)
    assert crossed(plan, start, stop) == crossed(plan, stop, start) == expected


def test_a_path_along_a_step_in_a_wall_ends_up_on_its_other_side():
    assert crossed(plan_of(line("wood", (2, -5), (2, 0), (4, 0), (4, 5))), (0, 0), (6, 0)) == {"wood": 1}


def test_each_floor_counts_only_its_stretch_of_the_path():
    lines = [
        line(name, (x, -5), (x, 5), floor=f) for f, name in enumerate(["wood", "glass"]) for x in (2, 4, 6, 8)
    ]
    # From 1.5 m up to 4.5 m, the path passes the slab halfway; with a 6 m floor, three quarters along.
    assert crossed(plan_of(*lines), (0, 0), (10, 0), floor=1) == {"wood": 2, "glass": 2}
    assert crossed(plan_of(*lines, heights_m={0: 6}), (0, 0), (10, 0), floor=1) == {"wood": 3, "glass": 1}
    assert crossed(plan_of(*lines), (0, 0), (8, 0), floor=1) == {"wood": 1, "glass": 2}
    assert crossed(plan_of(*lines), (0, 0), (0, 0), floor=1) == {}


def test_a_mast_sees_over_a_building_only_if_its_height_is_known():
    wall = line("brick", (5, -5), (5, 5))
    assert crossed(plan_of(wall), (0, 0), (10, 0), tx_height_m=20) == {"brick": 1}
    assert crossed(plan_of(wall, heights_m={0: 3}), (0, 0), (10, 0), tx_height_m=20) == {}
    on_the_ceiling = {"tx_height_m": 3, "rx_height_m": 3}
    assert crossed(plan_of(wall, heights_m={0: 3}), (0, 0), (10, 0), **on_the_ceiling) == {"brick": 1}


def test_a_grid_keeps_its_shape():
    x_m, y_m = np.array([1, 7, 12]), np.array([[1], [2]])
    counts = count_crossings(plan_of(*ROOMS), x_m=x_m, y_m=y_m, tx_x_m=2, tx_y_m=2)
    assert counts.walls["wood"].tolist() == [[0, 1, 1]] * 2
    assert counts.walls["brick"].tolist() == [[0, 0, 1]] * 2
    assert count_crossings(plan_of(*ROOMS), x_m=[], y_m=[], tx_x_m=0, tx_y_m=0).floors.shape == (0,)


def test_unknown_places_and_floors_are_refused():
    with pytest.raises(InputError, match="unknown"):
        crossed(plan_of(*ROOMS), (0, 0), (np.nan, 1))
    with pytest.raises(InputError, match="no floor 2"):
        crossed(plan_of(*ROOMS), (0, 0), (1, 1), floor=2)
