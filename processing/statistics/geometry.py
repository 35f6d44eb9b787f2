"""What depends only on where the points are, worked out once for all the models fitted to them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.statistics.folds import SAME_PLACE_M, Labels, partition

MAX_CELLS = 160
_RANGE_STEP = 1.6
_MAX_RANGES = 14
_MAX_PAIRS = 60_000
_LAGS = 40
# Of the distance between two places in a cell: 0.82 along a line, 0.90 over a square.
_MEAN_OVER_RMS = 0.87


def place_numbers(places_m: Floats) -> Labels:
    """One number from 0 for each distinct place."""
    steps = np.round(places_m / SAME_PLACE_M)
    order = np.lexsort(steps.T)
    numbers = np.empty(len(steps), dtype=np.intp)
    numbers[order] = np.append(0, np.diff(steps[order], axis=0).any(axis=1).cumsum())
    return numbers


def sums_by(labels: Labels, values: Floats) -> Floats:
    """The sum of each column over the rows of each label."""
    sums = np.zeros((labels.max() + 1, values.shape[1]))
    for index, column in enumerate(values.T):
        sums[:, index] = np.bincount(labels, column)
    return sums


@dataclass(frozen=True, eq=False)
class Spectra:
    """Candidate correlations between the cells' means, each diagonalised together with its nugget.

    For candidate c, `whiten[c] @ means` are independent, with variance share × `values[c]` + 1 − share.
    """

    ranges_m: Floats
    values: Floats
    whiten: Floats
    colour: Floats
    """The transposed inverse of `whiten`, which carries weights on the means into the same basis."""
    log_nugget: Floats


@dataclass(frozen=True, eq=False)
class Pairs:
    """A sample of all pairs of rows, sorted into lags of distance. Lag 0 is the same place."""

    first: Labels
    second: Labels
    lag: Labels
    sampled: Floats
    """How many of the sample each lag has."""
    stand_for: Floats
    """How many of all pairs each lag has."""
    distance_m: Floats


class Geometry:
    """Build one from `places_m(points)`, and pass it to the intervals and the shadowing of every model.

    Rows are gathered into at most `MAX_CELLS` compact cells, which bounds the cost whatever their number.
    """

    def __init__(self, places_m: Floats) -> None:
        self.places_m = places_m - places_m.mean(axis=0)

    @cached_property
    def cells(self) -> Labels:
        return partition(self.places_m, MAX_CELLS, split="widest")

    @cached_property
    def counts(self) -> Floats:
        return np.bincount(self.cells).astype(float)

    def means(self, values: Floats) -> Floats:
        """The mean over each cell."""
        return np.bincount(self.cells, values) / self.counts

    @cached_property
    def _centres_m(self) -> Floats:
        return sums_by(self.cells, self.places_m) / self.counts[:, None]

    @cached_property
    def spreads_m(self) -> Floats:
        """The RMS distance of each cell's rows from its centre."""
        squares = ((self.places_m - self._centres_m[self.cells]) ** 2).sum(axis=1)
        return np.sqrt(self.means(squares))

    def _apart_m(self) -> Floats:
        """The mean distance between two cells' rows, to second order: only scatter across the line adds."""
        moving = np.ptp(self.places_m, axis=0) > 0
        centres_m = self._centres_m[:, moving]
        offsets_m = (self.places_m[:, moving] - centres_m[self.cells]).T
        scatter_m2 = np.array([[self.means(one * other) for one in offsets_m] for other in offsets_m])
        lines_m = centres_m[:, None] - centres_m
        squares_m2 = (lines_m**2).sum(axis=2)
        along_m2 = np.vecdot(lines_m @ scatter_m2.T, lines_m) / np.maximum(squares_m2, 1e-30)
        across_m2 = np.maximum(self.spreads_m[:, None] ** 2 - along_m2, 0)
        return np.asarray(np.sqrt(squares_m2 + across_m2 + across_m2.T))

    @cached_property
    def spectra(self) -> Spectra:
        """Needs two places or more."""
        apart_m = self._apart_m()
        np.fill_diagonal(apart_m, np.inf)
        nearest_m = np.median(apart_m.min(axis=1))
        places = place_numbers(self.places_m)
        same_place = self.means(np.bincount(places)[places].astype(float)) / self.counts
        inside_m = _MEAN_OVER_RMS * self.spreads_m * np.sqrt(2 / np.maximum(1 - same_place, 1e-9))
        np.fill_diagonal(apart_m, inside_m)
        shortest_m, longest_m = nearest_m / 2, max(apart_m.max() / 2, nearest_m)
        steps = int(np.log(longest_m / shortest_m) / np.log(_RANGE_STEP)) + 2
        ranges_m = np.geomspace(shortest_m, longest_m, min(steps, _MAX_RANGES))
        kernels = np.exp(-apart_m / ranges_m[:, None, None])
        diagonal = np.arange(len(apart_m))
        kernels[:, diagonal, diagonal] += (1 - kernels[:, diagonal, diagonal]) * same_place
        # What is not correlated may belong to a place, and not average out over its repeats, or to a row.
        nuggets = [same_place]
        if np.ptp(np.log(same_place * self.counts)) > 0.2:
            nuggets.append(1 / self.counts)
        roots = np.repeat(np.sqrt(nuggets), len(ranges_m), axis=0)[:, None, :]
        values, vectors = np.linalg.eigh(np.tile(kernels, (len(nuggets), 1, 1)) / roots / roots.mT)
        return Spectra(
            ranges_m=np.tile(ranges_m, len(nuggets)),
            values=np.maximum(values, 1e-9),
            whiten=vectors.mT / roots,
            colour=vectors.mT * roots,
            log_nugget=2 * np.log(roots).sum(axis=(1, 2)),
        )

    @cached_property
    def pairs(self) -> Pairs:
        first, second, weights = self._sample_pairs()
        apart_m = np.linalg.norm(self.places_m[first] - self.places_m[second], axis=1)
        distinct = apart_m > SAME_PLACE_M
        lag = np.zeros(len(first), dtype=np.intp)
        if distinct.any():
            edges_m = np.geomspace(np.quantile(apart_m[distinct], 0.002), apart_m.max() * 1.001, _LAGS)
            lag[distinct] = np.maximum(np.searchsorted(edges_m, apart_m[distinct]), 1)
        sampled = np.bincount(lag, minlength=1).astype(float)
        distance_m = np.bincount(lag, apart_m, minlength=1) / np.maximum(sampled, 1)
        return Pairs(
            first, second, lag, sampled, np.bincount(lag, weights, minlength=1).astype(float), distance_m
        )

    def _sample_pairs(self) -> tuple[Labels, Labels, Floats]:
        """All pairs, or a sample that favours near ones, with the number that each stands for."""
        rows = len(self.places_m)
        if rows * (rows - 1) / 2 <= _MAX_PAIRS:
            first, second = np.triu_indices(rows, 1)
            return first, second, np.ones(len(first))
        order = self._z_order()
        generator = np.random.default_rng(0)
        offsets = (rows ** generator.random(_MAX_PAIRS)).astype(np.intp)
        starts = generator.integers(rows - offsets)
        chance = np.log1p(1 / offsets) / np.log(rows) / (rows - offsets)
        return order[starts], order[starts + offsets], 1 / (_MAX_PAIRS * chance)

    def _z_order(self) -> Labels:
        """The rows along a space-filling curve, on which most neighbours stay close."""
        extents_m = np.ptp(self.places_m, axis=0)
        axes_m = self.places_m[:, extents_m > 0]
        code = np.zeros(len(axes_m), dtype=np.int64)
        if axes_m.size:
            bits = min(62 // axes_m.shape[1], 24)
            steps = ((axes_m - axes_m.min(axis=0)) / extents_m.max() * (2**bits - 1)).T.astype(np.int64)
            for bit in reversed(range(bits)):
                for axis in steps:
                    code = code << 1 | axis >> bit & 1
        return np.argsort(code, kind="stable")
