"""Small floor plans for tests."""

import json

import numpy as np

from rfwalk.processing.floorplan.cleaning import cleaned
from rfwalk.processing.floorplan.counting import count_crossings
from rfwalk.processing.floorplan.plan import FloorPlan
from rfwalk.processing.floorplan.walls import Line, Walls


def rectangle(left, bottom, right, top):
    return [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]


def line(material, *vertices, floor=0):
    return Line(np.array(vertices, dtype=float), material, floor)


def plan_of(*lines, heights_m=None, clean=True):
    walls = Walls.from_lines(lines)
    return FloorPlan(cleaned(walls, thickest_m=0.45) if clean else walls, heights_m or {})


def crossed(plan, start, stop, **others):
    """The materials on one path, without those not crossed."""
    counts = count_crossings(plan, tx_x_m=start[0], tx_y_m=start[1], x_m=stop[0], y_m=stop[1], **others)
    return {material: int(count) for material, count in counts.walls.items() if count}


def totals(plan, starts, stops):
    starts, stops = np.asarray(starts), np.asarray(stops)
    counts = count_crossings(plan, tx_x_m=starts.T[0], tx_y_m=starts.T[1], x_m=stops.T[0], y_m=stops.T[1])
    return sum(counts.walls.values())


def moved(places, degrees, shift=(0, 0)):
    turned = np.asarray(places, dtype=float) @ [1, 1j] * np.exp(1j * np.radians(degrees))
    return np.stack([turned.real, turned.imag], axis=-1) + shift


def feature(coordinates, kind="LineString", **properties):
    return {
        "type": "Feature",
        "properties": properties,
        "geometry": {"type": kind, "coordinates": coordinates},
    }


def write_geojson(path, *features, **members):
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **members}))
    return path
