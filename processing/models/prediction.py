"""Loss from a standard model, or from given parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rfwalk.campaigns.columns import NUMERIC, WALLS
from rfwalk.campaigns.derive import Floats, Mask
from rfwalk.campaigns.errors import InputError, did_you_mean
from rfwalk.campaigns.points import Points
from rfwalk.processing.models.inputs import Inputs
from rfwalk.processing.models.model import Option, Term, outside_range
from rfwalk.processing.models.setup import Setup, parse, set_up
from rfwalk.processing.models.summands import missing_inputs, terms_of, total_db
from rfwalk.processing.positions import refuse_swapped

HOW_TO_GIVE = "Give a column with --column KEY=HEADER, or a constant with --set KEY=VALUE."


@dataclass(frozen=True, eq=False)
class Prediction:
    """One entry for each point in every array, with NaN for what is unknown."""

    model: str
    loss_db: Floats
    """The median loss."""
    sigma_db: Floats
    """The shadowing about it: that of the fit, or the `sigma_db` that was set."""
    standard_error_db: Floats
    """How far the fitted median may itself be off; zero where nothing was fitted."""
    outside: Mask
    """Beyond the model's valid range, or beyond what was measured."""
    warnings: tuple[str, ...] = ()
    relative: bool = False
    """The loss lacks an unknown constant, as did the measurements behind it."""

    @property
    def total_sigma_db(self) -> Floats:
        """The spread of a new measurement about `loss_db`."""
        return np.hypot(self.sigma_db, self.standard_error_db)


def predict_loss(points: Points, name: str, settings: Mapping[str, Any] | None = None) -> Prediction:
    """`name` is MODEL or MODEL:VARIANT. A setting is a parameter, an option, or a constant for a column."""
    settings = dict(settings or {})
    columns = [key for key in settings if key in NUMERIC or key.startswith(WALLS)]
    if columns:
        points = points.with_columns({key: parse(key, settings.pop(key), Option("")) for key in columns})
    refuse_swapped(points)
    setup = _one_setup(points, name, settings)
    inputs = checked_inputs(setup, points)
    terms = terms_of(setup, inputs, setup.held)
    setup, uncrossed = _without_uncrossed(setup.holding_each(terms), inputs)
    check_held(setup, terms)
    values, notes = _given_values(setup, inputs, terms)
    loss_db = total_db(terms, values, len(inputs))
    outside, cautions = validity(setup, inputs)
    zones = setup.model.zones(inputs) if setup.model.zones else {}
    sigma_db = np.full(len(inputs), setup.held.get("sigma_db", np.nan))
    for sigma, zone in zones.items():
        sigma_db[zone] = setup.held.get(sigma, sigma_db[zone])
    warnings = (*uncrossed, *notes, *cautions, *blanks(setup, inputs, loss_db))
    return Prediction(setup.label, loss_db, sigma_db, np.zeros(len(inputs)), outside, warnings)


def _one_setup(points: Points, name: str, settings: Mapping[str, Any]) -> Setup:
    setup, *others = set_up([name], settings)
    if others:
        raise InputError(f"Predict with one variant at a time: {', '.join(setup.model.variants)}.")
    if setup.tuned:
        raise InputError(
            "Tuning needs measurements: add --from INPUT, or set offset_db and slope_db_per_decade."
        )
    model = setup.model
    if model.variants and not setup.is_standard:
        first = model.parameters[0]
        if first not in setup.held and not points.has(first):
            return set_up([f"{model.name}:{model.variants[0]}"], settings)[0]
    return setup


def _without_uncrossed(setup: Setup, inputs: Inputs) -> tuple[Setup, list[str]]:
    """A building's losses may name more materials than these points cross, unless one may be misspelt."""
    given = {name: name.partition("loss_db.")[2] for name in setup.held if "loss_db." in name}
    if not set(inputs.walls) <= set(given.values()):
        return setup, []
    spare = {name: material for name, material in given.items() if material not in inputs.walls}
    held = {name: value for name, value in setup.held.items() if name not in spare}
    notes = [f"There is no column {WALLS}{spare[name]}, so {name} is not used." for name in spare]
    return replace(setup, held=held), notes


