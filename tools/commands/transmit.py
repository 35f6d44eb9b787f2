"""`rfwalk transmit`: the only thing that puts a signal on the air."""

from typing import Annotated

import typer

from rfwalk.campaigns.errors import InputError
from rfwalk.tools.options import Json, PlanFile, Set, Yes, command, settings_from
from rfwalk.tools.output import confirm, has_terminal, print_json, tell, warn


@command("transmit", panel="Measure", example="rfwalk transmit plan.toml --seconds 600")
def transmit(
    plan_file: PlanFile,
    seconds: Annotated[
        float | None, typer.Option("--seconds", metavar="S", help="Stop after this long, not at Ctrl-C.")
    ] = None,
    yes: Yes = False,
    settings: Set = None,
    as_json: Json = False,
) -> None:
    """Send the plan's waveform with a USRP, after asking."""
    from rfwalk.acquisition.radios import load_transmit_plan
    from rfwalk.tools.transmitting import run_transmitter, tell_what_will_be_sent

    if seconds is not None and not 0 < seconds < float("inf"):
        raise InputError(f"--seconds {seconds:g}: give a time above 0, or leave it out to send until Ctrl-C.")
    changes = settings_from(settings)
    plan = load_transmit_plan(plan_file, changes)
    tell_what_will_be_sent(plan, seconds)
    if "transmitter.radio_gain_db" in changes:
        warn("the receiver cannot know of this gain. Give measure and calibrate the same --set.")
    if not yes and not has_terminal():
        raise InputError("There is no terminal to ask on, so nothing was sent. Add --yes to transmit.")
    if not yes and not confirm("Transmit?"):
        tell("Nothing was sent.")
        if as_json:
            print_json({"transmitted": False})
        raise typer.Exit(1)
    summary = run_transmitter(plan, seconds)
    if as_json:
        print_json(summary)
    else:
        print(f"Stopped after {summary.on_air_s:.1f} s on the air. Underflows: {summary.underflows}.")
