from pathlib import Path
from typing import Annotated

import typer

from rfwalk.campaigns.errors import InputError
from rfwalk.tools.options import CampaignFile, Column, Json, Set, command, settings_from, split_pairs
from rfwalk.tools.output import print_json, warn

_OWN_KEYS = ("position.clock_offset_s", "position.max_gap_s", "average_wavelengths")


@command(
    "join", panel="Measure", example="rfwalk join campaign.h5 drone.csv --out placed.h5 --clock-offset-s 18"
)
def join(
    campaign_file: CampaignFile,
    track_file: Annotated[Path, typer.Argument(metavar="TRACK", help="A GPX, NMEA or CSV log.")],
    out: Annotated[Path, typer.Option(help="The new campaign.")],
    clock_offset_s: Annotated[
        float | None, typer.Option(help="The track's clock minus the laptop's.")
    ] = None,
    column: Column = None,
    set_: Set = None,
    as_json: Json = False,
) -> None:
    """Place a campaign's readings on a track that another device logged."""
    from rfwalk.acquisition.track.read import read_track
    from rfwalk.acquisition.walk.copying import measured_plan
    from rfwalk.acquisition.walk.join import join_track
    from rfwalk.campaigns.campaign import open_campaign
    from rfwalk.campaigns.plan import with_settings

    settings = settings_from(set_)
    settings |= {} if clock_offset_s is None else {"position.clock_offset_s": str(clock_offset_s)}
    campaign = open_campaign(campaign_file)
    plan = with_settings(measured_plan(campaign), settings)
    for key in settings:
        if not key.startswith((*_OWN_KEYS, "transmitter.", "receiver.")):
            raise InputError(f"--set {key}: join sets the two ends, and {', '.join(_OWN_KEYS)}.")
    join_track(
        campaign, read_track(track_file, columns=dict(split_pairs("--column", column))), out, plan=plan
    )
    points = open_campaign(out).points()
    for warning in points.warnings:
        warn(warning)
    placed = int(points.table["latitude"].notna().sum())
    if as_json:
        print_json({"campaign": out, "points": len(points), "placed": placed})
    else:
        print(f"{out} holds {len(points):,} points, {placed:,} of them with a position.")
