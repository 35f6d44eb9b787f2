from enum import StrEnum
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rfwalk.campaigns.errors import InputError
from rfwalk.tools.options import Json, Set, command, settings_from
from rfwalk.tools.output import print_json, progress, tell

if TYPE_CHECKING:
    from rfwalk.campaigns.plan import Plan

# Two levels, so that every gain is covered and linearity is checked.
_GENERATOR_LEVELS_DBM = (-50.0, -80.0)


class Example(StrEnum):
    OFFICE = "office"
    INDOOR_OUTDOOR = "indoor-outdoor"


@command("demo", panel="Start", example="rfwalk demo --out demo")
def demo(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="A folder for the plan, campaign and report.")
    ] = Path("demo"),
    example: Annotated[Example, typer.Option(help="Which simulated site.")] = Example.OFFICE,
    set_: Set = None,
    as_json: Json = False,
) -> None:
    """Run the whole job on a simulated radio: calibrate, measure, fit and report."""
    from rfwalk.campaigns.campaign import open_campaign
    from rfwalk.campaigns.plan import load_plan
    from rfwalk.campaigns.store import refuse_existing
    from rfwalk.tools.report.write import write_report

    campaign_path, report_path = out / "campaign.h5", out / "report.html"
    refuse_existing(campaign_path)
    _copy_example(example, out)
    plan = load_plan(out / "plan.toml", settings_from(set_))
    if plan.radio.device != "simulated":
        raise InputError("The demo runs on the simulated radio. For a real one, start with: rfwalk new")
    tell(f"Everything here is simulated: {plan.name}.")
    _calibrate(plan)
    points = _measure(plan, campaign_path)
    tell("Fitting the models and writing the report.")
    write_report(open_campaign(campaign_path).points(), report_path)
    if as_json:
        print_json({"campaign": campaign_path, "report": report_path, "points": points, "simulated": True})
    else:
        print(f"{points} simulated points are in {campaign_path}. Open {report_path} in a browser.")


def _copy_example(example: Example, out: Path) -> None:
    contents = {
        out / file.name: file.read_bytes()
        for file in (files("rfwalk.campaigns") / "examples" / example).iterdir()
    }
    for path, content in contents.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError(f"{path} exists already, and is not the demo's. Choose another folder.")
    out.mkdir(parents=True, exist_ok=True)
    for path, content in contents.items():
        path.write_bytes(content)


def _calibrate(plan: "Plan") -> None:
    from rfwalk.acquisition.calibrating import Known, calibrate_plan

    if plan.radio.calibration:
        for input_dbm in _GENERATOR_LEVELS_DBM:
            calibrate_plan(plan, Known(input_dbm=input_dbm), plan.radio.calibration)


def _measure(plan: "Plan", path: Path) -> int:
    from collections import deque

    from rfwalk.acquisition.walk.walk import Walk
    from rfwalk.campaigns.quality import REFERENCE, TRANSMITTER_OFF
    from rfwalk.tools.field.attachments import attachments_for

    attachments = attachments_for(floor_plan=plan.floor_plan, floor_plan_settings=plan.floor_plan_settings)
    with Walk(plan, path, attachments=attachments) as walk:
        walk.connect()
        deque(walk.check(TRANSMITTER_OFF), maxlen=0)
        deque(walk.check(REFERENCE), maxlen=0)
        with progress("Stops measured", walk.stop_count) as advance:
            while stop := walk.next_stop:
                deque(walk.measure(stop), maxlen=0)
                advance(stop)
        deque(walk.check(REFERENCE), maxlen=0)
        return walk.ledger.last_point
