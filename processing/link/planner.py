"""Working out links. Those of one table share their fits and their terrain."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.points import Points
from rfwalk.processing.link.budget import Budget
from rfwalk.processing.link.load import Row
from rfwalk.processing.link.propagation import (
    DEFAULT_MODEL,
    measure_and_rank,
    needs_elevations,
    propagation_of,
)
from rfwalk.processing.link.site import site_of
from rfwalk.processing.link.spec import Link
from rfwalk.processing.link.what_if import WhatIf, what_if
from rfwalk.processing.terrain.terrain import open_terrain

if TYPE_CHECKING:
    from rfwalk.processing.fitting.ranking import Ranking
    from rfwalk.processing.link.chance import Allowance, Chance


@dataclass(frozen=True, eq=False)
class PlannedLink:
    budget: Budget
    chance: "Chance | None"
    what_if: WhatIf
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    tags: Mapping[str, str] = field(default_factory=dict)

    @property
    def link(self) -> Link:
        return self.budget.link

    @property
    def simulated(self) -> bool:
        fit = self.budget.propagation.fit
        return fit is not None and fit.points.simulated


class Planner:
    def __init__(self) -> None:
        self._terrain_at = cache(open_terrain)
        self._fitted: dict[str, tuple[Points, Ranking, Allowance]] = {}

    @property
    def fitted(self) -> list[tuple[Points, "Ranking"]]:
        """Each set of measurements that was read, and the models fitted to it."""
        return [(points, ranking) for points, ranking, _ in self._fitted.values()]

    def plan(self, row: Row) -> PlannedLink:
        try:
            return self._plan(row.link, row.tags)
        except InputError as error:
            raise InputError(f"{row.place}: {error}") from error

    def _fit(self, link: Link) -> tuple[Points, "Ranking", "Allowance"]:
        choice = link.model
        terrain = choice.terrain or (link.terrain if needs_elevations(choice) else ())
        key = repr((choice.model_dump(exclude={"calibration_uncertainty_db"}), link.floor_plan, terrain))
        if key not in self._fitted:
            from rfwalk.processing.link.chance import calibration_of

            points, ranking = measure_and_rank(
                choice, floor_plan=link.floor_plan, terrain=self._terrain_at(terrain) if terrain else None
            )
            self._fitted[key] = points, ranking, calibration_of(points)
        return self._fitted[key]

    def _plan(self, link: Link, tags: Mapping[str, str]) -> PlannedLink:
        measured, ranking, calibration = self._fit(link) if link.model.source else (None, None, None)
        site = site_of(link, measured=measured, terrain_at=self._terrain_at)
        budget = Budget(link, site, propagation_of(link, site.points(), ranking))
        needed = what_if(budget)
        notes = list(site.notes)
        if not link.model.name and not link.model.source:
            notes.append(f"No model is named, so the loss is that of {DEFAULT_MODEL}: the best case.")
        warnings = [*site.warnings, *budget.propagation.warnings, *budget.warnings]
        if needed.over_eirp_limit and needed.shortfall_db > 0:
            warnings.append(
                f"A margin of {needed.margin_db:g} dB by more power or transmit gain takes an EIRP of "
                f"{needed.eirp_dbm:.2f} dBm, over the limit of {link.eirp_limit_dbm:g} dBm. "
                "Receive gain and height do not count against it."
            )
        return PlannedLink(budget, _chance(budget, calibration), needed, tuple(notes), tuple(warnings), tags)


def _chance(budget: Budget, calibration: "Allowance | None") -> "Chance | None":
    choice = budget.link.model
    if not choice.source and not any(key.endswith("sigma_db") for key in choice.settings):
        return None
    # Its statistics are slow to import, and most links need none.
    from rfwalk.processing.link.chance import Allowance, chance_of

    if choice.calibration_uncertainty_db is not None:
        calibration = Allowance(choice.calibration_uncertainty_db, "given")
    return chance_of(budget, calibration or Allowance(0, "none is given"))
