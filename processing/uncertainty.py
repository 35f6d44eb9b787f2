"""The uncertainty budget of a path loss: what the campaign measured, and allowances for the rest."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from rfwalk.campaigns.calibration import linearity_db
from rfwalk.campaigns.ends import at_frequency
from rfwalk.campaigns.errors import InputError, did_you_mean
from rfwalk.campaigns.points import Measuring, Points
from rfwalk.campaigns.quality import reference_drifts
from rfwalk.processing.models.model import Option
from rfwalk.processing.models.setup import parse


@dataclass(frozen=True)
class BudgetTerm:
    """A figure of the link budget, with the standard uncertainty allowed it if measured and if assumed."""

    title: str
    unit: str
    column: str
    key: str
    measured_db: float
    assumed_db: float


TERMS = (
    BudgetTerm("Transmit power", "dBm", "tx_power_dbm", "tx_power_db", 0.3, 2.0),
    BudgetTerm("Transmit antenna gain", "dBi", "tx_gain_dbi", "tx_gain_db", 0.5, 1.0),
    BudgetTerm("Transmit cable loss", "dB", "tx_loss_db", "tx_loss_db", 0.1, 0.3),
    BudgetTerm("Receive antenna gain", "dBi", "rx_gain_dbi", "rx_gain_db", 0.5, 1.0),
    BudgetTerm("Receive cable loss", "dB", "rx_loss_db", "rx_loss_db", 0.1, 0.3),
)
CALIBRATION = "calibration_db"
_REFERENCES = {
    "anchor": ("The anchor's known loss", 1.0),
    "pair": ("Calibration: the attenuator", 0.3),
    "generator": ("Calibration: the generator's level", 0.5),
    "own": ("The receiver's own power scale", 2.0),
}


@dataclass(frozen=True)
class Contribution:
    source: str
    standard_db: float | None
    """None where the campaign does not show it."""
    basis: str


def checked_allowances(given: Mapping[str, float | str]) -> dict[str, float]:
    known = [CALIBRATION, *(term.key for term in TERMS)]
    for key in given:
        if key not in known:
            cure = did_you_mean(key, known) or f" It takes: {', '.join(known)}."
            raise InputError(f'uncertainty.{key}: the uncertainty budget has no "{key}".{cure}')
    return {key: parse(f"uncertainty.{key}", given[key], Option("", above=-1e-9, below=100)) for key in given}


def was_measured(points: Points, term: BudgetTerm) -> bool:
    """Whether the plan says so, and the points still have the plan's value."""
    if points.measuring is None:
        return False
    plan = points.measuring.plan
    end, key = plan.transmitter if term.column.startswith("tx_") else plan.receiver, term.column[3:]
    if key not in end.measured or getattr(end, key) is None:
        return False
    used, frequency_mhz = points.numbers(term.column), points.numbers("frequency_mhz")
    return all(
        np.all(used[frequency_mhz == planned_mhz] == at_frequency(getattr(end, key), index))
        for index, planned_mhz in enumerate(plan.frequencies_mhz)
    )


def reference_of(points: Points) -> str | None:
    """What the level of the loss rests on. None if it is relative, or came ready made."""
    if points.loss_is_relative:
        return None
    if "path_loss_db" in points.observed:
        return "anchor" if any("is anchored to" in note for note in points.notes) else None
    if points.has("connector_loss_db"):
        return "pair"
    if points.measuring and any("signal generator" in note for note in points.notes):
        return "generator"
    return None if points.simulated and points.measuring is None else "own"


def terms_in_use(points: Points) -> list[BudgetTerm]:
    """The figures that the loss depends on. A pair's calibration holds the power, and an anchor all."""
    return list({"pair": TERMS[1:], "generator": TERMS, "own": TERMS}.get(reference_of(points) or "", ()))


def _observed(points: Points, measuring: Measuring) -> Iterator[Contribution]:
    errors_db = points.numbers("spread_db") / np.sqrt(points.numbers("readings"))
    if np.isfinite(errors_db).any():
        basis = "measured: the median standard error of a point's readings"
        yield Contribution("Scatter of the readings", float(np.nanmedian(errors_db)), basis)
    drifts_db = [abs(one.drift_db) for one in reference_drifts(measuring.checks) if one.drift_db is not None]
    if drifts_db:
        yield Contribution("Drift", max(drifts_db) / math.sqrt(3), "measured: the largest drift, over √3")
    else:
        yield Contribution("Drift", None, "unknown: it takes a reference reading at the start and the end")
    if reference_of(points) in ("pair", "generator"):
        serials = set(points.table["serial"])
        apart_db = linearity_db(entry for entry in measuring.calibration.current() if entry.serial in serials)
        if apart_db is None:
            yield Contribution("Linearity", None, "unknown: it takes a calibration at two levels")
        else:
            basis = "measured: the widest disagreement of two levels, over √12"
            yield Contribution("Linearity", apart_db / math.sqrt(12), basis)


def uncertainty_budget(
    points: Points, allowances_db: Mapping[str, float] | None = None
) -> list[Contribution]:
    """Empty where nothing is known of how the loss was measured."""
    reference, given, in_use = reference_of(points), allowances_db or {}, terms_in_use(points)
    budget = list(_observed(points, points.measuring)) if reference and points.measuring else []
    source, default_db = _REFERENCES.get(reference or "", ("Calibration", None))
    if CALIBRATION in given:
        budget.append(Contribution(source, given[CALIBRATION], "given"))
    elif reference:
        budget.append(Contribution(source, default_db, "allowance"))
    for term in TERMS:
        if term.key in given:
            budget.append(Contribution(term.title, given[term.key], "given"))
        elif term in in_use and was_measured(points, term):
            budget.append(Contribution(term.title, term.measured_db, "allowance for a measured figure"))
        elif term in in_use:
            budget.append(Contribution(term.title, term.assumed_db, "allowance for an assumed figure"))
    return budget


def combined_db(budget: list[Contribution]) -> float:
    return math.hypot(*(part.standard_db or 0 for part in budget))
