"""A wall drawn as its faces becomes one line along its middle, with a thickness."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from rfwalk.campaigns.derive import Mask
from rfwalk.processing.floorplan.parallel import NEGLIGIBLE_M, SLACK_M, Beside, beside, neighbours, stretches
from rfwalk.processing.floorplan.walls import Ints, Line, Walls, dot


@dataclass
class _Stretch:
    start_m: float
    stop_m: float
    left_m: float
    thickness_m: float
    alone: bool
    drawn_by_another: bool


def centre_lines(walls: Walls, *, thickest_m: float) -> Walls:
    """Merge parallel and repeated lines of one material, on one floor."""
    walls = walls[~_end_caps(walls, thickest_m)]
    pairs = beside(walls, walls, thickest_m)
    pairs = pairs.where(
        (walls.material[pairs.own] == walls.material[pairs.other])
        & (pairs.overlap_m > NEGLIGIBLE_M)
        & (np.abs(pairs.left_m) <= thickest_m + NEGLIGIBLE_M)
    )
    # Of the lines beside one another, the longest speaks for all.
    rank = np.argsort(np.argsort(-walls.length_m.round(5), kind="stable"))
    lines = [
        Line(
            walls.stretch(piece, part.start_m, part.stop_m, left_m=part.left_m),
            walls.material[piece],
            walls.floor[piece],
            part.thickness_m,
        )
        for piece, own in pairs.by_piece()
        for part in _joined(_middles(walls, piece, own, rank, thickest_m))
    ]
    single = ~np.isin(np.arange(len(walls)), pairs.own)
    merged = Walls.joined([walls[single], Walls.from_lines(lines)])
    return merged[~_buried(merged, thickest_m)]


def _middles(walls: Walls, piece: int, pairs: Beside, rank: Ints, thickest_m: float) -> list[_Stretch]:
    parts = []
    half_m = np.r_[walls.thickness_m[piece], walls.thickness_m[pairs.other]] / 2
    left_m = np.r_[0, pairs.left_m]
    outranked = rank[pairs.other] < rank[piece]
    for start_m, stop_m, present in stretches(walls.length_m[piece], pairs):
        faces = np.r_[True, present]
        low_m, high_m = (left_m - half_m)[faces].min(), (left_m + half_m)[faces].max()
        thickness_m = high_m - low_m if high_m - low_m > NEGLIGIBLE_M else 0.0
        alone, taken = not present.any(), bool(outranked[present].any())
        parts.append(_Stretch(start_m, stop_m, (low_m + high_m) / 2, thickness_m, alone, taken))
    # At a corner or a joint one face is missing for the thickness of the other wall.
    for index, part in enumerate(parts):
        paired = [near for near in parts[max(index - 1, 0) : index + 2] if not near.alone]
        if part.alone and paired and part.stop_m - part.start_m <= 1.5 * thickest_m:
            model = max(paired, key=lambda near: near.stop_m - near.start_m)
            part.left_m, part.thickness_m = model.left_m, model.thickness_m
    return [part for part in parts if not part.drawn_by_another]


def _joined(parts: list[_Stretch]) -> list[_Stretch]:
    whole: list[_Stretch] = []
    for part in parts:
        last = whole[-1] if whole else None
        if last and last.stop_m == part.start_m and abs(last.left_m - part.left_m) < NEGLIGIBLE_M:
            whole[-1] = replace(last, stop_m=part.stop_m, thickness_m=max(last.thickness_m, part.thickness_m))
        else:
            whole.append(part)
    return whole


def _end_caps(walls: Walls, thickest_m: float) -> Mask:
    """Jambs and wall ends: short lines from which two faces leave, square and on the same side."""
    short = np.flatnonzero((walls.length_m <= thickest_m + NEGLIGIBLE_M) & (walls.thickness_m == 0))
    tips_m = walls.ends_m[short].reshape(-1, 2)
    tip, face = neighbours(np.asarray(shapely.points(tips_m)), walls, SLACK_M / 4)
    cap = short[tip // 2]
    normal = walls.direction[cap, ::-1] * [-1, 1]
    its_own = (walls.material[cap] == walls.material[face]) | walls.openings[cap] & ~walls.openings[face]
    square = its_own & (np.abs(dot(normal, walls.direction[face])) > 0.98)
    reach_m = dot(normal[:, None], walls.ends_m[face] - tips_m[tip, None])[square]
    caps = np.zeros(len(walls), dtype=bool)
    for side in 1, -1:
        longest_m = np.zeros(len(tips_m))
        np.maximum.at(longest_m, tip[square], (side * reach_m).max(axis=1))
        faces = longest_m.reshape(-1, 2) / walls.length_m[short, None]
        caps[short] |= (faces.min(axis=1) > 0.7) & (faces.max(axis=1) > 1.1)
    return caps


def _buried(walls: Walls, thickest_m: float) -> Mask:
    """Short single lines, such as jambs, within the thickness of a wall."""
    thick = walls[walls.thickness_m > 0]
    short = np.flatnonzero((walls.thickness_m == 0) & (walls.length_m <= 1.5 * thickest_m))
    line, wall = neighbours(walls.shapes[short], thick, thickest_m)
    line = short[line]
    distance_m = shapely.distance(np.asarray(shapely.points(walls.ends_m[line])), thick.shapes[wall, None])
    inside = distance_m.max(axis=1, initial=0) <= thick.thickness_m[wall] / 2 + SLACK_M
    # A door or a pane that lies along the wall is not a stray line.
    across = np.abs(dot(walls.direction[line], thick.direction[wall])) < 0.9
    stray = inside & (across | (walls.material[line] == thick.material[wall]))
    return np.isin(np.arange(len(walls)), line[stray])
