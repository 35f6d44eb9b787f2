"""What the sections are written from: the points, and the models fitted to them."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.plan import Plan
from rfwalk.campaigns.points import Points
from rfwalk.processing.coverage.maps import CoverageMap, coverage_map
from rfwalk.processing.fitting.fit import Fit
from rfwalk.processing.fitting.ranking import Ranking, fit_models
from rfwalk.processing.fitting.sample import describe_group, fit_for_use, too_little
from rfwalk.processing.floorplan.plan import FloorPlan
from rfwalk.processing.models.registry import all_models
from rfwalk.processing.models.setup import set_up
from rfwalk.processing.statistics.places import Frame

LOG_DISTANCE = "log-distance"
MOST_IN_FULL = 6
"""Up to this many groups of `--by` each get every figure. More are only compared."""
_FOR_ALL_MODELS = ("keep_flagged", "intercept_per")
_NO_DISTANCES = (
    "The campaign has no distances. They need the points' positions, which rfwalk join takes from a track, "
    "and the transmitter's, which rfwalk amend sets."
)
_MOST_FREQUENCIES = 12
_MANY_POINTS = 100_000
_FOLDERS = re.compile(r"(?<![^\s(])(?:[A-Za-z]:)?(?:[/\\][\w.~+-]+)+[/\\](?=[\w.~+-]+\.\w)")


def spelling(fit: Fit) -> str:
    """How to ask for the same model again."""
    return fit.label.removesuffix(" (tuned)")


@dataclass(frozen=True, eq=False)
class Case:
    """One group of `--by`, or else all the points."""

    fits: Sequence[Fit]
    """Best first."""
    log_distance: Fit | None
    """Fitted even if it was not asked for. None only where it cannot be."""

    @property
    def best(self) -> Fit:
        return self.fits[0]

    @property
    def label(self) -> str:
        return describe_group(self.best.group)

    @property
    def headline(self) -> list[Fit]:
        """The best model, and log-distance if that is another."""
        return list(dict.fromkeys(filter(None, [self.best, self.log_distance])))

    def leading(self, count: int) -> list[Fit]:
        """The first few, always with log-distance."""
        first = list(self.fits[:count])
        return first if self.log_distance in (None, *first) else [*first[: count - 1], self.headline[-1]]

    def fit_of(self, name: str) -> Fit | None:
        return next((fit for fit in self.fits if name in (fit.name, fit.label)), None)

    def name(self, stem: str) -> str:
        """For a picture or table of this group."""
        return f"{stem} {self.label}".strip()

    def caption(self, text: str) -> str:
        return f"For {self.label}. {text}" if self.label else text


@dataclass(frozen=True, eq=False)
class Study:
    points: Points
    """All of them, with those that no fit could use."""
    ranking: Ranking | None
    no_fit: str = ""
    """Why there is no ranking."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """As `fit_models` took them."""
    allowances_db: Mapping[str, float] = field(default_factory=dict)
    """The user's own entries for the uncertainty budget."""
    map_options: Mapping[str, Any] = field(default_factory=dict)
    """As `coverage_map` takes them."""
    sources: Sequence[Path] = ()
    """The files that were read, whose folders the report must not name."""

    @classmethod
    def of(cls, points: Points, **options: Any) -> Self:
        """A campaign that cannot be fitted still has much to report. Anything else is refused."""
        try:
            return cls(points, fit_models(points, **options), "", options)
        except InputError as error:
            if points.campaign is None or (any(options.values()) and _could_be_fitted(points)):
                raise
            settings = dict(options.get("settings") or {})
            names = options.get("models") or [model.name for model in all_models()]
            set_up(
                [names] if isinstance(names, str) else names,
                {key: value for key, value in settings.items() if key not in _FOR_ALL_MODELS},
            )
            unplaced = len(points) and points.campaign.plan and not points.has("distance_m")
            return cls(points, None, _NO_DISTANCES if unplaced else str(error), options)

    def settings_for(self, models: Sequence[str]) -> dict[str, Any]:
        """Those of the user's settings that these models take."""
        settings = self.options.get("settings") or {}
        return {key: value for key, value in settings.items() if _takes(models, key, value)}

    def refit(self, models: Sequence[str], *, points: Points | None = None, **changes: Any) -> Ranking | None:
        """Other models, or other options, on the points that were fitted. None if that is refused."""
        if self.ranking is None:
            return None
        options = {
            "settings": self.settings_for(models),
            **{key: self.options[key] for key in ("by", "shadowing", "intercept_per") if key in self.options},
        }
        with suppress(InputError):
            return fit_models(self.ranking.points if points is None else points, models, **options | changes)
        return None

    def cases_of(self, ranking: Ranking | None) -> list[Case]:
        if ranking is None:
            return []
        lines = ranking.named(LOG_DISTANCE)
        if not lines and (extra := self.refit([LOG_DISTANCE], by=list(ranking.best.group))):
            lines = list(extra.fits)
        by_group = {describe_group(fit.group): fit for fit in lines}
        return [Case(fits, by_group.get(describe_group(fits[0].group))) for fits in ranking.groups]

    @cached_property
    def groups(self) -> list[Case]:
        return self.cases_of(self.ranking)

    @property
    def cases(self) -> list[Case]:
        """The groups that are shown in full."""
        return self.groups if len(self.groups) <= MOST_IN_FULL else []

    @cached_property
    def frequencies(self) -> list[Case]:
        """Each frequency fitted by itself, where several are pooled in the one answer."""
        if self.ranking is None or self.ranking.best.group or not self.ranking.points.has("frequency_mhz"):
            return []
        points, (whole,) = self.ranking.points, self.groups
        if not 1 < points.table["frequency_mhz"].nunique() <= _MOST_FREQUENCIES:
            return []
        fits = whole.leading(4) if len(points) > _MANY_POINTS else whole.fits
        names = [
            spelling(fit)
            for place, fit in enumerate(fits)
            if (place < 4 or not fit.is_standard) and "frequency_mhz" not in fit.model.varying
        ]
        return self.cases_of(self.refit(names or [LOG_DISTANCE], by=["frequency_mhz"]))

    @cached_property
    def maps(self) -> list[tuple[Case, CoverageMap | InputError]]:
        """For each case with positions, its map or why it has none. A map that was asked for is owed."""
        maps: list[tuple[Case, CoverageMap | InputError]] = []
        for case in self.cases:
            if self.map_options or Frame.of(case.best.points).ends:
                try:
                    maps.append((case, coverage_map(self._fits_to_map(case), **self.map_options)))
                except InputError as refusal:
                    if self.map_options:
                        raise
                    maps.append((case, refusal))
        return maps

    def _fits_to_map(self, case: Case) -> Sequence[Fit]:
        """A map is of one frequency, so it takes the models as fitted at that one."""
        wanted_mhz = self.map_options.get("frequency_mhz")
        for own in self.frequencies:
            if wanted_mhz is None or float(wanted_mhz) == own.best.group["frequency_mhz"]:
                return own.fits
        return case.fits

    @property
    def plan(self) -> Plan | None:
        return self.points.measuring.plan if self.points.measuring else None

    @property
    def checks(self) -> pd.DataFrame:
        return self.points.measuring.checks if self.points.measuring else pd.DataFrame()

    def without_folders(self, message: str) -> str:
        """So that the report is the same wherever its input lies, and says nothing of anyone's disk."""
        for path in (*self.sources, *([self.points.campaign.path] if self.points.campaign else [])):
            message = message.replace(str(path), path.name)
        return _FOLDERS.sub("", message)

    @cached_property
    def floor_plan(self) -> FloorPlan | None:
        return FloorPlan.from_attachments(self.points.attachments)


def _could_be_fitted(points: Points) -> bool:
    with suppress(InputError):
        return too_little(fit_for_use(points, keep_flagged=False)[0]) is None
    return False


def _takes(models: Sequence[str], key: str, value: Any) -> bool:
    with suppress(InputError):
        return key in _FOR_ALL_MODELS or bool(set_up(models, {key: value}))
    return False
