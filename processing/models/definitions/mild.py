"""El Khaled's multiple intervals: a log-distance line in each of K intervals, K chosen by held-out error."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.errors import InputError
from rfwalk.processing.models.inputs import Inputs
from rfwalk.processing.models.model import Curve, Model, Option, Shape, Target, Term
from rfwalk.processing.models.terms import D0, intercept, log_distance

MOST_CHOSEN = 12
MOST_INTERVALS = 50
_LEAST_DETECTED = 5


def _terms(x: Inputs) -> list[Term]:
    edges_m = x.options["edges_m"]
    if edges_m is None:
        raise InputError("mild needs the distances between its intervals: --set edges_m=[50,120]")
    interval = np.searchsorted(edges_m, x.distance_m)
    slope = log_distance(x)
    bounds = ["", *(f"{edge_m:.5g} m" for edge_m in edges_m), ""]
    terms = []
    for number, (low, high) in enumerate(pairwise(bounds), 1):
        inside = interval == number - 1
        zone = f"{low and low + ' < '}d{high and ' ≤ ' + high}" if edges_m else ""
        terms += [
            replace(intercept(f"intercept_db.{number}"), values=inside, zone=zone),
            replace(slope, parameter=f"exponent.{number}", values=slope.values * inside, zone=zone),
        ]
    return terms


def _equal_shares_m(sorted_m: Floats, count: int) -> Floats:
    """The last distance of each interval but the farthest."""
    size, spare = divmod(len(sorted_m), count)
    steps = np.arange(1, count)
    return sorted_m[steps * size + np.minimum(steps, spare) - 1]


def _merged(edges_m: Floats, sorted_m: Floats) -> tuple[float, ...]:
    """Without the edges that would leave an interval fewer than two distances, and so no slope."""
    kept, start = [], 0
    for edge_m, end in zip(edges_m.tolist(), np.searchsorted(sorted_m, edges_m, side="right"), strict=True):
        if (
            start < end < len(sorted_m)
            and sorted_m[start] < sorted_m[end - 1]
            and sorted_m[end] < sorted_m[-1]
        ):
            kept.append(edge_m)
            start = int(end)
    return tuple(kept)


def _squared_error(*, train: Floats, test: Floats) -> float:
    """From each interval's sums. Infinite if one has too few points, or only one distance."""
    n, x, xx, y, xy, _, detected = train
    spread = n * xx - x**2
    if (spread <= 1e-6 * n**2).any() or (
        len(n) > 1 and (detected < np.maximum(_LEAST_DETECTED, n / 10)).any()
    ):
        return np.inf
    slope = (n * xy - x * y) / spread
    level = (y - slope * x) / n
    n, x, xx, y, xy, yy, _ = test
    squares = yy - 2 * (level * y + slope * xy) + n * level**2 + 2 * level * slope * x + slope**2 * xx
    return max(float(squares.sum()), 0)


def _error_curve(x: Inputs, target: Target, all_sorted_m: Floats) -> Curve:
    counts = np.arange(1, min(MOST_CHOSEN, max(len(x) // _LEAST_DETECTED, 1)) + 1)
    edges_m = [_equal_shares_m(all_sorted_m, count) for count in counts.tolist()]
    # The points are summed once, by fold and between the edges of every K; each K then adds up its stretches.
    every_edge_m = np.unique(np.concatenate(edges_m))
    shape = (target.folds.max() + 1, len(every_edge_m) + 1)
    cells = target.folds * shape[1] + np.searchsorted(every_edge_m, x.distance_m)
    along = np.asarray(log_distance(x).values)
    # Taking the whole fit out first keeps the sums small, and so exact.
    left_db = target.loss_db - target.whole["intercept_db"] - target.whole["exponent"] * along
    along = along - along.mean()
    columns = (
        None,
        along,
        along**2,
        left_db,
        along * left_db,
        left_db**2 + target.variance_db2,
        target.detected,
    )
    sums = np.array([np.bincount(cells, column, shape[0] * shape[1]).reshape(shape) for column in columns])
    running = np.pad(sums.cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))
    training, held_out = np.empty((2, len(counts)))
    for index, edges in enumerate(edges_m):
        by_fold = np.diff(running[:, :, [0, *(np.searchsorted(every_edge_m, edges) + 1), -1]]).swapaxes(0, 1)
        whole = by_fold.sum(axis=0)
        training[index] = _squared_error(train=whole, test=whole)
        held_out[index] = sum(_squared_error(train=whole - fold, test=fold) for fold in by_fold)
    possible = np.isfinite(training + held_out) | (counts == 1)
    series = {"rmse_db": training, "cv_rmse_db": held_out}
    series = {name: np.sqrt(squares[possible] / len(x)) for name, squares in series.items()}
    best = counts[possible][series["cv_rmse_db"].round(6).argmin()]
    return Curve("k", counts[possible].astype(float), series, float(best))


def _choose(x: Inputs, target: Target) -> Shape:
    # Edges come from held-out points too. They depend on no loss, and a fold should test the final ones.
    all_sorted_m = np.sort(Inputs(x.points).distance_m)
    edges_m, count, curve = x.options["edges_m"], x.options["k"], None
    if edges_m is None:
        if count is None:
            curve = _error_curve(x, target, all_sorted_m)
            count = int(curve.chosen)
        if len(all_sorted_m) < 3 * count:
            raise InputError(f"three points for each of its {count} intervals")
        edges_m = _merged(_equal_shares_m(all_sorted_m, count), np.sort(x.distance_m))
    reported: dict[str, float] = {"k": len(edges_m) + 1}
    ends_m = [all_sorted_m[0].item(), *edges_m, all_sorted_m[-1].item()]
    for number, (from_m, to_m) in enumerate(pairwise(ends_m), 1):
        reported |= {f"from_m.{number}": from_m, f"to_m.{number}": to_m}
    return Shape({"edges_m": edges_m}, reported, curve=curve)


MODELS = (
    Model(
        "mild",
        title="A log-distance line in each of K intervals with equal numbers of points",
        formula="L0_i + 10 n_i log(d/d0) in interval i",
        source="El Khaled, equation 6",
        parameters=("intercept_db.INTERVAL", "exponent.INTERVAL"),
        options={
            **D0,
            "k": Option(
                f"the number of intervals; chosen from 1 to {MOST_CHOSEN} unless set",
                kind=int,
                above=0,
                below=MOST_INTERVALS + 1,
            ),
            "edges_m": Option("the distances between the intervals, in place of k", kind=tuple, above=0),
        },
        terms=_terms,
        choose=_choose,
    ),
)
