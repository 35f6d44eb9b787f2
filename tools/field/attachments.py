"""The files that a campaign keeps beside its points."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rfwalk.campaigns.files import read_bytes
from rfwalk.campaigns.settings import dotted

MAX_SCAN_MB = 100


def attachments_for(
    *, floor_plan: Path | None, floor_plan_settings: Mapping[str, Any] | None = None, scan: Path | None = None
) -> dict[str, bytes]:
    attachments: dict[str, bytes] = {}
    if floor_plan:
        from rfwalk.processing.floorplan.load import load_floor_plan

        attachments |= load_floor_plan(floor_plan, dotted(floor_plan_settings or {})).to_attachments()
    if scan:
        from rfwalk.acquisition.scan.scan import ATTACHMENT, Scan

        attachments[ATTACHMENT] = Scan.from_bytes(
            read_bytes(scan, limit_mb=MAX_SCAN_MB), place=str(scan)
        ).to_bytes()
    return attachments