def checked_inputs(setup: Setup, points: Points) -> Inputs:
    inputs = Inputs(points, setup.options)
    if not len(points):
        raise InputError(f"{points.name} has no points.")
    missing = missing_inputs(setup, points)
    if np.isnan(inputs.distance_m).all():
        missing.insert(0, "distance_m (or the positions of both ends)")
    if missing:
        raise InputError(
            f"{points.name} lacks {' and '.join(missing)}, which {setup.label} needs. {HOW_TO_GIVE}"
        )
    return inputs


def check_held(setup: Setup, terms: Sequence[Term]) -> None:
    """Refuse a held value that names no term, such as a misspelt material, or that breaks its bounds."""
    by_name = {term.parameter: term for term in terms if term.parameter}
    stems = {name.partition(".")[0] for name in by_name}
    for name, value in setup.held.items():
        term = by_name.get(name)
        if term is None and not name.endswith("sigma_db") and name not in stems:
            raise InputError(
                f'{setup.label} has no "{name}" on these points.{did_you_mean(name, by_name)} '
                f"It has: {', '.join(by_name)}."
            )
        if term is not None:
            upper = min(term.upper, setup.held.get(term.at_most or "", np.inf))
            if not term.lower <= value <= upper:
                limit = f"under {term.lower:g}" if value < term.lower else f"over {upper:g}"
                raise InputError(f"{name} is {value:g}, and cannot be {limit}.")


def _given_values(
    setup: Setup, inputs: Inputs, terms: Sequence[Term]
) -> tuple[dict[str, Floats | float], list[str]]:
    values: dict[str, Floats | float] = {}
    missing, notes = [], []
    for term in terms:
        name = term.parameter
        if name is None:
            continue
        if name in setup.held:
            values[name] = setup.held[name]
        elif inputs.points.has(name) and setup.model.function is None:
            values[name] = inputs[name]
        elif setup.model.function is None and not np.nan_to_num(term.values).any():
            values[name] = 0.0
        elif term.at_most in values:
            values[name] = values[term.at_most]
        elif term.default is not None:
            values[name] = term.default
            notes.append(f"{name} was not given, and is taken as {term.default:g}.")
        elif term.at_most is None:
            missing.append(name)
    if missing:
        wanted = " ".join(f"--set {name}=..." for name in missing)
        raise InputError(f"{setup.label} needs its parameters: {wanted}, or --from INPUT to fit them.")
    return values, notes


def validity(setup: Setup, inputs: Inputs) -> tuple[Mask, list[str]]:
    """The points outside the model's valid range, and what to say about the model here."""
    with np.errstate(all="ignore"):
        broken = outside_range(setup.model, inputs)
    outside = np.logical_or.reduce([np.zeros(len(inputs), dtype=bool), *broken.values()])
    warnings = []
    if broken:
        warnings.append(
            f"{setup.label}: {outside.sum():,} of {len(inputs):,} points are outside its valid range "
            f"({'; '.join(broken)})."
        )
    if caution := setup.model.cautions.get(setup.variant or ""):
        warnings.append(f"{setup.label}: {caution}")
    return outside, warnings


def blanks(setup: Setup, inputs: Inputs, loss_db: Floats) -> list[str]:
    """A warning of points with no prediction, or a refusal if that is all of them."""
    blank = np.isnan(loss_db)
    if not blank.any():
        return []
    broken = "; ".join(outside_range(setup.model, inputs.only(blank)))
    cause = f"an input is blank, zero, or too far outside its range{broken and f' ({broken})'}"
    if blank.all():
        raise InputError(f"{setup.label} has no value at any point of {inputs.points.name}: {cause}.")
    first = inputs.points.table["point"].to_numpy()[blank][0]
    return [
        f"{setup.label} has no value at {blank.sum():,} points, the first of them point {first}: {cause}."
    ]
