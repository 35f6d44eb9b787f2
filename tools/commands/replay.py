from pathlib import Path
from typing import Annotated

import typer

from rfwalk.tools.options import CalibrationFile, CampaignFile, Json, Set, command, settings_from
from rfwalk.tools.output import print_json, progress


@command("replay", panel="Measure", example="rfwalk replay campaign.h5 --out again.h5 --set fft_length=4096")
def replay(
    campaign_file: CampaignFile,
    out: Annotated[Path, typer.Option(help="The new campaign.")],
    calibration: CalibrationFile = None,
    method: Annotated[
        str | None, typer.Option(metavar="bins|correlation", help="The estimator to use.")
    ] = None,
    set_: Set = None,
    as_json: Json = False,
) -> None:
    """Compute a campaign again from its IQ, with other settings if asked."""
    from rfwalk.acquisition.walk.replay import replay_campaign
    from rfwalk.campaigns.campaign import open_campaign

    settings = settings_from(set_)
    settings |= {"radio.calibration": str(calibration)} if calibration else {}
    settings |= {"estimator.method": method} if method else {}
    campaign = open_campaign(campaign_file)
    with progress("Replaying", len(campaign.stored_points)) as advance:
        replay_campaign(campaign, out, settings, on_progress=advance)
    count = len(open_campaign(out).points())
    if as_json:
        print_json({"campaign": out, "points": count})
    else:
        print(f"{out} holds {count:,} points, computed again from their IQ.")
