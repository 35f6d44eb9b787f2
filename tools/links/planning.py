"""Planning links, with the calibration's uncertainty taken from the report's uncertainty budget."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rfwalk.campaigns.points import Points
from rfwalk.campaigns.tables.options import is_plan_setting
from rfwalk.processing.link.load import Row, link_from, load_link, load_links
from rfwalk.processing.link.planner import PlannedLink, Planner

if TYPE_CHECKING:
    from rfwalk.processing.link.chance import Allowance

UNRECORDED_CALIBRATION_DB = 2.0


def calibration_of(points: Points, settings: Mapping[str, Any]) -> "Allowance":
    from rfwalk.processing.link.chance import Allowance
    from rfwalk.tools.report.study import Study
    from rfwalk.tools.report.uncertainty import combined_db, uncertainty_budget

    corrections = {key: value for key, value in settings.items() if is_plan_setting(key)}
    if budget := uncertainty_budget(Study(points, None, corrections=corrections)):
        return Allowance(combined_db(budget), "the uncertainty budget that rfwalk report shows")
    if points.simulated:
        return Allowance(0, "the loss is simulated")
    return Allowance(UNRECORDED_CALIBRATION_DB, "an allowance, as the calibration is not on record")


def plan_link(
    source: str | Path | Mapping[str, Any], settings: Mapping[str, Any] | None = None
) -> PlannedLink:
    """One link, from its file or from the same keys in a dict. `settings` are those of `--set`."""
    if isinstance(source, Mapping):
        row = Row(link_from(source, settings), "link", {})
    else:
        row = Row(load_link(source, settings), str(source), {})
    return Planner(calibration_of).plan(row)


def plan_links(path: str | Path, settings: Mapping[str, Any] | None = None) -> list[PlannedLink]:
    """Every link of a table, or of the table that a link file names."""
    return list(map(Planner(calibration_of).plan, load_links(path, settings)))
