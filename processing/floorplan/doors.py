"""Architects draw doors open. Here they are shut."""

from dataclasses import replace

import numpy as np
import shapely

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.floorplan.parallel import NEGLIGIBLE_M, SLACK_M, beside, neighbours
from rfwalk.processing.floorplan.walls import Line, Walls

LEAF_WIDTH_M = (0.3, 1.6)
LEAF_THICKNESS_M = 0.07
AJAR_M = 1.0
"""How far a sliding door may be drawn from its jamb."""


def _distance_m(place_m: Floats, walls: Walls) -> float:
    _, distances_m = walls.tree.query_nearest(shapely.Point(place_m), return_distance=True)
    return float(distances_m.min(initial=np.inf))


def with_swings_shut(walls: Walls, swings: list[Line]) -> Walls:
    """Replace open leaves by shut ones. A swing's vertices are its hinge and the two ends of its arc."""
    shut = []
    open_leaves = np.zeros(len(walls), dtype=bool)
    for floor in {swing.floor for swing in swings}:
        drawn = np.flatnonzero((walls.floor == floor) & walls.openings)
        symbols, solid = walls[drawn], walls[(walls.floor == floor) & ~walls.openings]
        for swing in (swing for swing in swings if swing.floor == floor):
            hinge_m, *tips_m = swing.vertices
            # The leaf is the radius that is drawn; failing that, the one that ends further from a wall.
            shut_m, open_m = sorted(
                tips_m,
                key=lambda tip_m: (
                    _distance_m((hinge_m + tip_m) / 2, symbols) < LEAF_THICKNESS_M,
                    _distance_m(tip_m, solid),
                ),
            )
            leaf = shapely.LineString([hinge_m, open_m]).buffer(LEAF_THICKNESS_M + SLACK_M)
            open_leaves[drawn[symbols.tree.query(leaf, "contains")]] = True
            material = "door" if swing.material == "opening" else swing.material
            shut.append(Line(np.array([hinge_m, shut_m]), material, floor))
    return Walls.joined([walls[~open_leaves], Walls.from_lines(shut)])


def with_openings_seated(walls: Walls, *, thickest_m: float) -> Walls:
    """Put one floor's doors and windows on the line of their wall, from jamb to jamb.

    Parts of a door's symbol that neither are in line with a wall nor span a passage are dropped.
    """
    openings, solid = walls[walls.openings], walls[~walls.openings]
    if not len(solid):
        return walls
    pairs = beside(openings, solid, AJAR_M + thickest_m)
    half_m = (solid.thickness_m[pairs.other] + openings.thickness_m[pairs.own]) / 2
    pairs = pairs.where((np.abs(pairs.left_m) <= half_m + LEAF_THICKNESS_M) & (pairs.overlap_m > -AJAR_M))
    ends_m, thickness_m = openings.ends_m.copy(), openings.thickness_m.copy()
    for piece, own in pairs.by_piece():
        wall = own.other[own.overlap_m.round(4).argmax()]
        ends_m[piece] = solid.on_line_of(wall, ends_m[piece])
        thickness_m[piece] = solid.thickness_m[wall]
    seated = np.isin(np.arange(len(openings)), pairs.own)

    tip, _ = neighbours(np.asarray(shapely.points(ends_m.reshape(-1, 2))), solid, thickest_m)
    spanning = np.isin(np.arange(2 * len(openings)), tip).reshape(-1, 2).all(axis=1)
    windows = np.char.find(openings.material, "window") >= 0
    free = ~seated & (spanning | windows) & (openings.length_m > thickest_m)
    moved = replace(openings, ends_m=ends_m, thickness_m=thickness_m)
    return Walls.joined([solid, _to_the_jambs(moved[seated], solid), moved[free]])


def _to_the_jambs(openings: Walls, solid: Walls) -> Walls:
    """Lengthen each opening to the next piece in line with it, unless something is already there."""
    everything = Walls.joined([openings, solid])
    pairs = beside(openings, everything, AJAR_M)
    pairs = pairs.where((np.abs(pairs.left_m) < SLACK_M) & (pairs.own != pairs.other))
    ends_m = openings.ends_m.copy()
    for piece, own in pairs.by_piece():
        length_m = openings.length_m[piece]
        before, after = own.start_m < -NEGLIGIBLE_M, own.stop_m > length_m + NEGLIGIBLE_M
        start_m = min(own.stop_m[before].max(), 0) if before.any() else 0
        stop_m = max(own.start_m[after].min(), length_m) if after.any() else length_m
        ends_m[piece] = openings.stretch(piece, start_m, stop_m)
    return replace(openings, ends_m=ends_m)
