"""Which points enter a fit, in which groups, and what all models fitted to them share."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rfwalk.campaigns.derive import Floats, Mask
from rfwalk.campaigns.errors import InputError, did_you_mean
from rfwalk.campaigns.points import LeftOut, Points
from rfwalk.campaigns.quality import SPOILING_FLAGS
from rfwalk.campaigns.tables.headers import meaning_of, squeezed
from rfwalk.campaigns.tables.where import rows_with
from rfwalk.processing.models.inputs import Inputs
from rfwalk.processing.models.summands import tag_text
from rfwalk.processing.statistics.folds import FOLDS, Labels, held_out_blocks
from rfwalk.processing.statistics.geometry import Geometry
from rfwalk.processing.statistics.places import places_m
from rfwalk.processing.statistics.solver import solve

MIN_POINTS = 5
MIN_DISTANCE_RATIO = 1.01
MAX_GROUPS = 1000
Group = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Sample:
    """Points that all have a distance and a loss."""

    points: Points

    def __len__(self) -> int:
        return len(self.points)

    @property
    def loss_db(self) -> Floats:
        return self.points.loss_db

    @cached_property
    def censored(self) -> Mask:
        return ~self.points.detected

    @cached_property
    def _places_m(self) -> Floats:
        return places_m(self.points)

    @cached_property
    def geometry(self) -> Geometry:
        return Geometry(self._places_m)

    @cached_property
    def blocks(self) -> Labels:
        return held_out_blocks(self._places_m)

    @cached_property
    def folds(self) -> Labels:
        return self.blocks % FOLDS

    @cached_property
    def spread_db(self) -> float:
        """The σ of the loss about its mean, against which R² is taken."""
        return solve(np.ones((len(self), 1)), self.loss_db, censored=self.censored).sigma_db


def subset(points: Points, keep: Mask) -> Points:
    return points if keep.all() else points.rows(keep)


def fit_for_use(points: Points, *, keep_flagged: bool) -> tuple[Points, tuple[LeftOut, ...]]:
    """The points that can enter a fit, and the rows that cannot, with those that reading left out."""
    distance_m = Inputs(points).distance_m
    if len(points) and np.isnan(distance_m).all():
        raise InputError(
            f"{points.name} has no distances. Name their column with --column distance_m=HEADER, or give "
            "the transmitter's position, as in --set tx_latitude=... --set tx_longitude=..."
        )
    if len(points) and not points.has("distance_m"):
        points = points.with_columns({"distance_m": distance_m})
    causes = {
        "it has no distance": ~np.isfinite(distance_m),
        "it is at zero distance": distance_m <= 0,
        "it has no level": ~np.isfinite(points.loss_db),
    }
    if len(points) and causes["it has no level"].all():
        raise InputError(
            f"{points.name} has no loss or received power. "
            "Name its column with --column path_loss_db=HEADER or --column rss_dbm=HEADER."
        )
    if not keep_flagged and "flags" in points.table:
        codes, texts = pd.factorize(points.table["flags"])
        for flag in SPOILING_FLAGS:
            flagged = np.array([*(flag in str(text).split() for text in texts), False])
            causes[f"it is flagged {flag} (--set keep_flagged=true keeps it)"] = flagged[codes]
    keep, left_out = np.ones(len(points), dtype=bool), list(points.left_out)
    numbers = points.table["point"].to_numpy()
    for cause, rows in causes.items():
        left_out += [LeftOut(f"point {number}", cause) for number in numbers[rows & keep]]
        keep &= ~rows
    return subset(points, keep), tuple(left_out)


def too_little(points: Points) -> str | None:
    """Why no model can be fitted to these points, if that is so."""
    distance_m = points.numbers("distance_m")[points.detected]
    detected = "" if len(distance_m) == len(points) else " detected"
    if len(distance_m) < MIN_POINTS:
        return f"too few points to fit: {len(distance_m)}{detected}, where at least {MIN_POINTS} are needed"
    if distance_m.max() < MIN_DISTANCE_RATIO * distance_m.min():
        return (
            f"all{detected} points are at one distance, {np.median(distance_m):.4g} m, "
            "so no slope can be fitted. Measure at several distances"
        )
    return None


def find_tag(points: Points, tag: str) -> str:
    """The column that a user's word names, in any letter case, or by the header that it was read from."""
    columns = list(points.table.columns)
    matches = (
        [name for name in columns if name == tag]
        or [name for name in columns if squeezed(name) == squeezed(tag)]
        or [name for name in columns if name == meaning_of(tag).column]
    )
    if not matches:
        cure = did_you_mean(tag, columns) or f" Its columns are: {', '.join(columns[:40])}."
        raise InputError(f'{points.name} has no column "{tag}".{cure}')
    return matches[0]


def groups_of(points: Points, tags: Sequence[str]) -> Iterator[tuple[Group, Mask]]:
    """Each combination of the tags' values, in order, with its rows. A blank is a value too."""
    if not tags:
        yield {}, np.ones(len(points), dtype=bool)
        return
    numbers = points.table.groupby(list(tags), dropna=False, observed=True).ngroup().to_numpy()
    _, firsts = np.unique(numbers, return_index=True)
    if len(firsts) > MAX_GROUPS:
        raise InputError(
            f"--by {', '.join(tags)} makes {len(firsts):,} groups, and the limit is {MAX_GROUPS:,}. "
            "Choose a tag that many points share."
        )
    rows = points.table[list(tags)].iloc[firsts].to_dict("records")
    for row, first in zip(rows, firsts, strict=True):
        group = {str(tag): None if pd.isna(value) else value for tag, value in row.items()}
        yield group, numbers == numbers[first]


def matching(points: Points, wanted: Group) -> Mask:
    """The rows whose tags have these values, matched as --where matches them."""
    keep = np.ones(len(points), dtype=bool)
    for tag, value in wanted.items():
        keep &= rows_with(points.table[find_tag(points, tag)], value)
    return keep


def describe_group(group: Group) -> str:
    return ", ".join(
        f"{tag} = {'(blank)' if value is None else tag_text(value)}" for tag, value in group.items()
    )
