"""Count the walls to 100,000 points on a plan of 2,000, against a loop of Shapely intersections."""

import sys

import numpy as np
import shapely
from harness import Targets, best_cpu_s, process_cost

from rfwalk.processing.floorplan.counting import count_crossings
from rfwalk.processing.floorplan.plan import FloorPlan
from rfwalk.processing.floorplan.walls import Line, Walls

POINTS = 100_000
WALLS = 2_000
MATERIALS = ("brick", "glass", "wood")
SIZE_M = (200, 120)
# The loops cost the same for every point, so they are timed on some and scaled up.
PLAIN_SAMPLE = 20
SAMPLE = 5_000


def scene(*, transmitters):
    random = np.random.default_rng(1)
    starts = random.uniform(0, SIZE_M, (WALLS, 2))
    turns = np.exp(2j * np.pi * random.random(WALLS)) * random.uniform(2, 10, WALLS)
    ends = np.stack([starts, starts + np.c_[turns.real, turns.imag]], axis=1)
    plan = FloorPlan(Walls.from_lines(Line(pair, MATERIALS[index % 3]) for index, pair in enumerate(ends)))
    senders = random.uniform(0, SIZE_M, (transmitters, 2))[np.arange(POINTS) % transmitters]
    return plan, np.stack([senders, random.uniform(0, SIZE_M, (POINTS, 2))], axis=1)


def ours(plan, paths):
    (tx_x_m, x_m), (tx_y_m, y_m) = paths.T
    counts = count_crossings(plan, x_m=x_m, y_m=y_m, tx_x_m=tx_x_m, tx_y_m=tx_y_m).walls
    return np.transpose([counts[material] for material in MATERIALS])


def plain_loop(plan, paths):
    """Every path against every wall, one call each."""
    walls = list(plan.walls.shapes)
    return [sum(path.intersects(wall) for wall in walls) for path in shapely.linestrings(paths)]


def array_loop(plan, paths):
    """Each path against all the walls, in one call."""
    walls, material = plan.walls.shapes, np.searchsorted(MATERIALS, plan.walls.material)
    crossed = (material[shapely.intersects(path, walls)] for path in shapely.linestrings(paths))
    return np.array([np.bincount(found, minlength=len(MATERIALS)) for found in crossed])


def tree_query(plan, paths):
    return plan.walls.tree.query(shapely.linestrings(paths), predicate="intersects")


def main():
    targets = Targets()
    plan, paths = scene(transmitters=1)
    ours_s = best_cpu_s(lambda: ours(plan, paths))
    plain_s = best_cpu_s(lambda: plain_loop(plan, paths[:PLAIN_SAMPLE])) * POINTS / PLAIN_SAMPLE
    array_s = best_cpu_s(lambda: array_loop(plan, paths[:SAMPLE]), repeats=1) * POINTS / SAMPLE
    tree_s = best_cpu_s(lambda: tree_query(plan, paths[:SAMPLE]), repeats=1) * POINTS / SAMPLE
    counts = ours(plan, paths)
    print(f"{counts.sum():,} crossings. CPU seconds: rfwalk {ours_s:.2f}; Shapely by pair {plain_s:.0f},")
    print(f"by path {array_s:.1f}, and with an STRtree and no loop {tree_s:.1f}")
    targets.at_least("times as fast as Shapely, a call for each pair", plain_s / ours_s, 10)
    targets.at_least("times as fast as Shapely, a call for each path", array_s / ours_s, 10)

    # Shapely counts twice where a path meets two walls within 0.02 mm; to rfwalk that is one joint.
    differing = (counts[:SAMPLE] != array_loop(plan, paths[:SAMPLE])).any(axis=1)
    print(f"{differing.sum()} of {SAMPLE:,} paths differ from Shapely's count")
    unexplained = sum(not _is_marginal(plan, path) for path in shapely.linestrings(paths[:SAMPLE][differing]))
    targets.at_most("of those, paths not within 0.02 mm of a joint or a wall's end", unexplained, 0)

    scattered = scene(transmitters=POINTS)
    print(f"With a transmitter for each point: {best_cpu_s(lambda: ours(*scattered), repeats=1):.2f} s")
    for transmitters in 1, POINTS:
        peak_mb = process_cost([sys.executable, __file__, str(transmitters)]).peak_mb
        targets.at_most(f"peak memory with {transmitters:,} transmitters, MB", peak_mb, 1000)
    targets.finish()


def _is_marginal(plan, path):
    walls = plan.walls.shapes
    places = shapely.line_locate_point(
        path, shapely.intersection(path, walls[shapely.intersects(path, walls)])
    )
    gaps_m = (
        np.diff(np.sort(places)),
        shapely.distance(path, shapely.boundary(walls)),
        shapely.distance(path.boundary, walls),
    )
    return np.concatenate(gaps_m).min() <= 2e-5


if __name__ == "__main__":
    if len(sys.argv) > 1:
        ours(*scene(transmitters=int(sys.argv[1])))
    else:
        main()
