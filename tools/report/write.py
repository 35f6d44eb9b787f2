"""From points to a report on disk."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from rfwalk.campaigns.points import Points
from rfwalk.campaigns.settings import checked
from rfwalk.processing.coverage.options import MapOptions
from rfwalk.processing.fitting.fit import Fit
from rfwalk.processing.floorplan.points import with_floor_plan
from rfwalk.processing.positions import refuse_swapped
from rfwalk.processing.uncertainty import checked_allowances
from rfwalk.tools.report.contents import SECTIONS
from rfwalk.tools.report.distrust import distrust
from rfwalk.tools.report.document import Document
from rfwalk.tools.report.render import check_targets, write_document
from rfwalk.tools.report.study import Study
from rfwalk.tools.report.wording import extent


@dataclass(frozen=True)
class Report:
    path: Path
    best: Fit | None
    """Of the first group, if there are several. None for a campaign that cannot be fitted."""
    warnings: tuple[str, ...]
    """What the report says to distrust."""
    sections: tuple[str, ...]
    files: tuple[Path, ...]
    """The figures and tables, if they were asked for."""


def write_report(
    points: Points,
    path: str | Path,
    *,
    figures: str | Path | None = None,
    uncertainty: Mapping[str, float | str] | None = None,
    coverage: Mapping[str, Any] | None = None,
    sources: Sequence[Path] = (),
    **fit_options: Any,
) -> Report:
    """Fit the models and write the report. Other keywords are those of `fit_models`, such as `models`.

    Walls are counted on the floor plan that the points carry, unless they have counts already.
    `uncertainty` replaces allowances in the budget, and `coverage` holds options of `coverage_map`.
    `sources` are the files that were read, which the report names without their folders.
    """
    path, folder = Path(path), None if figures is None else Path(figures)
    check_targets(path, folder)
    refuse_swapped(points)
    if not points.materials:
        points = with_floor_plan(points)
    allowances_db = checked_allowances(uncertainty or {})
    checked(MapOptions, dict(coverage or {}), place="The map")
    study = replace(
        Study.of(points, **fit_options),
        allowances_db=allowances_db,
        map_options=coverage or {},
        sources=sources,
    )
    sections = [part for make in SECTIONS if (part := make(study))]
    document = Document(
        study.without_folders(points.name), sections, f"Path-loss report: {extent(points)}", points.simulated
    )
    files = write_document(document, path, figures=folder)
    best = study.ranking.best if study.ranking else None
    return Report(path, best, tuple(distrust(study)), tuple(part.title for part in sections), files)
