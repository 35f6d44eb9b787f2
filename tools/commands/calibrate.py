from typing import TYPE_CHECKING, Annotated

import typer

from rfwalk.campaigns.errors import InputError
from rfwalk.tools.options import Json, PlanFile, Set, Yes, command, settings_from
from rfwalk.tools.output import confirm, has_terminal, print_json, print_table, warn

if TYPE_CHECKING:
    from rfwalk.campaigns.calibration import Calibration, Entry


@command("calibrate", panel="Measure", example="rfwalk calibrate plan.toml --through-db 60")
def calibrate(
    plan_file: PlanFile,
    input_dbm: Annotated[
        float | None, typer.Option(help="A generator's level at the receiver's connector.")
    ] = None,
    through_db: Annotated[
        float | None, typer.Option(help="The attenuator that joins the two radios.")
    ] = None,
    yes: Yes = False,
    set_: Set = None,
    as_json: Json = False,
) -> None:
    """Add a known level to the table that the plan's radio.calibration names."""
    from rfwalk.acquisition.calibrating import Known, calibrate_plan, danger
    from rfwalk.campaigns.plan import load_plan

    plan = load_plan(plan_file, settings_from(set_))
    known = Known(input_dbm=input_dbm, through_db=through_db)
    if plan.radio.calibration is None:
        raise InputError(
            f'{plan_file} names no calibration table. Add under [radio]: calibration = "b210.toml"'
        )
    asks = has_terminal() and not yes
    if warning := danger(plan, known):
        warn(warning)
        if asks and not confirm("Go on all the same?"):
            raise typer.Exit(1)

    def is_ready(frequency_mhz: float) -> bool:
        retuned_by_hand = (
            input_dbm is not None and len(plan.frequencies_mhz) > 1 and plan.radio.device == "usrp"
        )
        return not (asks and retuned_by_hand) or confirm(f"Is the generator at {frequency_mhz:g} MHz?")

    result = calibrate_plan(plan, known, plan.radio.calibration, is_ready=is_ready)
    for problem in result.problems:
        warn(problem)
    _show(result.added, result.calibration, as_json=as_json)
    if not as_json:
        print(f"{len(result.added)} entries were added to {plan.radio.calibration}.")


def _show(added: "list[Entry]", calibration: "Calibration", *, as_json: bool) -> None:
    from rfwalk.campaigns.calibration import LINEARITY_LIMIT_DB, linearity_db

    settings = {entry.setting for entry in added}
    apart_db = linearity_db(entry for entry in calibration.current() if entry.setting in settings)
    if apart_db is not None and apart_db > LINEARITY_LIMIT_DB:
        warn(
            f"The levels are not linear: they disagree by {apart_db:.2f} dB. Look for compression at the "
            "strongest, for leakage round the attenuator at the weakest, or for a mistyped level."
        )
    if as_json:
        print_json({"entries": [entry.model_dump() for entry in added], "linearity_db": apart_db})
        return
    print_table(
        ["MHz", "Gain (dB)", "Read (dBFS)", "Less the gain"],
        [
            [
                f"{e.frequency_mhz:g}",
                f"{e.radio_gain_db:g}",
                f"{e.rss_dbfs:.2f}",
                f"{e.rss_dbfs - e.radio_gain_db:.2f}",
            ]
            for e in added
        ],
        text_columns=0,
    )
    unchecked = "not checked yet. Calibrate at a second level, 10 to 30 dB away"
    print(f"Linearity: {unchecked if apart_db is None else f'the levels agree within {apart_db:.2f} dB'}.")
