"""Fit models to points, and rank them."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, get_args

import numpy as np
import pandas as pd

from rfwalk.campaigns.columns import NUMERIC
from rfwalk.campaigns.derive import Mask
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.points import LeftOut, Points
from rfwalk.processing.fitting.candidates import with_levels
from rfwalk.processing.fitting.cautions import RELATIVE_LOSS, cautions
from rfwalk.processing.fitting.contest import Contest, NotFitted
from rfwalk.processing.fitting.fit import Fit
from rfwalk.processing.fitting.sample import (
    Group,
    describe_group,
    find_tag,
    fit_for_use,
    groups_of,
    matching,
    subset,
    too_little,
)
from rfwalk.processing.fitting.scores import score
from rfwalk.processing.models.inputs import Inputs
from rfwalk.processing.models.model import Option
from rfwalk.processing.models.prediction import HOW_TO_GIVE
from rfwalk.processing.models.registry import all_models
from rfwalk.processing.models.setup import RELATIVE, Setup, parse, set_up
from rfwalk.processing.positions import refuse_swapped
from rfwalk.processing.statistics.shadowing import Distribution
from rfwalk.processing.statistics.solver import solve


@dataclass(frozen=True, eq=False)
class Ranking:
    fits: tuple[Fit, ...]
    """Group by group, and in each the best first."""
    not_fitted: tuple[NotFitted, ...]
    warnings: tuple[str, ...]
    """On the points. Each fit has its own too, as do the points on how they were read."""
    points: Points = field(repr=False)
    """Those that were fitted to."""
    left_out: tuple[LeftOut, ...] = field(repr=False)
    """By the reader of the points, and by the fit."""

    @property
    def best(self) -> Fit:
        """Of the first group, if there are several."""
        return self.fits[0]

    @property
    def groups(self) -> list[list[Fit]]:
        """The fits of each group, best first."""
        groups: dict[int, list[Fit]] = {}
        for fit in self.fits:
            groups.setdefault(id(fit.group), []).append(fit)
        return list(groups.values())

    @property
    def table(self) -> pd.DataFrame:
        """One row a fit: its group, its errors and its parameters."""
        return pd.DataFrame(
            {**fit.group, "model": fit.label, "tier": fit.tier, "cv_rmse_db": fit.cv_rmse_db}
            | asdict(fit.scores)
            | dict(fit.parameters)
            for fit in self.fits
        )

    def named(self, name: str) -> list[Fit]:
        """The fits of one model, by name or label: one for each group in which it could be fitted."""
        return [fit for fit in self.fits if name in (fit.name, fit.label)]


def fit_model(points: Points, name: str, **settings: Any) -> Fit:
    """One model. A keyword is one of its options, or a parameter to hold."""
    return fit_models(points, [name], settings=settings).best


def fit_models(
    points: Points,
    models: Sequence[str] | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    by: Sequence[str] = (),
    shadowing: Distribution | None = None,
    intercept_per: str | None = None,
    train: Group | None = None,
    test: Group | None = None,
) -> Ranking:
    """Fit the named models (MODEL or MODEL:VARIANT), or all that the columns allow, and rank them.

    `settings` holds parameters and sets options. `by` fits each value of the tags apart, and `intercept_per`
    gives each value of a tag its own intercept. `train` and `test` pick rows by their tags, as in
    `{"season": "april"}` or `{"site": ["A", "B"]}`; where only one is given, the other is the rest.
    """
    if shadowing not in (None, *get_args(Distribution)):
        raise InputError(f'The shadowing is "{shadowing}". Give gaussian or mixture.')
    settings = dict(settings or {})
    keep_flagged = parse("keep_flagged", settings.pop("keep_flagged", False), Option("", kind=bool))
    intercept_per = settings.pop("intercept_per", intercept_per)
    setups = _setups(_listed(models), settings, relative=points.loss_is_relative)
    refuse_swapped(points)
    points, left_out = fit_for_use(_with_walls(points), keep_flagged=keep_flagged)
    _refuse_too_little(points, left_out)
    tag = find_tag(points, intercept_per) if intercept_per else None
    tags = list(dict.fromkeys(find_tag(points, one) for one in _listed(by)))
    training, testing = _split(points, train=train, test=test)
    fits: list[Fit] = []
    not_fitted: list[NotFitted] = []
    refusals, warnings = [], [RELATIVE_LOSS] if points.loss_is_relative else []
    used, dropped = np.zeros(len(points), dtype=bool), list(left_out)
    for group, rows in groups_of(points, tags):
        own, place = subset(points, rows & training), f"{describe_group(group)}: " if group else ""
        if cause := too_little(own):
            refusals.append(f"{place}{cause}")
            dropped += [LeftOut(f"point {n}", "its group cannot be fitted") for n in own.table["point"]]
            continue
        contest = Contest(own, group, shadowing, asked=bool(models))
        contest.run([with_levels(setup, own, tag) for setup in setups])
        fits += _tested(contest.fits, points, rows & testing)
        not_fitted += contest.not_fitted
        warnings += [place + text for text in (*cautions(own, setups, tag), *contest.warnings)]
        used[rows & training] = contest.used
        dropped += contest.left_out
    if not fits:
        causes = "; ".join([*refusals, *map(str, not_fitted)][:5])
        lacks_column = any(model.lacks.split()[0] in NUMERIC for model in not_fitted)
        raise InputError(f"{points.name}: {causes}.{f' {HOW_TO_GIVE}' * lacks_column}")
    warnings += [f"Not fitted: {refusal}." for refusal in refusals]
    return Ranking(tuple(fits), tuple(not_fitted), tuple(warnings), subset(points, used), tuple(dropped))


def _setups(names: Sequence[str], settings: Mapping[str, Any], *, relative: bool) -> list[Setup]:
    """The intercept of a relative loss is held under the name that it is reported by."""
    levels = ("intercept_db", "constant_loss_db", "offset_db")
    renamed = {
        key: key.removeprefix(RELATIVE)
        for key in settings
        if relative and key.startswith(tuple(RELATIVE + level for level in levels))
    }
    plain = {renamed.get(key, key): value for key, value in settings.items()}
    setups = set_up(names or [model.name for model in all_models()], plain)
    return [replace(setup, holds_relative=bool(renamed)) for setup in setups]


def _with_walls(points: Points) -> Points:
    """A campaign that was opened from Python has its floor plan, and no counts yet."""
    if points.materials or not points.attachments:
        return points
    from rfwalk.processing.floorplan.points import with_floor_plan

    return with_floor_plan(points)


def _listed(names: Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


def _refuse_too_little(points: Points, left_out: Sequence[LeftOut]) -> None:
    if cause := too_little(points):
        lost = f" {len(left_out):,} were left out, the first being {left_out[0]}" if left_out else ""
        raise InputError(f"{points.name}: {cause}.{lost}")


def _split(points: Points, *, train: Group | None, test: Group | None) -> tuple[Mask, Mask]:
    if not train and not test:
        return np.ones(len(points), dtype=bool), np.zeros(len(points), dtype=bool)
    training = matching(points, train) if train else ~matching(points, test or {})
    testing = matching(points, test) if test else ~training
    for rows, wanted, role in (training, train, "train on"), (testing, test, "test on"):
        if not rows.any():
            which = f"none has {describe_group(wanted)}" if wanted else "none is left"
            raise InputError(f"{points.name} has no points to {role}: {which}.")
    if (training & testing).any():
        raise InputError(f"{(training & testing).sum():,} points would be both trained and tested on.")
    return training, testing


def _tested(fits: Sequence[Fit], points: Points, testing: Mask) -> list[Fit]:
    """All models are scored on the same test points: those at which each has a value."""
    if not testing.any() or not fits:
        return list(fits)
    tested = points.rows(testing)
    predictions = [fit.estimate.loss_db(Inputs(tested, fit.estimate.setup.options)) for fit in fits]
    common = np.isfinite(predictions).all(axis=0)
    loss_db, censored = points.loss_db[testing][common], ~tested.detected[common]
    try:
        spread_db = solve(np.ones((len(loss_db), 1)), loss_db, censored=censored).sigma_db
    except InputError as error:
        raise InputError(f"The test group cannot be scored. {error}") from error
    return [
        replace(
            fit,
            test=score(
                loss_db - _shift_db(fit, points) - predicted_db[common], censored, spread_db=spread_db
            ),
        )
        for fit, predicted_db in zip(fits, predictions, strict=True)
    ]


def _shift_db(fit: Fit, points: Points) -> float:
    """A relative loss has its own zero in each subset of the points; this is that of the fit's."""
    first = points.table["point"].to_numpy() == fit.points.table["point"].iloc[0]
    return float(points.loss_db[first][0] - fit.points.loss_db[0]) if fit.loss_is_relative else 0.0
