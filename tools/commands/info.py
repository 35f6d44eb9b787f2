from collections.abc import Iterator
from typing import TYPE_CHECKING

from rfwalk.tools.options import CampaignFile, Json, Set, command, settings_from
from rfwalk.tools.output import print_json, print_table, warn

if TYPE_CHECKING:
    from rfwalk.campaigns.summary import Summary


@command("info", panel="Data", example="rfwalk info campaign.h5")
def info(campaign_file: CampaignFile, set_: Set = None, as_json: Json = False) -> None:
    """Summarise a campaign. It can be read while it is being measured."""
    from rfwalk.campaigns.campaign import open_campaign
    from rfwalk.campaigns.summary import summarise

    campaign = open_campaign(campaign_file)
    summary = summarise(campaign, campaign.points(settings_from(set_)))
    if as_json:
        print_json(summary)
    else:
        print_table([], _facts(summary), text_columns=2)
    for warning in summary.warnings:
        warn(warning)


def _facts(summary: "Summary") -> Iterator[tuple[str, str]]:
    yield "Campaign", summary.name + (" (simulated)" if summary.simulated else "")
    yield (
        "Points",
        f"{summary.points:,}, of which {summary.not_detected:,} not detected; {summary.void:,} void",
    )
    if summary.skipped_stops:
        yield "Skipped stops", ", ".join(map(str, summary.skipped_stops))
    if summary.frequencies_mhz:
        yield "Frequencies", ", ".join(f"{each:g}" for each in summary.frequencies_mhz[:20]) + " MHz"
    if summary.time:
        yield "Time", " to ".join(summary.time)
    for label, span, unit in (
        ("Distance", summary.distance_m, "m"),
        (
            "RSS",
            summary.rss_dbm or summary.rss_dbfs,
            "dBm" if summary.rss_dbm else "dBFS, each at its radio gain",
        ),
        ("Path loss", summary.path_loss_db, "dB"),
    ):
        if span:
            yield label, f"{span[0]:,.1f} to {span[1]:,.1f} {unit}"
    if summary.points > summary.not_detected and not summary.path_loss_db:
        yield "Path loss", "relative only: it needs a calibration and the transmit power, or an anchor"
    for drift in summary.drifts:
        amount = "unknown" if drift.drift_db is None else f"{drift.drift_db:+.2f} dB"
        yield "Reference drift", f"{amount} at {drift.frequency_mhz:g} MHz"
    if summary.faults:
        yield "Radio faults", f"{summary.faults}, after each of which the reading was taken again"
    yield "IQ", f"kept for {summary.points_with_iq:,} points" if summary.points_with_iq else "not kept"
    if summary.attachments:
        yield "Keeps", ", ".join(summary.attachments)
    for note in summary.notes:
        yield "Note", note
