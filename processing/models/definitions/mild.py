"""El Khaled's multiple intervals: a log-distance line in each of K intervals, K chosen by held-out error."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.errors import InputError
from rfwalk.processing.models.inputs import Inputs, Mask
from rfwalk.processing.models.model import Curve, Model, Option, Shape, Target, Term
from rfwalk.processing.models.terms import D0, intercept, log_distance

MOST_CHOSEN = 12
MOST_INTERVALS = 50
_LEAST_DETECTED = 5
_MOST_POINTS_TO_CHOOSE_ON = 100_000
Indices = NDArray[np.intp]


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


@dataclass(frozen=True, eq=False)
class _Sums:
    """Running sums over points sorted by distance, from which any interval's line follows at once."""

    distance_m: Floats
    running: Floats
    """Rows: count, x, x², y, xy, y², detected."""

    def between(self, edges_m: Floats) -> Floats:
        inner = np.searchsorted(self.distance_m, edges_m, side="right")
        return np.diff(self.running[:, [0, *inner, -1]])

    def edges_m(self, count: int) -> Floats:
        """The last distance of each interval but the farthest, for equal numbers of points."""
        size, spare = divmod(len(self.distance_m), count)
        steps = np.arange(1, count)
        return self.distance_m[steps * size + np.minimum(steps, spare) - 1]


def _sums(distance_m: Floats, columns: Floats, keep: Mask) -> _Sums:
    return _Sums(distance_m[keep], np.cumsum(np.pad(columns[:, keep], ((0, 0), (1, 0))), axis=1))


def _squared_error(count: int, *, train: _Sums, test: _Sums) -> float:
    """Summed over `test`. Infinite if an interval has too few points, or only one distance."""
    edges_m = train.edges_m(count)
    n, x, xx, y, xy, _, detected = train.between(edges_m)
    spread = n * xx - x**2
    if (spread <= 1e-6 * n**2).any() or (
        count > 1 and (detected < np.maximum(_LEAST_DETECTED, n / 10)).any()
    ):
        return np.inf
    slope = (n * xy - x * y) / spread
    level = (y - slope * x) / n
    n, x, xx, y, xy, yy, _ = test.between(edges_m)
    squares = yy - 2 * (level * y + slope * xy) + n * level**2 + 2 * level * slope * x + slope**2 * xx
    return max(float(squares.sum()), 0)


def _error_curve(x: Inputs, target: Target, order: Indices) -> Curve:
    order = order[:: (len(order) - 1) // _MOST_POINTS_TO_CHOOSE_ON + 1]
    distance_m, along = x.distance_m[order], np.asarray(log_distance(x).values)[order]
    # Taking the whole fit out first keeps the running sums small, and so exact.
    left_db = target.loss_db[order] - target.whole["intercept_db"] - target.whole["exponent"] * along
    along, ones = along - along.mean(), np.ones(len(order))
    squares_db2 = left_db**2 + target.variance_db2[order]
    columns = np.array([ones, along, along**2, left_db, along * left_db, squares_db2, target.detected[order]])
    folds, counts = target.folds[order], np.arange(1, min(MOST_CHOSEN, max(len(order) // 5, 1)) + 1)
    whole = _sums(distance_m, columns, ones > 0)
    training = np.array([_squared_error(count, train=whole, test=whole) for count in counts])
    held_out = np.zeros(len(counts))
    for fold in np.unique(folds):
        train, test = _sums(distance_m, columns, folds != fold), _sums(distance_m, columns, folds == fold)
        held_out += [
            _squared_error(count, train=train, test=test) if count <= len(train.distance_m) else np.inf
            for count in counts
        ]
    possible = np.isfinite(training + held_out) | (counts == 1)
    series = {"rmse_db": training, "cv_rmse_db": held_out}
    series = {name: np.sqrt(squares[possible] / len(order)) for name, squares in series.items()}
    best = counts[possible][series["cv_rmse_db"].round(6).argmin()]
    return Curve("k", counts[possible].astype(float), series, float(best))


def _choose(x: Inputs, target: Target) -> Shape:
    order = np.argsort(x.distance_m)
    distance_m, edges_m, count, curve = x.distance_m[order], x.options["edges_m"], x.options["k"], None
    if edges_m is None:
        if count is None:
            curve = _error_curve(x, target, order)
            count = int(curve.chosen)
        if len(x) < 3 * count:
            raise InputError(f"three points for each of its {count} intervals")
        edges_m = tuple(np.unique(_Sums(distance_m, np.zeros(0)).edges_m(count)).tolist())
        edges_m = tuple(edge_m for edge_m in edges_m if edge_m < distance_m[-1])
    reported = {"k": len(edges_m) + 1}
    for number, (from_m, to_m) in enumerate(
        pairwise([distance_m[0].item(), *edges_m, distance_m[-1].item()]), 1
    ):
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
