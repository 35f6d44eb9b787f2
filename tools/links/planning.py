"""Planning links from Python."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rfwalk.processing.link.load import Row, link_from, load_link, load_links
from rfwalk.processing.link.planner import PlannedLink, Planner


def plan_link(
    source: str | Path | Mapping[str, Any], settings: Mapping[str, Any] | None = None
) -> PlannedLink:
    """One link, from its file or from the same keys in a dict. `settings` are those of `--set`."""
    if isinstance(source, Mapping):
        row = Row(link_from(source, settings), "link", {})
    else:
        row = Row(load_link(source, settings), str(source), {})
    return Planner().plan(row)


def plan_links(path: str | Path, settings: Mapping[str, Any] | None = None) -> list[PlannedLink]:
    """Every link of a table, or of the table that a link file names."""
    return list(map(Planner().plan, load_links(path, settings)))
