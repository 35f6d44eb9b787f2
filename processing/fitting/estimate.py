"""One model's parameters from one set of rows, with nothing yet said of how good they are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rfwalk.campaigns.derive import Floats, Mask
from rfwalk.campaigns.errors import InputError
from rfwalk.processing.fitting.sample import Sample
from rfwalk.processing.fitting.system import System
from rfwalk.processing.models.inputs import Inputs
from rfwalk.processing.models.model import Shape, Target, Term
from rfwalk.processing.models.setup import Setup
from rfwalk.processing.models.summands import terms_of, total_db
from rfwalk.processing.models.terms import intercept, log_distance
from rfwalk.processing.statistics.censoring import MIN_SIGMA_DB, tail_information

_MOST_STEPS = 60


@dataclass(frozen=True, eq=False)
class Estimate:
    setup: Setup
    values: Mapping[str, float]
    """What was held or solved for, which predicts well even where it is not identifiable."""
    shape: Shape = field(default_factory=Shape)
    identified: frozenset[str] = frozenset()
    confounded: frozenset[str] = frozenset()
    """Solved for, but carrying the effect of a term that could not be."""
    at_bound: frozenset[str] = frozenset()

    def terms(self, inputs: Inputs) -> Sequence[Term]:
        return terms_of(self.setup, inputs.with_options(self.shape.options), self.values)

    def values_for(self, terms: Sequence[Term]) -> dict[str, float]:
        """A value for each term, with a stand-in for one that no fitted point had."""
        values = dict(self.values)
        levels = [values[term.parameter] for term in terms if term.is_level and term.parameter in values]
        for term in terms:
            if term.parameter is not None and term.parameter not in values:
                stand_in = float(np.mean(levels)) if term.is_level and levels else term.default or 0.0
                values[term.parameter] = values.get(term.at_most or "", stand_in)
        return values

    def loss_db(self, inputs: Inputs) -> Floats:
        terms = self.terms(inputs)
        return total_db(terms, self.values_for(terms), len(inputs))


def estimate(setup: Setup, sample: Sample, rows: Mask | None = None) -> Estimate:
    """Fit to the sample, or to some of its rows. InputError says what the rows lack."""
    inputs = Inputs(sample.points, setup.options, rows)
    if setup.model.function is not None and not setup.is_standard:
        return _iterate(setup, sample, inputs)
    shape = Shape()
    if setup.model.choose is not None:
        shape = setup.model.choose(inputs, _target(setup, sample, inputs))
    if setup.held:
        setup = setup.holding_each(Estimate(setup, setup.held, shape).terms(inputs))
    start = Estimate(setup, {**shape.estimated, **setup.held}, shape, frozenset(shape.estimated))
    zones = setup.model.zones(inputs.with_options(shape.options)) if setup.model.zones else {}
    if not zones:
        return _solve_for(start, start.values, sample, inputs, "sigma_db")
    for sigma, zone in zones.items():
        if zone.any():
            start = _solve_for(start, start.values, sample, inputs.only(zone), sigma)
    return start


def _solve_for(
    start: Estimate, held: Mapping[str, float], sample: Sample, inputs: Inputs, sigma: str
) -> Estimate:
    system = System.of(start.terms(inputs), held, len(inputs))
    if not system.names:
        return start
    loss_db, censored = inputs.cut(sample.loss_db), inputs.cut(sample.censored)
    solution = system.solve(loss_db, censored, sigma_db=held.get(sigma))
    identified = set(system.names) - system.involving(~solution.identifiable)
    # A first loss that merely equals the further one is still free to move, so the further one is named.
    at_bound = set()
    for index in np.flatnonzero(solution.at_bound):
        partners = [other for other in np.flatnonzero(system.mixing[index]) if other != index]
        at_bound.add(system.names[partners[0] if partners else index])
    return replace(
        start,
        values={**start.values, **system.values(solution)},
        identified=start.identified | identified,
        confounded=start.confounded | (system.involving(solution.confounded) & identified),
        at_bound=start.at_bound | (at_bound & identified),
    )


def _target(setup: Setup, sample: Sample, inputs: Inputs) -> Target:
    loss_db, censored = inputs.cut(sample.loss_db), inputs.cut(sample.censored)
    system = System.of([intercept(), log_distance(inputs)], setup.held, len(inputs))
    solution = system.solve(loss_db, censored)
    sigma_db, variance_db2 = max(solution.sigma_db, MIN_SIGMA_DB), np.zeros(len(inputs))
    variance_db2[censored] = sigma_db**2 * (1 - tail_information(solution.residuals_db[censored] / sigma_db))
    return Target(
        loss_db=loss_db - solution.residuals_db + solution.expected_residuals_db,
        variance_db2=variance_db2,
        detected=~censored,
        folds=inputs.cut(sample.folds),
        held=setup.held,
        whole={"exponent": 0.0, **setup.held, **system.values(solution)},
    )


def _iterate(setup: Setup, sample: Sample, inputs: Inputs) -> Estimate:
    """Gauss-Newton through the shared solver, so that censoring and intervals work as for any model."""
    held = dict(setup.held)
    now = Estimate(setup, {**_least_squares(setup, sample, inputs), **held})
    for step in range(_MOST_STEPS):
        new = _solve_for(Estimate(setup, now.values), held, sample, inputs, "sigma_db")
        moved = [name for name, value in new.values.items() if value != now.values.get(name)]
        if lost := [name for name in moved if name in now.values and name not in new.identified]:
            held |= {name: now.values[name] for name in lost}
            now = replace(now, confounded=new.confounded)
            continue
        change_db = np.abs(new.loss_db(inputs) - now.loss_db(inputs)).max()
        if change_db < 1e-3:
            return replace(new, confounded=now.confounded | new.confounded)
        # Whole steps may swing to and fro where the function bends sharply.
        share = 1 / (1 + step // 5)
        before = now.values
        values = {
            key: value - (1 - share) * (value - before.get(key, value)) for key, value in new.values.items()
        }
        now = replace(now, values=values)
        if not np.isfinite(change_db):
            break
    raise InputError("a start from which its fit settles: give other start values, or bounds")


def _least_squares(setup: Setup, sample: Sample, inputs: Inputs) -> dict[str, float]:
    from scipy.optimize import least_squares

    model, loss_db = setup.model, inputs.cut(sample.loss_db)
    held = {name: value for name, value in setup.held.items() if name in model.start}
    names = [name for name in model.start if name not in held]
    if not names:
        return {}

    def residuals_db(values: Floats) -> Floats:
        assert model.function is not None
        with np.errstate(all="ignore"):
            return np.asarray(
                loss_db - model.function(inputs, **held, **dict(zip(names, values, strict=True)))
            )

    lower, upper = np.array([model.bounds.get(name, (-np.inf, np.inf)) for name in names]).T
    start = np.clip([model.start[name] for name in names], lower, upper)
    found = least_squares(residuals_db, start, bounds=(lower, upper), x_scale="jac")
    return dict(zip(names, found.x.tolist(), strict=True))
