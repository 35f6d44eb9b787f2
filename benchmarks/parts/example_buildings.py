"""Draw the simulated example buildings and work out their true losses.

    python benchmarks/parts/example_buildings.py

rewrites the floor plans and routes in campaigns/examples. It uses nothing of rfwalk, so that the truth and
the code that counts walls cannot share a mistake.
"""

import json
import math
from itertools import pairwise
from pathlib import Path

from shapely import LineString, Point, box

EXAMPLES = Path(__file__).resolve().parents[2] / "campaigns" / "examples"
HEIGHT_M = 1.5
STOREY_M = 3.5
OFFICE_TRUTH = {"exponent": 2.0, "floor": 11.0, "wood": 3.9, "glass": 1.5}
WALK_TRUTH = {"exponent": 2.6, "floor": 0.0, "wood": 3.9, "glass": 1.5}


def wall(material, floor, *corners):
    return [(material, floor, LineString(ends)) for ends in pairwise(corners)]


def rooms(floor, *, front_y, back_y, edges_x, fronts):
    """A row of rooms with wooden partitions. Each letter of `fronts` is a front: wood, glass or open."""
    walls = [piece for x in edges_x if 0 < x < 74 for piece in wall("wood", floor, (x, front_y), (x, back_y))]
    for (left, right), front in zip(pairwise(edges_x), fronts, strict=True):
        if front != "o":
            walls += wall({"w": "wood", "g": "glass"}[front], floor, (left, front_y), (right, front_y))
    return walls


def office():
    walls = []
    for floor in 0, 1:
        walls += wall("glass", floor, (0, 0), (74, 0), (74, 36), (0, 36), (0, 0))
    walls += rooms(0, front_y=8, back_y=0, edges_x=[0, 9, 18, 27, 37, 49, 61, 74], fronts="wggowgw")
    walls += rooms(0, front_y=28, back_y=36, edges_x=[0, 12, 21, 33, 42, 53, 63, 74], fronts="gwgwggw")
    # The middle of the ground floor: glazed meeting rooms to the west, stores and laboratories to the east.
    walls += wall("glass", 0, (6, 12), (24, 12), (24, 24), (6, 24), (6, 12))
    walls += wall("glass", 0, (12, 12), (12, 24)) + wall("glass", 0, (18, 12), (18, 24))
    walls += wall("wood", 0, (36, 12), (54, 12), (54, 24), (36, 24), (36, 12))
    walls += wall("wood", 0, (42, 12), (42, 24)) + wall("wood", 0, (48, 12), (48, 24))
    walls += wall("glass", 0, (58, 12), (68, 12), (68, 24), (58, 24), (58, 12))
    walls += rooms(1, front_y=8, back_y=0, edges_x=[0, 14, 26, 38, 50, 62, 74], fronts="gwgwgg")
    walls += rooms(1, front_y=28, back_y=36, edges_x=[0, 10, 20, 44, 58, 74], fronts="wwogg")
    walls += wall("wood", 1, (6, 12), (20, 12), (20, 24), (6, 24), (6, 12))
    walls += wall("wood", 1, (13, 12), (13, 24))
    walls += wall("glass", 1, (40, 12), (66, 12), (66, 24), (40, 24), (40, 12))
    walls += wall("glass", 1, (49, 12), (49, 24)) + wall("glass", 1, (57, 12), (57, 24))
    ground = [(31, 15), (31, 10), (71, 10), (71, 31.5), (3, 31.5), (3, 4.5), (33, 4.5)]
    upper = [(29, 21), (29, 26), (70, 26), (70, 17), (45, 17), (45, 10), (3, 10), (3, 20), (17, 20)]
    return walls, (29.3, 18.4), [*along(ground, 88, 0), *along(upper, 63, 1)]


def walk():
    walls = wall("brick", 0, (50, 3), (50, 0), (0, 0), (0, 24), (50, 24), (50, 6))
    walls += wall("glass", 0, (50, 3), (50, 6))
    walls += wall("wood", 0, (0, 10), (20, 10)) + wall("glass", 0, (20, 10), (40, 10))
    walls += wall("wood", 0, (0, 14), (30, 14)) + wall("glass", 0, (30, 14), (50, 14))
    for x in 10, 20, 30, 40:
        walls += wall("wood", 0, (x, 0), (x, 10)) + wall("wood", 0, (x, 14), (x, 24))
    indoors = [(6, 12), (14, 12), (14, 19), (26, 19), (26, 4.5), (50, 4.5)]
    return walls, (1.8, 12.3), along([*indoors, (90, -2), (165, -14)], 188, 0)


def along(corners, count, floor):
    line = LineString(corners)
    places = (line.interpolate(index / (count - 1), normalized=True) for index in range(count))
    return [(round(place.x, 2), round(place.y, 2), floor) for place in places]


def true_loss_db(walls, transmitter, stop, *, truth, frequency_mhz):
    """The mean loss from a transmitter on floor 0."""
    x_m, y_m, floor = stop
    path = LineString([transmitter, (x_m, y_m)])
    rise_m = floor * STOREY_M
    loss_db = 20 * math.log10(4 * math.pi * frequency_mhz / 299.792458) + floor * truth["floor"]
    loss_db += 10 * truth["exponent"] * math.log10(math.hypot(path.length, rise_m))
    for material, wall_floor, line in walls:
        if path.crosses(line):
            level_m = HEIGHT_M + rise_m * path.project(path.intersection(line), normalized=True)
            loss_db += truth[material] * (level_m // STOREY_M == wall_floor)
    return loss_db


def floor_plan_text(walls):
    features = (
        {
            "type": "Feature",
            "properties": {"material": material, "floor": floor},
            "geometry": line.__geo_interface__,
        }
        for material, floor, line in walls
    )
    members = {
        "type": "FeatureCollection",
        "name": "An imaginary building, for simulated measurements",
        "simulated": True,
        "floor_heights_m": {floor: STOREY_M for _, floor, _ in walls},
    }
    return json.dumps(members)[:-1] + ', "features": [\n' + ",\n".join(map(json.dumps, features)) + "\n]}\n"


def files():
    """The text of each file, by its place under campaigns/examples."""
    walls, transmitter, stops = office()
    rows = ["x_m,y_m,floor,true_loss_db"]
    for stop in stops:
        loss_db = true_loss_db(walls, transmitter, stop, truth=OFFICE_TRUTH, frequency_mhz=480)
        rows.append("{},{},{},{:.3f}".format(*stop, loss_db))
    texts = {"office/floor-plan.geojson": floor_plan_text(walls), "office/route.csv": "\n".join(rows) + "\n"}

    walls, transmitter, stops = walk()
    rows = ["x_m,y_m,floor,zone,true_loss_db,true_shadowing_db"]
    for stop in stops:
        loss_db = true_loss_db(walls, transmitter, stop, truth=WALK_TRUTH, frequency_mhz=580)
        zone, sigma_db = ("indoor", 10) if box(0, 0, 50, 24).contains(Point(stop[:2])) else ("outdoor", 4)
        rows.append("{},{},{},{},{:.3f},{}".format(*stop, zone, loss_db, sigma_db))
    texts["indoor-outdoor/floor-plan.geojson"] = floor_plan_text(walls)
    texts["indoor-outdoor/route.csv"] = "\n".join(rows) + "\n"
    return texts


if __name__ == "__main__":
    for name, text in files().items():
        (EXAMPLES / name).write_text(text, encoding="utf-8", newline="\n")
