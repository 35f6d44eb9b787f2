from pathlib import Path
from typing import Annotated

import typer

from rfwalk.tools.options import PlanFile, Set, command, settings_from
from rfwalk.tools.output import has_terminal, tell, warn


@command("measure", panel="Measure", example="rfwalk measure plan.toml --out campaign.h5")
def measure(
    plan_file: PlanFile,
    out: Annotated[Path, typer.Option(help="The campaign. One that exists is resumed.")],
    auto: Annotated[
        bool, typer.Option("--auto", help="Wait for no key, and do not pace a simulated radio.")
    ] = False,
    stops: Annotated[int | None, typer.Option(min=1, help="End after this many more stops.")] = None,
    reference: Annotated[
        bool, typer.Option("--reference", help="Take a reference reading first and last, without asking.")
    ] = False,
    transmitter_off: Annotated[
        bool, typer.Option("--transmitter-off", help="Only take a reading with the transmitter off.")
    ] = False,
    scan: Annotated[Path | None, typer.Option(help="Keep this scan, saved as JSON, in the campaign.")] = None,
    set_: Set = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print a line of JSON for each point, once it is safe on disk.")
    ] = False,
) -> None:
    """Measure a plan into a campaign, or resume one."""
    import signal

    from rfwalk.acquisition.walk.walk import Walk
    from rfwalk.campaigns.plan import load_plan
    from rfwalk.campaigns.quality import TRANSMITTER_OFF
    from rfwalk.tools.field.advice import advice
    from rfwalk.tools.field.attachments import attachments_for
    from rfwalk.tools.field.display import Display
    from rfwalk.tools.field.session import Session, on_signals

    plan = load_plan(plan_file, settings_from(set_))
    attachments = attachments_for(
        floor_plan=plan.floor_plan, floor_plan_settings=plan.floor_plan_settings, scan=scan
    )
    walk = Walk(plan, out, paced=not auto, attachments=attachments)
    interrupted = False
    try:
        with on_signals(signal.default_int_handler), walk:
            if walk.ledger.valid_points:
                tell(f"Resuming {out}. Stops done: {len(walk.ledger.valid_points):,}.")
            for warning in advice(walk):
                warn(warning)
            walk.connect()
            display = Display(walk, as_json=as_json)
            if transmitter_off:
                display.show(walk.check(TRANSMITTER_OFF))
            else:
                session = Session(walk, display, prompts=has_terminal() and not auto, most_stops=stops)
                session.run(reference=reference)
    except KeyboardInterrupt:
        interrupted = True
        tell("\nInterrupted.")
    finally:
        if walk.ledger.writer.unfolded:
            warn(walk.ledger.writer.unfolded)
    left = walk.stop_count - len(walk.ledger.valid_points) if walk.stop_count else 0
    if out.exists():
        _sum_up(out, stops_left=left, ended=walk.ended)
    if interrupted and left:
        raise typer.Exit(1)


def _sum_up(out: Path, *, stops_left: int, ended: bool) -> None:
    from rfwalk.campaigns.campaign import open_campaign

    campaign = open_campaign(out)
    points = campaign.points()
    for drift in campaign.drifts:
        if drift.drift_db is not None:
            tell(
                f"Drift between the reference readings at {drift.frequency_mhz:g} MHz: "
                f"{drift.drift_db:+.2f} dB."
            )
    for warning in points.warnings:
        warn(warning)
    tell(f"{out} holds {len(points):,} {'simulated ' * points.simulated}point{'s' * (len(points) != 1)}.")
    if stops_left > 0:
        cause = "The recording ended, and " if ended else ""
        left = "1 stop is left" if stops_left == 1 else f"{stops_left:,} stops are left"
        tell(f"{cause}{left}.{'' if ended else ' The same command resumes.'}")
    else:
        tell(f"Next: rfwalk report {out} --out report.html")
