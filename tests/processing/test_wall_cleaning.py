import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from support.floorplan import crossed, line, moved, plan_of, rectangle, totals


@pytest.mark.parametrize("offsets_m", [(0, 0), (0, 0.1), (0, 0.4), (0, 0.1, 0.2), (0, 0.02, 0.28, 0.3)])
def test_parallel_lines_are_one_wall_along_their_middle(offsets_m):
    plan = plan_of(*(line("brick", (0, y), (8, y)) for y in offsets_m))
    np.testing.assert_allclose(plan.walls.ends_m, [[(0, offsets_m[-1] / 2), (8, offsets_m[-1] / 2)]])
    assert plan.walls.thickness_m == pytest.approx([offsets_m[-1]])


def test_a_narrow_passage_or_another_floor_or_material_is_another_wall():
    first, path = line("brick", (0, 0), (8, 0)), ((4, -1), (4, 2))
    assert crossed(plan_of(first, line("brick", (0, 0.7), (8, 0.7))), *path) == {"brick": 2}
    assert crossed(plan_of(first, line("wood", (0, 0.2), (8, 0.2))), *path) == {"brick": 1, "wood": 1}
    assert len(plan_of(first, line("brick", (0, 0), (8, 0), floor=1)).walls) == 2


def test_an_outline_loses_its_ends():
    plan = plan_of(line("brick", *rectangle(0, 0, 8, 0.2)))
    assert plan.walls.length_m == pytest.approx([8])
    assert crossed(plan, (-1, 0.1), (9, 0.1)) == {}


@pytest.mark.parametrize("material", ["door", "window", "glass", "wood"])
@pytest.mark.parametrize("faces_m", [(0,), (-0.1, 0.1)])
def test_a_door_or_window_replaces_its_stretch(material, faces_m):
    plan = plan_of(line(material, (3, 0), (4, 0)), *(line("brick", (0, y), (8, y)) for y in faces_m))
    assert crossed(plan, (3.5, -1), (3.5, 1)) == {material: 1}
    assert crossed(plan, (2.9, -1), (2.9, 1)) == crossed(plan, (4.1, -1), (4.1, 1)) == {"brick": 1}
    assert totals(plan, (3, -1), (3, 1)) == 1


def test_a_door_drawn_beside_its_wall_leaves_no_slit():
    plan = plan_of(line("door", (3, 0.1), (4, 0.1)), line("brick", (-20, 0), (20, 0)))
    x_m = np.linspace(2, 5, 301)
    for slant_m in -3, 0, 3:
        assert set(totals(plan, np.c_[x_m - slant_m, 0 * x_m - 1], np.c_[x_m + slant_m, 0 * x_m + 1])) == {1}


def test_lines_that_all_but_meet_are_joined():
    plan = plan_of(
        line("wood", (0, 0), (4, 0)), line("wood", (4.01, 0), (8, 0)), line("wood", (9, 0), (12, 0))
    )
    assert crossed(plan, (4.005, -1), (4.005, 1)) == {"wood": 1}
    assert crossed(plan, (8.5, -1), (8.5, 1)) == {}


def test_two_faces_of_a_curve_are_one_wall():
    def arc(radius_m, vertices):
        angles = np.linspace(0, np.pi, vertices)
        return line("brick", *(radius_m * np.c_[np.cos(angles), np.sin(angles)]))

    angles = np.linspace(0.05, 3.09, 500)
    stops = 9 * np.c_[np.cos(angles), np.sin(angles)]
    assert set(totals(plan_of(arc(5, 31), arc(5.2, 44)), (0.5, 0.5), stops)) == {1}


@given(seed=st.integers(0, 10**6), degrees=st.floats(0, 360))
def test_rooms_drawn_as_faces_count_as_their_centre_lines_do(seed, degrees):
    random = np.random.default_rng(seed)
    edges = [((x, y), (x + dx, y + 4 - dx)) for x in (0, 4, 8, 12) for y in (0, 4, 8) for dx in (0, 4)]
    middles = shapely.linestrings([edge for edge in edges if random.random() < 0.75])
    solid = shapely.union_all(shapely.buffer(middles, random.choice([0.05, 0.1, 0.15]), cap_style="square"))
    rings = shapely.get_parts(solid.simplify(0).boundary)
    plan = plan_of(*(line("brick", *moved(ring.coords, degrees)) for ring in rings))

    ends = random.uniform(-2, 18, (300, 2, 2))
    paths, network = shapely.linestrings(ends), shapely.multilinestrings(middles)
    # Within a wall's thickness of a joint, one wall or two is a matter of taste.
    clear = shapely.distance(paths, shapely.multipoints(shapely.get_coordinates(middles))) > 0.25
    clear &= shapely.distance(shapely.boundary(paths), network) > 0.01
    expected = shapely.crosses(paths[clear, None], middles).sum(axis=1)
    assert totals(plan, *moved(ends[clear], degrees).transpose(1, 0, 2)).tolist() == expected.tolist()


def test_every_path_out_of_a_double_line_room_counts_one_even_at_its_corners():
    plan = plan_of(line("brick", *rectangle(0, 0, 6, 4)), line("brick", *rectangle(-0.3, -0.1, 6.2, 4.3)))
    angles = np.linspace(0, 2 * np.pi, 5000)
    assert set(totals(plan, (2, 1.5), 20 * np.c_[np.cos(angles), np.sin(angles)])) == {1}
