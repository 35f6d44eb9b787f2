"""From points to a report on disk."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rfwalk.campaigns.points import Points
from rfwalk.processing.fitting.fit import Fit
from rfwalk.tools.report.contents import SECTIONS
from rfwalk.tools.report.document import Document
from rfwalk.tools.report.render import check_targets, write_document
from rfwalk.tools.report.sections.answer import distrust
from rfwalk.tools.report.study import Study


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
    allowances_db: Mapping[str, float] | None = None,
    **fit_options: Any,
) -> Report:
    """Fit the models and write the report. Other keywords are those of `fit_models`, such as `models`."""
    path, folder = Path(path), None if figures is None else Path(figures)
    check_targets(path, folder)
    study = Study.of(points, allowances_db=allowances_db, **fit_options)
    sections = [part for make in SECTIONS if (part := make(study))]
    document = Document(points.name, sections, "Path-loss report", points.simulated)
    files = write_document(document, path, figures=folder)
    best = study.ranking.best if study.ranking else None
    return Report(path, best, tuple(distrust(study)), tuple(part.title for part in sections), files)
