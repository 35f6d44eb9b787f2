"""What a page can ask for. None of it reaches a transmitter."""

import json
from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.settings import Settings, checked
from rfwalk.processing.floorplan.image import Pair
from rfwalk.processing.floorplan.options import Floor, Name

MAX_NOTE_CHARACTERS = 2000
MAX_CORNERS = 10_000

Stop = Annotated[int, Field(ge=1, le=10**9)]
Corners = Annotated[tuple[Pair, ...], Field(min_length=2, max_length=MAX_CORNERS)]


class OutOfTurnError(InputError):
    """The order was given on a view that is no longer true, as by a second tab or a double click."""


class Order(Settings):
    pass


class InTurn(Order):
    turn: int
    """The turn that the page was showing. Each turn takes one order."""


class Measure(InTurn):
    stop: Stop


class Skip(InTurn):
    stop: Stop


class Void(InTurn):
    stop: Stop


class Check(InTurn):
    kind: Literal["reference", "transmitter-off"]


class Move(InTurn):
    pass


class Halt(Order):
    """Abandon the stop in hand, or end measuring on the move."""


class Note(Order):
    stop: Stop
    text: Annotated[
        str,
        StringConstraints(
            strip_whitespace=True, min_length=1, max_length=MAX_NOTE_CHARACTERS, pattern=r"^[^\x00]*$"
        ),
    ]


class Watch(Order):
    frequency_mhz: float


class Pin(Order):
    """Where the next stop is, when there is neither a route nor a GPS."""

    place_m: Pair | None = None
    floor: Floor = 0
    distance_m: float | None = Field(default=None, gt=0, le=1e7)


class Edit(InTurn):
    pass


class UseImage(Edit):
    content: bytes


class SetScale(Edit):
    pixels: tuple[Pair, Pair]
    distance_m: float


class AddWall(Edit):
    material: Name
    pixels: Corners


class EraseWall(Edit):
    index: int = Field(ge=0)


class PlaceTransmitter(Edit):
    place_m: Pair
    floor: Floor = 0
    correct_measured: bool = False
    """That the points so far were measured from this place too."""


class DrawRoute(Edit):
    corners_m: Corners
    spacing_m: float
    floor: Floor = 0
    extend: bool = False
    """Add to the route's end, in place of replacing the stops that are left."""


ORDERS: dict[str, type[Order]] = {
    "measure": Measure,
    "skip": Skip,
    "void": Void,
    "check": Check,
    "move": Move,
    "halt": Halt,
    "note": Note,
    "watch": Watch,
    "pin": Pin,
    "scale": SetScale,
    "add-wall": AddWall,
    "erase-wall": EraseWall,
    "transmitter": PlaceTransmitter,
    "route": DrawRoute,
}


def parse_order(name: str, body: bytes) -> Order:
    if name not in ORDERS:
        raise InputError(f"There is no such order. The orders are: {', '.join(ORDERS)}.")
    try:
        values = json.loads(body)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: the order is not valid JSON.") from error
    if not isinstance(values, dict):
        raise InputError(f"{name}: the order must be one JSON object.")
    return checked(ORDERS[name], values, place=name)
