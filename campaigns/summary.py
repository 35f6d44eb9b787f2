"""A campaign in a few figures."""

from dataclasses import dataclass

import numpy as np

from rfwalk.campaigns.campaign import Campaign
from rfwalk.campaigns.points import Points
from rfwalk.campaigns.quality import Drift, flag_counts

Span = tuple[float, float] | None


@dataclass(frozen=True, kw_only=True)
class Summary:
    name: str
    format_version: int | None
    simulated: bool
    points: int
    not_detected: int
    void: int
    skipped_stops: list[int]
    frequencies_mhz: list[float]
    time: tuple[str, str] | None
    distance_m: Span
    rss_dbfs: Span
    rss_dbm: Span
    path_loss_db: Span
    points_with_iq: int
    flags: dict[str, int]
    faults: int
    drifts: list[Drift]
    attachments: list[str]
    journal_records: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def _span(points: Points, column: str) -> Span:
    values = points.numbers(column)[points.detected | (column == "distance_m")]
    values = values[np.isfinite(values)]
    return (float(values.min()), float(values.max())) if values.size else None


def summarise(campaign: Campaign, points: Points) -> Summary:
    table = points.table
    times = table["time"].dropna() if points.has("time") else None
    frequencies_mhz = np.unique(points.numbers("frequency_mhz"))
    version = campaign.attributes.get("format_version")
    return Summary(
        name=points.name,
        format_version=None if version is None else int(version),
        simulated=points.simulated,
        points=len(points),
        not_detected=int((~points.detected).sum()),
        void=len(campaign.voided),
        skipped_stops=sorted(set(campaign.events_of("skip")["stop"].tolist()) - set(table.get("stop", []))),
        frequencies_mhz=frequencies_mhz[np.isfinite(frequencies_mhz)].tolist(),
        time=None if times is None else (str(times.min()), str(times.max())),
        distance_m=_span(points, "distance_m"),
        rss_dbfs=_span(points, "rss_dbfs"),
        rss_dbm=_span(points, "rss_dbm"),
        path_loss_db=_span(points, "path_loss_db"),
        points_with_iq=len(campaign.points_with("iq") - campaign.voided),
        flags=dict(flag_counts(table)),
        faults=len(campaign.events_of("fault")),
        drifts=campaign.drifts,
        attachments=list(campaign.attachments),
        journal_records=campaign.journal_records,
        notes=points.notes,
        warnings=points.warnings,
    )
