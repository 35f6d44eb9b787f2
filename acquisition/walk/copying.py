"""What replay and join share: a new campaign that starts as a copy of an old one."""

from typing import Any

import pandas as pd

from rfwalk.campaigns.campaign import Campaign
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.plan import Plan
from rfwalk.campaigns.record import Record, Row
from rfwalk.campaigns.store import run_row


def measured_plan(campaign: Campaign) -> Plan:
    if campaign.plan is None or campaign.stored_points.empty:
        raise InputError(f"{campaign.path} has no points that were measured from a plan.")
    return campaign.plan


def rows_of(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Unknown text is empty, so that a column with nothing in it is still text in the copy."""
    table = table.fillna(dict.fromkeys(table.select_dtypes(exclude=["number", "bool"]), ""))
    return [{str(name): value for name, value in row.items()} for row in table.to_dict("records")]


def opening_record(
    campaign: Campaign,
    plan: Plan,
    *,
    command: str,
    calibration_toml: str,
    events: list[Row],
    checks: list[Row],
) -> Record:
    plan_json = plan.model_dump_json()
    run = run_row(run=len(campaign.runs) + 1, command=f"{command} {campaign.path.name}", plan_json=plan_json)
    return Record(
        rows={"runs": [*rows_of(campaign.runs), run], "events": events, "checks": checks},
        attributes={
            "name": plan.name,
            "simulated": campaign.simulated,
            "plan": plan_json,
            "calibration": calibration_toml,
        },
        attachments=campaign.attachments,
    )
