from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rfwalk.tools.options import Json, Set, command, settings_from
from rfwalk.tools.output import has_terminal, print_json, tell

if TYPE_CHECKING:
    from rfwalk.tools.console.opening import Console

_HOST_HELP = "Listen on another address, for a phone; 0.0.0.0 is all. The link then holds a random token."


@command("console", panel="Measure", example="rfwalk console plan.toml --out campaign.h5")
def console(
    source: Annotated[
        Path, typer.Argument(metavar="PLAN", help="A plan to measure, or a campaign to replay.")
    ],
    out: Annotated[Path | None, typer.Option(help="The campaign. One that exists is resumed.")] = None,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help=_HOST_HELP)] = "127.0.0.1",
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="By default 8210 if it is free. 0 picks a free one.")
    ] = None,
    browser: Annotated[bool, typer.Option(help="Open the page, if there is a terminal.")] = True,
    set_: Set = None,
    as_json: Json = False,
) -> None:
    """Measure from a page in the browser, set a site up on its floor plan, or replay a walk."""
    import threading
    import webbrowser

    from rfwalk.tools.console.opening import open_console
    from rfwalk.tools.field.session import on_signals

    ending = threading.Event()
    with (
        on_signals(lambda *_: ending.set()),
        open_console(source, out, settings=settings_from(set_), host=host, port=port) as opened,
    ):
        _announce(opened, as_json=as_json)
        if browser and has_terminal():
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=(opened.address.links[-1],), daemon=True).start()
        opened.run(ending)
    if not opened.is_replay and opened.campaign.exists():
        tell(f"{opened.campaign} is closed. The same command resumes.")


def _announce(opened: "Console", *, as_json: bool) -> None:
    import sys

    import segno

    links, token = opened.address.links, opened.address.token
    if token:
        segno.make_qr(links[0]).terminal(out=sys.stderr, compact=True)
        tell("Whoever has this link can see and command the walk. It is not encrypted: use your own hotspot.")
    tell("Open this link. Ctrl-C ends the console.")
    if as_json:
        mode = "replay" if opened.is_replay else "measure"
        print_json(
            {"url": links[0], "urls": links, "token": token, "mode": mode, "campaign": opened.campaign}
        )
    else:
        print("\n".join(links), flush=True)
