"""The models fitted to one group of points, and put in order."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rfwalk.campaigns.derive import Mask
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.points import LeftOut, Points
from rfwalk.processing.fitting.candidates import Lacking, usable_rows
from rfwalk.processing.fitting.estimate import estimate
from rfwalk.processing.fitting.fit import Fit
from rfwalk.processing.fitting.sample import Group, Sample, subset, too_little
from rfwalk.processing.fitting.validation import held_out_error, tiers
from rfwalk.processing.models.prediction import check_held
from rfwalk.processing.models.setup import Setup
from rfwalk.processing.statistics.shadowing import Distribution

_SPARE_POINTS = 2
_MOST_OUTSIDE = 0.2


@dataclass(frozen=True)
class NotFitted:
    name: str
    group: Group
    lacks: str

    def __str__(self) -> str:
        return f"{self.name} needs {self.lacks}"


class Contest:
    def __init__(self, points: Points, group: Group, shadowing: Distribution | None, *, asked: bool) -> None:
        self._points, self._group, self._shadowing, self._asked = points, group, shadowing, asked
        self._samples: dict[bytes, Sample] = {}
        self.fits: list[Fit] = []
        self.not_fitted: list[NotFitted] = []
        self.warnings: list[str] = []
        self.used = np.zeros(len(points), dtype=bool)

    @property
    def left_out(self) -> list[LeftOut]:
        """The points that no model could use."""
        numbers = self._points.table["point"].to_numpy()[~self.used]
        return [LeftOut(f"point {number}", "it lacks an input of the model") for number in numbers]

    def run(self, setups: Sequence[Setup]) -> None:
        common = np.ones(len(self._points), dtype=bool)
        for setup in setups:
            try:
                rows = usable_rows(setup, self._points, asked=self._asked)
                self.fits.append(self._fit(setup, self._sample(rows)))
            except Lacking as lack:
                self.not_fitted.append(NotFitted(setup.label, self._group, str(lack)))
                continue
            common &= rows
            self.used |= rows
        self._check_held()
        self._warn_of_blanks(common)
        self._rank(self._sample(common) if common.any() else None)

    def _sample(self, rows: Mask) -> Sample:
        """Models that use the same rows share their blocks and geometry."""
        key = np.packbits(rows).tobytes()
        if key not in self._samples:
            self._samples[key] = Sample(subset(self._points, rows))
        return self._samples[key]

    def _fit(self, setup: Setup, sample: Sample) -> Fit:
        if cause := too_little(sample.points):
            raise Lacking(f"more points with all its inputs ({cause})")
        try:
            fit = Fit(estimate(setup, sample), sample, self._group, self._shadowing)
        except InputError as error:
            if setup.model.choose is None and setup.model.function is None:
                raise
            raise Lacking(str(error)) from error
        least = len(fit.estimate.identified) + _SPARE_POINTS
        if np.count_nonzero(~sample.censored) < least:
            raise Lacking(f"at least {least} detected points")
        return fit

    def _check_held(self) -> None:
        """A held value must name a term of at least one model that was fitted, and be within its bounds."""
        terms = [fit.terms for fit in self.fits]
        named = {term.parameter for own in terms for term in own}
        for fit, own in zip(self.fits, terms, strict=True):
            setup, names = fit.estimate.setup, {term.parameter for term in own}
            held = {name: value for name, value in setup.held.items() if name in names or name not in named}
            check_held(replace(setup, held=held), own)

    def _warn_of_blanks(self, common: Mask) -> None:
        total = len(self._points)
        if short := [fit.label for fit in self.fits if len(fit.points) < total]:
            ranked = f" All are ranked on the {common.sum():,} that they share." if len(self.fits) > 1 else ""
            self.warnings.append(
                f"{total - common.sum():,} of {total:,} points lack an input of {', '.join(short)}.{ranked}"
            )
            if lost := np.count_nonzero(~common & ~self._points.detected):
                self.warnings.append(
                    f"{lost:,} of those points were not detected. Without them, the loss reads low."
                )

    def _rank(self, common: Sample | None) -> None:
        errors = [held_out_error(fit.estimate.setup, common) if common else None for fit in self.fits]
        rmses_db = [error.rmse_db if error else None for error in errors]
        self.fits = [
            replace(self.fits[index], tier=tier, cv_rmse_db=rmses_db[index])
            for tier, indices in enumerate(tiers(errors, [_complexity(fit) for fit in self.fits]), 1)
            for index in indices
        ]
        if self.fits and self.fits[0].cv_rmse_db is None:
            self.warnings.append(
                "There are too few places to hold any out, so the simplest model comes first."
            )


def _complexity(fit: Fit) -> float:
    """The number of things fitted. A standard model outside its range wins no tie: it agrees by luck."""
    outside = fit.outside_range > _MOST_OUTSIDE * len(fit.points)
    if fit.is_standard and outside:
        return math.inf
    # Among equals, one that was made for other places gives way, as the indoor p1238 does on a drive test.
    out_of_place = outside or bool(fit.not_identifiable)
    return len(fit.estimate.identified) + (fit.curve is not None) + 0.5 * out_of_place
