import contextlib
import io

import ezdxf
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfwalk.campaigns.errors import InputError
from rfwalk.processing.floorplan import load_floor_plan
from support import shared
from support.floorplan import crossed, rectangle, totals

HOUSE = "data/geometry/floorplan-dxf/floorplan.dxf"
INCH_M = 0.0254


@pytest.fixture(scope="module")
def house():
    return load_floor_plan(shared(HOUSE), {"units": "in"})


def test_the_house_has_its_true_size_and_no_foundations(house):
    assert house.size_m == pytest.approx((20.12, 14.33), abs=0.15)
    taken = {layer.name.rpartition("$")[2]: layer.material for layer in house.layers if layer.material}
    assert taken == {"A-WALL": "wall", "A-OPENING": "opening", "A-GARAGE-DOOR": "door"}


def test_its_header_is_not_believed():
    with pytest.raises(
        InputError, match=r"absurd.*likely unit is in, for 20.2 × 14.3 m: give --set units=in"
    ):
        load_floor_plan(shared(HOUSE))


@pytest.mark.parametrize(
    ("start_in", "stop_in", "expected"),
    [
        pytest.param((-700, 250), (-600, 250), {"wall": 1}, id="outer wall"),
        pytest.param((-550, 50), (-400, 50), {"wall": 1}, id="between bedrooms"),
        pytest.param((-700, 50), (-400, 50), {"wall": 2}, id="both"),
        pytest.param((-180, 300), (-180, 400), {"opening": 1}, id="window of three lines"),
        pytest.param((-250, 20), (-250, 110), {"door": 1}, id="front door, with threshold and swing"),
        pytest.param((-270, 60), (-222, 60), {}, id="its open leaf"),
        pytest.param((-337 - 20, 10), (-337 + 15, 10), {"opening": 1}, id="sliding door drawn ajar"),
        pytest.param((-80, 0), (-80, -260), {"door": 1}, id="garage door, with its outline overhead"),
        pytest.param((-520, 293), (-440, 293), {}, id="doorway without a door"),
    ],
)
def test_paths_through_the_house(house, start_in, stop_in, expected):
    assert crossed(house, np.multiply(start_in, INCH_M), np.multiply(stop_in, INCH_M)) == expected


def test_no_path_leaks_out_of_the_house(house):
    angles = np.linspace(0, 2 * np.pi, 5000)
    for inside_m, walls_around in ((-14.5, 1.5), 1), ((-11, 6), 2), ((-2, 6), 1), ((-2, -2), 1):
        assert totals(house, inside_m, 40 * np.c_[np.cos(angles), np.sin(angles)]).min() == walls_around


def test_the_clean_walls_can_be_read_again(house, tmp_path):
    (tmp_path / "clean.geojson").write_text(house.to_geojson())
    starts, stops = np.random.default_rng(1).uniform((-17, -6), (1, 9), (2, 3000, 2))
    again = totals(load_floor_plan(tmp_path / "clean.geojson"), starts, stops)
    assert again.tolist() == totals(house, starts, stops).tolist()


def drawing(units=6):
    document = ezdxf.new("R2010", units=units)
    return document, document.modelspace()


def loaded(document, tmp_path, settings=None, **saving):
    document.saveas(tmp_path / "plan.dxf", **saving)
    return load_floor_plan(tmp_path / "plan.dxf", settings)


@pytest.mark.parametrize("form", ["asc", "bin"])
def test_nested_mirrored_and_repeated_blocks_take_the_layer_they_are_placed_on(tmp_path, form):
    document, space = drawing(units=4)
    document.blocks.new("panel").add_line((1000, 0), (1000, 2000))
    document.blocks.new("bay").add_blockref("panel", (1000, 0), dxfattribs={"yscale": 3})
    space.add_blockref("bay", (0, 0), dxfattribs={"layer": "Brick walls", "xscale": -1})
    space.add_blockref("bay", (0, 0), dxfattribs={"layer": "A-GLAZ"}).grid((1, 3), (0, 2000))
    plan = loaded(document, tmp_path, fmt=form)
    assert plan.bounds_m == pytest.approx((-2, 0, 6, 6))
    assert crossed(plan, (-3, 5), (7, 5)) == {"brick": 1, "glass": 3}


def test_curved_double_walls_count_once(tmp_path):
    document, space = drawing()
    walls = {"layer": "WALL"}
    space.add_arc((0, 0), 5, 0, 180, dxfattribs=walls)
    space.add_arc((0, 0), 5.2, 0, 180, dxfattribs=walls)
    for radius in 5, 5.2:
        space.add_lwpolyline([(-radius, 0, 1), (radius, 0, 0)], format="xyb", dxfattribs=walls)
    space.add_circle((0, 0), 8, dxfattribs=walls)
    space.add_ellipse((0, 0), (12, 0), 0.8, dxfattribs=walls)
    angles = np.linspace(0, 2 * np.pi, 721)
    plan, around = loaded(document, tmp_path), np.c_[np.cos(angles), np.sin(angles)]
    for radius, expected in (4.9, 0), (6, 1), (9, 2), (13, 3):
        assert set(totals(plan, (0, 0), radius * around)) == {expected}


