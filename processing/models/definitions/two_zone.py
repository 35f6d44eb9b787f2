"""The thesis's two zones: a near and a far exponent, split where their σ differ most."""

from dataclasses import replace

import numpy as np

from rfwalk.campaigns.derive import Floats, Mask
from rfwalk.campaigns.errors import InputError
from rfwalk.processing.models.inputs import Inputs
from rfwalk.processing.models.model import Curve, Model, Option, Shape, Target, Term
from rfwalk.processing.models.terms import D0, THESIS, intercept, log_distance

_LEAST_PERCENT = 16
_LEAST_POINTS = 2
_CURVE_POINTS = 2000


def _zones(x: Inputs) -> dict[str, Mask]:
    if x.options["split_m"] is None:
        raise InputError("two-zone needs the distance of its split: --set split_m=50")
    near = x.distance_m <= x.options["split_m"]
    return {"near_sigma_db": near, "far_sigma_db": ~near}


def _terms(x: Inputs) -> list[Term]:
    near, far = _zones(x).values()
    slope, split_m = log_distance(x), x.options["split_m"]
    return [
        intercept(),
        replace(
            slope,
            parameter="near_exponent",
            values=np.where(near, slope.values, 0),
            zone=f"d ≤ {split_m:.5g} m",
        ),
        replace(
            slope,
            parameter="far_exponent",
            values=np.where(far, slope.values, 0),
            zone=f"d > {split_m:.5g} m",
        ),
    ]


def _running_sigma_db(along: Floats, left_db: Floats, variance_db2: Floats, slope: float | None) -> Floats:
    """The RMS residual of a line through the origin, over the first point, the first two, and so on."""
    xx, xy = np.cumsum(along * along), np.cumsum(along * left_db)
    slopes = np.divide(xy, xx, out=np.zeros(len(xx)), where=xx > 0) if slope is None else slope
    squares = np.cumsum(left_db**2 + variance_db2) - 2 * slopes * xy + slopes**2 * xx
    return np.sqrt(np.maximum(squares, 0) / np.arange(1, len(xx) + 1))


def _allowed_splits(distance_m: Floats, detected: Mask) -> Mask:
    """For each sorted point but the last, whether it may be the last near one."""
    total = len(distance_m)
    least = max(total * _LEAST_PERCENT // 100, _LEAST_POINTS)
    near, seen_near = np.arange(1, total), np.cumsum(detected)[:-1]
    # Points at one distance stay together, or the split could not be told from the distance.
    allowed = (distance_m[:-1] < distance_m[1:]) & (near >= least) & (total - near >= least)
    for count, seen in (near, seen_near), (total - near, detected.sum() - seen_near):
        allowed &= (seen == count) | (seen >= np.maximum(5, count / 10))
    return np.asarray(allowed)


def _choose(x: Inputs, target: Target) -> Shape:
    estimated = {"intercept_db": target.whole["intercept_db"]}
    if x.options["split_m"] is not None:
        return Shape(reported={"split_m": x.options["split_m"]}, estimated=estimated)
    order = np.argsort(x.distance_m)
    distance_m, along = x.distance_m[order], np.asarray(log_distance(x).values)[order]
    allowed = _allowed_splits(distance_m, target.detected[order])
    if len(x) * _LEAST_PERCENT // 100 < _LEAST_POINTS or not allowed.any():
        raise InputError("at least 13 points, and a split with 16 % of them on each side")
    # Taking the whole fit out first keeps the running sums small, and so exact.
    exponent = target.whole["exponent"]
    left_db = target.loss_db[order] - estimated["intercept_db"] - exponent * along
    near_slope, far_slope = (
        target.held[name] - exponent if name in target.held else None
        for name in ("near_exponent", "far_exponent")
    )
    variance_db2 = target.variance_db2[order]
    near_db = _running_sigma_db(along, left_db, variance_db2, near_slope)[:-1][allowed]
    far_db = _running_sigma_db(along[::-1], left_db[::-1], variance_db2[::-1], far_slope)[::-1][1:][allowed]
    splits_m = distance_m[:-1][allowed]
    best = int(np.abs(near_db - far_db).argmax())
    shown = np.union1d(np.arange(0, len(splits_m), len(splits_m) // _CURVE_POINTS + 1), best)
    split = {"split_m": float(splits_m[best])}
    series = {"near_sigma_db": near_db[shown], "far_sigma_db": far_db[shown]}
    return Shape(split, split, estimated, Curve("split_m", splits_m[shown], series, split["split_m"]))


MODELS = (
    Model(
        "two-zone",
        title="Log-distance with its own exponent and σ on each side of a split",
        formula="L0 + 10 n_near log(d/d0) up to the split, L0 + 10 n_far log(d/d0) beyond",
        source=f"{THESIS}, Algorithm 1",
        parameters=("intercept_db", "near_exponent", "far_exponent", "near_sigma_db", "far_sigma_db"),
        options={**D0, "split_m": Option("the last near distance; chosen unless set", above=0)},
        terms=_terms,
        choose=_choose,
        zones=_zones,
    ),
)
