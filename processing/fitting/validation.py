"""Error on held-out blocks, and the order of models that follows from it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.errors import InputError
from rfwalk.processing.fitting.estimate import estimate
from rfwalk.processing.fitting.sample import Sample
from rfwalk.processing.models.inputs import Inputs
from rfwalk.processing.models.setup import Setup
from rfwalk.processing.statistics.censoring import squared_errors_db2
from rfwalk.processing.statistics.intervals import CONFIDENCE

MOST_EXCESS = 0.10
"""Few blocks can tell hardly anything apart, so a tie may cost no more than this share of the RMSE."""
_SAME_DB = 1e-4


@dataclass(frozen=True, eq=False)
class HeldOut:
    squares_db2: Floats
    """Summed over each block."""
    points: int

    @property
    def rmse_db(self) -> float:
        return float(np.sqrt(self.squares_db2.sum() / self.points))

    def is_worse_than(self, best: "HeldOut") -> bool:
        """By a paired t test over the blocks."""
        if self.rmse_db <= best.rmse_db + _SAME_DB:
            return False
        excess = self.squares_db2 - best.squares_db2
        margin = stdtrit(len(excess) - 1, (1 + CONFIDENCE) / 2) * excess.std(ddof=1) / np.sqrt(len(excess))
        return bool(excess.mean() > margin or self.rmse_db > (1 + MOST_EXCESS) * best.rmse_db)


def held_out_error(setup: Setup, sample: Sample) -> HeldOut | None:
    """Each fold is predicted by a fit to the others, in which a split or K is chosen afresh."""
    folds = np.unique(sample.folds)
    if len(folds) < 2:
        return None
    inputs = Inputs(sample.points, setup.options)
    if setup.is_standard and not setup.tuned:
        predicted_db = estimate(setup, sample).loss_db(inputs)
    else:
        predicted_db = np.empty(len(sample))
        try:
            for fold in folds:
                out = sample.folds == fold
                predicted_db[out] = estimate(setup, sample, ~out).loss_db(inputs.only(out))
        except InputError:
            return None
    if np.isnan(predicted_db).any():
        return None
    squares_db2 = squared_errors_db2(sample.loss_db - predicted_db, sample.censored)
    return HeldOut(np.bincount(sample.blocks, squares_db2).astype(float), len(sample))


def tiers(errors: Sequence[HeldOut | None], complexities: Sequence[float]) -> list[list[int]]:
    """Indices in tiers, best first. A tier cannot be told from its least error; its simplest leads."""
    left = {index: error for index, error in enumerate(errors) if error is not None}
    found = []
    while left:
        best = min(left.values(), key=lambda error: error.rmse_db)
        tied = [index for index, error in left.items() if not error.is_worse_than(best)]
        found.append(sorted(tied, key=lambda index: (complexities[index], round(left[index].rmse_db, 6))))
        left = {index: error for index, error in left.items() if index not in tied}
    untested = [index for index, error in enumerate(errors) if error is None]
    return found + [[index] for index in sorted(untested, key=lambda index: complexities[index])]
