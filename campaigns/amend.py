"""Correcting a campaign after the day. What it said before is kept among its events."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rfwalk.campaigns.campaign import Campaign
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.plan import Plan
from rfwalk.campaigns.record import Record, Row, event
from rfwalk.campaigns.store import CampaignWriter


def amend_campaign(
    path: str | Path,
    *,
    settings: Mapping[str, Any] | None = None,
    void: Sequence[int] = (),
    restore: Sequence[int] = (),
    notes: Sequence[tuple[int, str]] = (),
    attachments: Mapping[str, bytes] | None = None,
) -> str | None:
    """All of it or none. With nothing to change, it only moves the journal into the file.

    Returns a warning if the journal had to stay.
    """
    Campaign(path)
    with CampaignWriter(path) as writer:
        campaign = Campaign(path)
        events = _point_events(campaign, void=void, restore=restore, notes=notes)
        attributes: dict[str, str | bool] = {}
        if settings:
            campaign.points(settings)
            plan = campaign.corrected_plan(settings)
            attributes = {"name": plan.name, "plan": plan.model_dump_json()}
            _check_power_follows_gain(campaign, plan, settings)
            text = ", ".join(f"{key}={value}" for key, value in settings.items())
            events.append(event("amend", text=text, before=campaign.attributes["plan"]))
            if "radio.calibration" in settings:
                attributes["calibration"] = campaign.corrected_calibration(settings).to_toml()
                events.append(event("calibration", before=campaign.attributes.get("calibration", "")))
        if events or attachments:
            writer.commit(
                Record(rows={"events": events}, attributes=attributes, attachments=attachments or {})
            )
    return writer.unfolded


def _check_power_follows_gain(campaign: Campaign, plan: Plan, settings: Mapping[str, Any]) -> None:
    """A stated power belongs to one radio gain, and a loss that rests on it would not change."""
    before = campaign.plan.transmitter if campaign.plan else plan.transmitter
    changed = plan.transmitter.radio_gain_db != before.radio_gain_db
    if changed and before.power_dbm and "transmitter.power_dbm" not in settings:
        raise InputError(
            f"transmitter.power_dbm was stated for a radio gain of {before.radio_gain_db:g} dB. Give it for "
            f"{plan.transmitter.radio_gain_db:g} dB too, even if it stays: --set transmitter.power_dbm=..."
        )


def _point_events(
    campaign: Campaign, *, void: Sequence[int], restore: Sequence[int], notes: Sequence[tuple[int, str]]
) -> list[Row]:
    stored = campaign.stored_points
    known = set(stored.get("point", []))
    for point in *void, *restore, *(point for point, _ in notes):
        if point not in known:
            raise InputError(f"{campaign.path} has no point {point}.")
    if restore and campaign.plan:
        valid = stored[~stored["point"].isin((campaign.voided | set(void)) - set(restore))]
        twice = valid[valid.duplicated(["stop", "frequency_mhz"], keep=False)]
        if len(twice):
            raise InputError(
                f"Points {', '.join(map(str, twice['point']))} would measure one stop twice. Void one of "
                "them."
            )
    return [
        *(event("void", point=point) for point in void),
        *(event("restore", point=point) for point in restore),
        *(event("note", point=point, text=text) for point, text in notes),
    ]
