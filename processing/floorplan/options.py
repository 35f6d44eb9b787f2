"""What `--set` can say about a floor plan."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, StringConstraints

from rfwalk.campaigns.errors import InputError, did_you_mean
from rfwalk.campaigns.settings import Settings, checked
from rfwalk.processing.floorplan.units import unit_named
from rfwalk.processing.floorplan.walls import MAX_FLOOR

Floor = Annotated[int, Field(ge=-MAX_FLOOR, le=MAX_FLOOR)]
FloorHeightM = Annotated[float, Field(ge=1, le=100)]
Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=100)]

_PLAIN_KEYS = ("units", "wall_thickness_m", "floor_height_m")
_TABLES = {"layer": "layer", "layer_floor": "layer_floor", "floor_height_m": "floor_heights_m"}


class Options(Settings):
    units: Annotated[str, BeforeValidator(unit_named)] | None = None
    wall_thickness_m: float = Field(default=0.45, ge=0, le=3)
    """Parallel lines up to this far apart are one wall."""
    floor_height_m: FloorHeightM | None = None
    floor_heights_m: dict[Floor, FloorHeightM] = Field(default_factory=dict)
    layer: dict[str, Name] = Field(default_factory=dict)
    layer_floor: dict[str, Floor] = Field(default_factory=dict)


def is_floor_plan_setting(key: str) -> bool:
    table, dot, _ = key.partition(".")
    return table in _TABLES if dot else key in _PLAIN_KEYS


def options_from(settings: Mapping[str, Any] | None, *, place: object = "--set") -> Options:
    values: dict[str, Any] = {}
    for key, value in (settings or {}).items():
        if not is_floor_plan_setting(key):
            known = [*_PLAIN_KEYS, "floor_height_m.FLOOR", "layer.NAME", "layer_floor.NAME"]
            hint = did_you_mean(key, known) or f" The settings are: {', '.join(known)}."
            raise InputError(f'{place}: "{key}" is not a setting of a floor plan.{hint}')
        # Split once only, as a layer's name may hold dots.
        table, dot, name = key.partition(".")
        if dot:
            values.setdefault(_TABLES[table], {})[name] = value
        else:
            values[key] = value
    return checked(Options, values, place=str(place))
