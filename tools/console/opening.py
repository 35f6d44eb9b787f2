"""Putting a console together: for a plan to be measured, or for a campaign to be replayed."""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from rfwalk.acquisition.walk.walk import Walk
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.files import is_hdf5
from rfwalk.campaigns.plan import load_plan
from rfwalk.hardware.errors import HardwareError, HardwareInputError
from rfwalk.tools.console.address import LOOPBACK, Address, listen
from rfwalk.tools.console.board import Board
from rfwalk.tools.console.editor import Editor, planned_floor_plan
from rfwalk.tools.console.results import Results
from rfwalk.tools.console.server import Desk, serving
from rfwalk.tools.console.site import stored_site
from rfwalk.tools.console.state import State
from rfwalk.tools.console.station import Station
from rfwalk.tools.output import tell, warn

_WAKE_S = 0.2


@dataclass(frozen=True)
class Console:
    address: Address
    campaign: Path
    is_replay: bool
    run: Callable[[threading.Event], None]
    """Drives the radio on the caller's thread, until the event is set."""


@contextmanager
def open_console(
    source: Path,
    out: Path | None = None,
    *,
    settings: Mapping[str, str] | None = None,
    host: str = LOOPBACK,
    port: int | None = None,
) -> Iterator[Console]:
    """Serve the page for a plan, or for a campaign. Leaving the block closes the campaign."""
    is_campaign = is_hdf5(source)
    if is_campaign and (settings or out not in (None, source)):
        raise InputError(f"{source} is a campaign, which is replayed as it is: leave --out and --set out.")
    address = listen(host, port)
    with closing(address.listener):
        if is_campaign:
            opened = _replaying(source, address)
        else:
            opened = _measuring(source, out, dict(settings or {}), address)
        with opened as console:
            yield console


@contextmanager
def _measuring(
    plan_file: Path, out: Path | None, settings: dict[str, str], address: Address
) -> Iterator[Console]:
    plan = load_plan(plan_file, settings)
    if out is None:
        raise InputError(f"Name the campaign to measure into: rfwalk console {plan_file} --out campaign.h5")
    floor_plan = planned_floor_plan(plan)
    attachments = floor_plan.to_attachments() if floor_plan else {}
    walk = Walk(plan, out, paced=True, attachments=attachments, route_needed=False)
    try:
        with walk:
            is_complete = bool(walk.stop_count and walk.ledger.last_point) and walk.next_stop is None
            problem = _connect(walk, is_complete=is_complete)
            if not (problem and is_complete):
                board, editor = Board(), Editor(walk, plan_file, floor_plan, overridden=list(settings))
                station = Station(walk, editor, board, radio_problem=problem)
                results = Results(walk.ledger.writer.path, lambda: station.state.results_revision)
                desk = Desk(
                    address=address,
                    board=board,
                    results=results,
                    site=lambda: editor.view,
                    submit=station.submit,
                )
                with serving(desk):
                    yield Console(address, out, False, station.run)
                return
    finally:
        if walk.ledger.writer.unfolded:
            warn(walk.ledger.writer.unfolded)
    tell(f"Every stop of {out} is done and there is no radio, so the walk is replayed.")
    with _replaying(out, address) as console:
        yield console


def _connect(walk: Walk, *, is_complete: bool) -> str | None:
    """Why there is no radio, if there is none. An absent one may yet come; a wrong setting is an error."""
    try:
        walk.connect()
    except (HardwareError, HardwareInputError) as error:
        if isinstance(error, HardwareInputError) and not is_complete:
            raise
        warn(str(error))
        return str(error)
    return None


@contextmanager
def _replaying(path: Path, address: Address) -> Iterator[Console]:
    results, board = Results(path, lambda: 0), Board()
    if not len(points := results.points):
        raise InputError(f"{path} has no points to replay.")
    view = stored_site(points)
    board.post("state", State(name=points.name, simulated=points.simulated))
    with serving(Desk(address=address, board=board, results=results, site=lambda: view, submit=None)):
        yield Console(address, path, True, _wait)


def _wait(ending: threading.Event) -> None:
    # On Windows, Ctrl-C does not break a wait without end.
    while not ending.wait(_WAKE_S):
        pass
