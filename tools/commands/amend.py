from typing import Annotated

import typer

from rfwalk.campaigns.errors import InputError
from rfwalk.tools.options import (
    CalibrationFile,
    CampaignFile,
    FloorPlan,
    Json,
    Set,
    command,
    settings_from,
    split_pairs,
)
from rfwalk.tools.output import print_json, warn


@command("amend", panel="Data", example="rfwalk amend campaign.h5 --set transmitter.x_m=3.5 --void 17")
def amend(
    campaign_file: CampaignFile,
    void: Annotated[
        list[int] | None, typer.Option(metavar="POINT", help="Leave a point out. Repeats.")
    ] = None,
    restore: Annotated[
        list[int] | None, typer.Option(metavar="POINT", help="Take a void back. Repeats.")
    ] = None,
    note: Annotated[
        list[str] | None, typer.Option(metavar="POINT=TEXT", help="Annotate a point. Repeats.")
    ] = None,
    calibration: CalibrationFile = None,
    floor_plan: FloorPlan = None,
    set_: Set = None,
    as_json: Json = False,
) -> None:
    """Correct a campaign's set-up, or void and annotate its points. Nothing is erased.

    With no option, it moves a journal that was left beside the campaign into the file.
    """
    from rfwalk.campaigns.amend import amend_campaign
    from rfwalk.campaigns.campaign import open_campaign
    from rfwalk.tools.field.attachments import attachments_for

    settings = settings_from(set_) | ({"radio.calibration": str(calibration)} if calibration else {})
    notes = split_pairs("--note", note)
    for point, text in notes:
        if not point.isdecimal():
            raise InputError(f"--note {point}={text}: write it as POINT=TEXT, with the point's number.")
    attachments = {}
    if floor_plan:
        from rfwalk.processing.floorplan.options import is_floor_plan_setting

        of_drawing = {key: settings.pop(key) for key in list(settings) if is_floor_plan_setting(key)}
        attachments = attachments_for(floor_plan=floor_plan, floor_plan_settings=of_drawing)
        # An image of the earlier plan must not lie under the new walls.
        earlier = [name for name in open_campaign(campaign_file).attachments if name.startswith("floor_plan")]
        attachments = dict.fromkeys(earlier, b"") | attachments
    unfolded = amend_campaign(
        campaign_file,
        settings=settings,
        void=void or (),
        restore=restore or (),
        notes=[(int(point), text) for point, text in notes],
        attachments=attachments,
    )
    campaign = open_campaign(campaign_file)
    points = campaign.points()
    for warning in filter(None, (unfolded, *points.warnings)):
        warn(warning)
    if as_json:
        print_json({"campaign": campaign_file, "points": len(points), "void": sorted(campaign.voided)})
    else:
        print(f"{campaign_file} holds {len(points):,} points, and {len(campaign.voided):,} that are void.")
