"""From lines as people draw them to walls that each count once."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import shapely

from rfwalk.processing.floorplan.faces import centre_lines
from rfwalk.processing.floorplan.parallel import NEGLIGIBLE_M, SLACK_M, beside, neighbours, stretches
from rfwalk.processing.floorplan.walls import TOUCHING_M, Line, Walls, cross, dot

OPENING_REACH_M = 0.15
"""How far beside a wall a door or a pane may be drawn and still be in it."""


def cleaned(
    walls: Walls, *, thickest_m: float, seat_doors: Callable[[Walls], Walls] = lambda walls: walls
) -> Walls:
    """Merge faces, let doors and windows replace their stretch of wall, and close the joints."""
    walls = walls[walls.length_m > NEGLIGIBLE_M]
    floors = (walls[walls.floor == floor] for floor in np.unique(walls.floor))
    merged = (seat_doors(centre_lines(floor, thickest_m=thickest_m)) for floor in floors)
    return Walls.joined(_with_joints_closed(_with_openings_cut(floor)) for floor in merged)


def _with_openings_cut(walls: Walls) -> Walls:
    """Where two materials share a stretch, it goes to the door or window, or else to the shorter piece."""
    pairs = beside(walls, walls, walls.thickness_m.max(initial=0) + OPENING_REACH_M)
    doors, panes = (np.char.find(walls.material, word) >= 0 for word in ("door", "glass"))
    rank = np.argsort(np.lexsort((~panes, walls.length_m.round(5), ~doors, ~walls.openings)))
    reach_m = (walls.thickness_m[pairs.own] + walls.thickness_m[pairs.other]) / 2
    reach_m += np.where((walls.openings | panes)[pairs.other], OPENING_REACH_M, SLACK_M)
    pairs = pairs.where(
        (rank[pairs.other] < rank[pairs.own])
        & (walls.material[pairs.own] != walls.material[pairs.other])
        & (pairs.overlap_m > NEGLIGIBLE_M)
        & (np.abs(pairs.left_m) <= reach_m + NEGLIGIBLE_M)
    )
    # An opening drawn off its wall's line moves on to it, and is made thick enough to keep its other joints.
    ends_m = walls.ends_m.copy()
    for pair in np.argsort(pairs.overlap_m.round(5), kind="stable"):
        ends_m[pairs.other[pair]] = walls.on_line_of(pairs.own[pair], walls.ends_m[pairs.other[pair]])
    thickness_m = walls.thickness_m.copy()
    offset_m = np.where(np.abs(pairs.left_m) > TOUCHING_M, 2 * np.abs(pairs.left_m), 0)
    np.maximum.at(thickness_m, pairs.other, np.maximum(walls.thickness_m[pairs.own], offset_m))
    remains = [
        Line(
            walls.stretch(piece, start_m, stop_m),
            walls.material[piece],
            walls.floor[piece],
            thickness_m[piece],
        )
        for piece, own in pairs.by_piece()
        for start_m, stop_m, replaced in stretches(walls.length_m[piece], own)
        if not replaced.any()
    ]
    whole = ~np.isin(np.arange(len(walls)), pairs.own)
    return Walls.joined(
        [replace(walls, ends_m=ends_m, thickness_m=thickness_m)[whole], Walls.from_lines(remains)]
    )


def _with_joints_closed(walls: Walls) -> Walls:
    """Carry each loose end on to the wall that it all but touches, so that no path slips between them."""
    tips_m = walls.ends_m.reshape(-1, 2)
    tips = np.asarray(shapely.points(tips_m))
    tip, other = neighbours(tips, walls, 1.5 * walls.thickness_m.max(initial=0) + SLACK_M)
    tip, other = tip[tip // 2 != other], other[tip // 2 != other]
    along_m = dot(tips_m[tip] - walls.ends_m[other, 0], walls.direction[other]).clip(0, walls.length_m[other])
    target_m = walls.ends_m[other, 0] + along_m[:, None] * walls.direction[other]
    gap_m = np.hypot(*(target_m - tips_m[tip]).T)
    both_m = walls.thickness_m[tip // 2] + walls.thickness_m[other]
    end_to_end = np.minimum(along_m, walls.length_m[other] - along_m) < SLACK_M
    within_reach = (gap_m <= 0.75 * both_m + SLACK_M) & ((both_m > 0) | end_to_end)
    meeting = shapely.distance(walls.shapes[tip // 2], walls.shapes[other]) < TOUCHING_M
    outward = walls.direction[tip // 2] * np.where(tip % 2, 1, -1)[:, None]
    step_m = target_m - tips_m[tip]
    ahead = (np.abs(cross(outward, step_m)) < NEGLIGIBLE_M) & (dot(outward, step_m) > 0)
    loose = ~np.isin(tip, tip[gap_m < TOUCHING_M])
    past_a_joint = np.isin(tip, tip[within_reach & meeting])
    order = np.lexsort((gap_m.round(6), ~ahead, tip))
    order = order[(loose & within_reach & ~meeting & (ahead | ~past_a_joint))[order]]
    best = order[np.unique(tip[order], return_index=True)[1]]

    # Two ends that face each other would both fill the gap; one is enough.
    bridges_m = np.stack([tips_m[tip[best]], target_m[best]], axis=1)
    unordered = np.sort(bridges_m.round(6) @ [1, 1j], axis=1)
    once = np.sort(np.unique(unordered.view(float), axis=0, return_index=True)[1])
    best, bridges_m = best[once], bridges_m[once]
    longer_m = tips_m.copy()
    longer_m[tip[best][ahead[best]]] = target_m[best][ahead[best]]
    sideways = replace(walls[tip[best] // 2], ends_m=bridges_m)[~ahead[best]]
    return Walls.joined([replace(walls, ends_m=longer_m.reshape(-1, 2, 2)), sideways])
