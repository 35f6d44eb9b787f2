"""`rfwalk doctor`: is this laptop ready for the field?"""

from pathlib import Path
from typing import Annotated

import typer

from rfwalk.tools.options import Json, Set, command, settings_from
from rfwalk.tools.output import print_json


@command("doctor", panel="Start", example="rfwalk doctor plan.toml")
def doctor(
    plan_file: Annotated[
        Path | None,
        typer.Argument(metavar="[PLAN]", help="Check the radio and the GPS that this plan names."),
    ] = None,
    settings: Set = None,
    as_json: Json = False,
) -> None:
    """Check UHD, the radio, the GPS and the disk, and say how to mend what is wrong.

    It only receives. The exit status is 1 if a check fails.
    """
    from rfwalk.tools.doctor.checks import examine, plan_to_check, print_findings

    findings = examine(plan_to_check(plan_file, settings_from(settings)))
    ok = all(finding.state != "failed" for finding in findings.values())
    if as_json:
        print_json({"ok": ok, "checks": [{"name": name, **vars(found)} for name, found in findings.items()]})
    else:
        print_findings(findings)
    raise typer.Exit(0 if ok else 1)
