"""One model fitted to one group of points. Its intervals and shadowing are worked out on first use."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.points import Points
from rfwalk.processing.fitting.equation import equation_of, format_value, natural_log_form
from rfwalk.processing.fitting.estimate import Estimate
from rfwalk.processing.fitting.extrapolation import beyond_measured, like_measured
from rfwalk.processing.fitting.sample import Group, Sample
from rfwalk.processing.fitting.scores import Scores, score
from rfwalk.processing.fitting.spread import Spread, spread_of
from rfwalk.processing.fitting.system import System
from rfwalk.processing.models.inputs import Inputs
from rfwalk.processing.models.model import Curve, Model, Term
from rfwalk.processing.models.prediction import Prediction, blanks, checked_inputs, validity
from rfwalk.processing.models.setup import RELATIVE
from rfwalk.processing.models.summands import total_db
from rfwalk.processing.models.terms import intercept
from rfwalk.processing.statistics.censoring import rmse_db
from rfwalk.processing.statistics.shadowing import Distribution, Shadowing, describe_shadowing

__all__ = ["RELATIVE", "Fit"]


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    estimate: Estimate
    sample: Sample
    group: Group
    distribution: Distribution | None = None
    """The shadowing's, if it is forced."""
    cv_rmse_db: float | None = None
    """On held-out blocks. None where there are too few to hold out."""
    tier: int = 1
    """From 1. The data cannot tell the models of one tier from the best of them."""
    test: Scores | None = None
    """On the test group, if there is one."""

    def __repr__(self) -> str:
        return f"<Fit {self.label}: {self.equation}, σ {self.sigma_db:.2f} dB>"

    @property
    def model(self) -> Model:
        return self.estimate.setup.model

    @property
    def name(self) -> str:
        return self.model.name

    @property
    def label(self) -> str:
        """The name, with the variant and whether it is tuned."""
        return self.estimate.setup.label

    @property
    def is_standard(self) -> bool:
        return self.estimate.setup.is_standard

    @property
    def points(self) -> Points:
        """Those that it was fitted to, in the order of `predicted_db` and `residuals_db`."""
        return self.sample.points

    @property
    def loss_is_relative(self) -> bool:
        return self.points.loss_is_relative

    @property
    def curve(self) -> Curve | None:
        """What two-zone's split or mild's K was chosen on."""
        return self.estimate.shape.curve

    @property
    def _inputs(self) -> Inputs:
        return Inputs(self.points, self.estimate.setup.options).with_options(self.estimate.shape.options)

    @cached_property
    def terms(self) -> Sequence[Term]:
        """The terms at one point, which is enough for their names and texts."""
        return self.estimate.terms(self._inputs.only(np.arange(len(self.points)) == 0))

    @cached_property
    def predicted_db(self) -> Floats:
        return self.estimate.loss_db(self._inputs)

    @property
    def residuals_db(self) -> Floats:
        """Measured less predicted. For a point not detected, the residual is at least this."""
        return self.sample.loss_db - self.predicted_db

    @cached_property
    def scores(self) -> Scores:
        """On the points that it was fitted to."""
        return score(self.residuals_db, self.sample.censored, spread_db=self.sample.spread_db)

    @property
    def rmse_db(self) -> float:
        return self.scores.rmse_db

    @property
    def sigma_db(self) -> float:
        return self.estimate.setup.held.get("sigma_db", self.rmse_db)

    def _shown(self, name: str) -> str:
        is_level = any(term.is_level and term.parameter == name for term in self.terms)
        return RELATIVE + name if is_level and self.loss_is_relative else name

    @cached_property
    def not_identifiable(self) -> tuple[str, ...]:
        """Terms that no point has, or that cannot be told from another. An intercept takes up the rest."""
        found = self.estimate
        return tuple(
            term.parameter
            for term in self.terms
            if term.parameter is not None
            and term.parameter not in found.setup.held
            and (
                term.parameter not in found.identified
                or (term.parameter in found.confounded and not term.is_level)
            )
        )

    @cached_property
    def parameters(self) -> Mapping[str, float | None]:
        """None for what the data cannot identify, and for the intercept of a relative loss."""
        values: dict[str, float | None] = {}
        for name in (term.parameter for term in self.terms if term.parameter):
            values[name] = None
            values[self._shown(name)] = None if name in self.not_identifiable else self.estimate.values[name]
        residuals_db, censored, held = self.residuals_db, self.sample.censored, self.estimate.setup.held
        for name, zone in (self.model.zones(self._inputs) if self.model.zones else {}).items():
            values[name] = held.get(name, rmse_db(residuals_db[zone], censored[zone]) if zone.any() else None)
        return {**self.estimate.shape.reported, **values, "sigma_db": self.sigma_db}

    @property
    def held(self) -> tuple[str, ...]:
        setup = self.estimate.setup
        return tuple(
            self._shown(name)
            for name in self.parameters
            if name in setup.held or setup.options.get(name) is not None
        )

    @property
    def at_bound(self) -> tuple[str, ...]:
        return tuple(
            name
            for name, value in self.parameters.items()
            if name in self.estimate.at_bound and value is not None
        )

    @property
    def options(self) -> Mapping[str, object]:
        """Those that are in force, such as `d0_m`."""
        options = {key: self._inputs.options[key] for key in self.model.options}
        if self.estimate.setup.tuned:
            options["d0_m"] = self._inputs.options["d0_m"]
        return {key: value for key, value in options.items() if value is not None}

    @cached_property
    def _spread(self) -> Spread:
        return spread_of(self.estimate, self.sample, self._inputs)

    @cached_property
    def intervals(self) -> Mapping[str, tuple[float, float]]:
        """At 95 %, allowing for correlated shadowing, of each parameter that was solved for, and of σ."""
        found = self._spread.intervals
        return {self._shown(name): found[name] for name in found if name not in self.not_identifiable}

    @property
    def covariance(self) -> Mapping[str, Mapping[str, float]]:
        """Between the parameters that have intervals; `pandas.DataFrame(fit.covariance)` is the matrix."""
        spread = self._spread
        shown = {index: self._shown(name) for index, name in enumerate(spread.names)}
        shown = {index: name for index, name in shown.items() if name in self.intervals}
        return {
            shown[row]: {shown[col]: float(spread.covariance[row, col]) for col in shown} for row in shown
        }

    @property
    def design(self) -> Floats:
        """The terms that were solved for, one column each."""
        return System.of(self.estimate.terms(self._inputs), self.estimate.setup.held, len(self.points)).design

    @cached_property
    def shadowing(self) -> Shadowing:
        return describe_shadowing(
            self.residuals_db,
            self.sample.geometry,
            censored=self.sample.censored,
            design=self.design,
            distribution=self.distribution,
        )

    def _range(self, column: str) -> tuple[float, float]:
        values = self.points.numbers(column)
        return float(np.nanmin(values)), float(np.nanmax(values))

    @property
    def distance_range_m(self) -> tuple[float, float]:
        return self._range("distance_m")

    @property
    def frequency_range_mhz(self) -> tuple[float, float] | None:
        return self._range("frequency_mhz") if self.points.has("frequency_mhz") else None

    @cached_property
    def _validity(self) -> tuple[int, list[str]]:
        outside, warnings = validity(self.estimate.setup, self._inputs)
        return int(outside.sum()), warnings

    @property
    def outside_range(self) -> int:
        """How many of its points lie outside the model's valid range."""
        return self._validity[0]

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to distrust in this model, beyond what `Ranking.warnings` says of the points."""
        warnings = list(self._validity[1])
        if lost := [name for name in self.not_identifiable if name in self.estimate.values]:
            carriers = sorted(self.estimate.confounded - set(lost))
            warnings.append(
                f"{self.label}: the points cannot separate {', '.join(lost + carriers)}. The equation holds "
                "their joint effect, and only where they go together as they do here."
            )
        return tuple(warnings)

    def _equation(self, terms: Sequence[Term], values: Mapping[str, float]) -> str:
        tag = self.estimate.setup.intercept_per
        return equation_of(
            terms, values, constant=f"C({tag})" if tag else "C" if self.loss_is_relative else None
        )

    @property
    def equation(self) -> str:
        """In dB, with d in metres. C stands for an intercept that is unknown, or that differs by tag."""
        found = self.estimate
        values = {
            name: value for name, value in found.values.items() if value or name not in self.not_identifiable
        }
        if self.model.function is None:
            return self._equation(self.terms, values)
        given = [name for name, value in self.parameters.items() if name in values and value is not None]
        listed = ", ".join(f"{name} = {format_value(name, values[name])}" for name in given)
        return f"L = {self.model.formula}, with {listed}"

    @property
    def ln_equation(self) -> str | None:
        """For log-distance, the same line as Banacia writes it: b0 + b1 ln d."""
        values = self.estimate.values
        if self.name != "log-distance" or "exponent" in self.not_identifiable:
            return None
        b0, b1 = natural_log_form(
            intercept_db=values.get("intercept_db", 0),
            exponent=values["exponent"],
            d0_m=self._inputs.options["d0_m"],
        )
        return self._equation(
            [intercept(), Term("exponent", 0.0, "{}·ln(d / 1 m)")], {"intercept_db": b0, "exponent": b1}
        )

    def predict(self, points: Points) -> Prediction:
        """At other points. Those that give no frequency, heights or transmitter take the measured ones."""
        setup = self.estimate.setup
        inputs = checked_inputs(setup, like_measured(points, self.points))
        terms = self.estimate.terms(inputs)
        loss_db = total_db(terms, self.estimate.values_for(terms), len(inputs))
        outside, warnings = validity(setup, inputs)
        beyond, cautions = beyond_measured(self.estimate, measured=self._inputs, wanted=inputs)
        sigma_db = np.full(len(inputs), self.sigma_db)
        if self.model.zones:
            for name, zone in self.model.zones(inputs.with_options(self.estimate.shape.options)).items():
                sigma_db[zone] = self.parameters[name] or self.sigma_db
        blank = np.isnan(loss_db)
        return Prediction(
            model=self.label,
            loss_db=loss_db,
            sigma_db=np.where(blank, np.nan, sigma_db),
            standard_error_db=np.where(blank, np.nan, self._spread.standard_error_db(terms, len(inputs))),
            outside=outside | beyond,
            warnings=(*warnings, *cautions, *blanks(setup, inputs, loss_db)),
            relative=self.loss_is_relative,
        )