@pytest.mark.parametrize("mirror", [1, -1])
@pytest.mark.parametrize("gap", [True, False])
def test_a_door_block_is_shut(tmp_path, mirror, gap):
    document, space = drawing()
    for left, right in [(-5, 0), (0.9, 5)] if gap else [(-5, 5)]:
        space.add_lwpolyline(rectangle(left, 0, right, 0.2), dxfattribs={"layer": "A-WALL"})
    door = document.blocks.new("door")
    door.add_line((0, 0), (0, 0.9))
    door.add_arc((0, 0), 0.9, 0, 90)
    space.add_blockref(
        "door", (0 if mirror == 1 else 0.9, 0.2), dxfattribs={"layer": "A-DOOR", "xscale": mirror}
    )
    plan = loaded(document, tmp_path)
    assert crossed(plan, (0.4, -2), (0.4, 2)) == {"door": 1}
    assert crossed(plan, (-2, 0.6), (2, 0.6)) == {}
    assert crossed(plan, (2, -2), (2, 2)) == {"wall": 1}


def test_a_wall_drawn_as_a_hatch(tmp_path):
    document, space = drawing()
    space.add_hatch(dxfattribs={"layer": "walls"}).paths.add_polyline_path(rectangle(0, 0, 9, 0.2))
    assert crossed(loaded(document, tmp_path), (4, -1), (4, 1)) == {"wall": 1}


def test_layers_are_chosen_by_name_or_pattern(tmp_path):
    document, space = drawing()
    for x, layer in enumerate(["A-WALL", "x.1", "x.2", "L1-WALL", "WALL-TEXT"]):
        space.add_line((x, 0), (x, 9), dxfattribs={"layer": layer})
    assert crossed(loaded(document, tmp_path), (-1, 1), (9, 1)) == {"wall": 1}
    settings = {"layer.X.2": "Glass", "layer.x*": "wood", "layer.a-wall": "ignore", "layer_floor.x.2": "1"}
    plan = loaded(document, tmp_path, settings)
    assert crossed(plan, (-1, 1), (9, 1)) == {"wood": 1}
    assert crossed(plan, (-1, 1), (9, 1), floor=1, tx_floor=1) == {"glass": 1, "wall": 1}
    with pytest.raises(InputError, match='Did you mean "A-WALL"'):
        loaded(document, tmp_path, {"layer.A-WAL": "brick"})
    with pytest.raises(InputError, match=r"has no walls.*layer.NAME=MATERIAL: A-WALL"):
        loaded(document, tmp_path, {"layer.*": "ignore"})


def test_a_drawing_without_units_says_what_was_assumed(tmp_path):
    document, space = drawing(units=0)
    space.add_line((0, 0), (20, 0))
    assert "names no unit" in loaded(document, tmp_path).warnings[0]
    space.add_line((0, 0), (0, 30_000))
    with pytest.raises(InputError, match="likely unit is mm"):
        loaded(document, tmp_path)


@pytest.mark.parametrize(
    ("encoding", "ending"), [("cp1252", "\r\n"), ("utf-8", "\r"), ("utf-8-sig", "  \n"), ("utf-16", "\r\n")]
)
def test_a_drawing_saved_again_by_a_text_editor(tmp_path, encoding, ending):
    document = ezdxf.new("R2000")
    document.layers.add("Wände").freeze()
    document.modelspace().add_line((0, 0), (9, 0), dxfattribs={"layer": "Wände"})
    document.modelspace().add_line((0, 5), (9, 5))
    document.write(stream := io.StringIO())
    (tmp_path / "plan.dxf").write_bytes(stream.getvalue().replace("\n", ending).encode(encoding))
    plan = load_floor_plan(tmp_path / "plan.dxf")
    assert plan.size_m == (9, 0)
    assert "Wände is hidden" in plan.warnings[0]


def test_a_block_that_holds_itself_is_refused(tmp_path):
    document, space = drawing()
    document.blocks.new("loop").add_blockref("loop", (1, 0))
    space.add_blockref("loop", (0, 0))
    with pytest.raises(InputError, match="cannot be read"):
        loaded(document, tmp_path)


@pytest.fixture(scope="module")
def entity_lines():
    document, space = drawing()
    space.add_lwpolyline([(0, 0, 0.3), (9, 0, 0), (9, 9, 0)], format="xyb", dxfattribs={"layer": "wall"})
    space.add_arc((3, 0), 0.9, 0, 90, dxfattribs={"layer": "door"})
    document.write(stream := io.StringIO())
    text = stream.getvalue()
    entities = text[text.index("ENTITIES") :].partition("ENDSEC")[0]
    return f"0\nSECTION\n2\n{entities}ENDSEC\n0\nEOF".split("\n")


@given(
    place=st.integers(0, 999), word=st.sampled_from(["", "nan", "1e300", "-1", "0", "inf", "x", "1e9", "EOF"])
)
def test_any_damage_gives_a_plan_or_a_clear_error(entity_lines, tmp_path_factory, place, word):
    lines = list(entity_lines)
    lines[place % len(lines)] = word
    path = tmp_path_factory.getbasetemp() / "damaged.dxf"
    path.write_text("\n".join(lines) + "\n")
    with contextlib.suppress(InputError):
        assert np.isfinite(load_floor_plan(path).size_m).all()


def test_ignored_layers_are_named(tmp_path):
    drawing = ezdxf.new(units=6)
    for x_m, layer in enumerate(["Plaster", "Stone", "Screens"]):
        drawing.modelspace().add_line((3 * x_m, 0), (3 * x_m, 9), dxfattribs={"layer": layer})
    drawing.saveas(tmp_path / "plan.dxf")
    plan = load_floor_plan(tmp_path / "plan.dxf")
    assert plan.materials == ["drywall", "stone"]
    assert 'Ignored: "Screens"' in plan.notes[0]
