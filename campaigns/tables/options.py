"""The settings that reading a table takes: constants for columns, limits, and how the text is written."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from rfwalk.campaigns.columns import NUMERIC, WALLS
from rfwalk.campaigns.errors import InputError, did_you_mean
from rfwalk.campaigns.tables.cells import Mark, read_number
from rfwalk.campaigns.tables.headers import fits
from rfwalk.campaigns.tables.ranges import impossible
from rfwalk.campaigns.tables.units import Unit, unit_named, unit_of_column

if TYPE_CHECKING:
    from rfwalk.campaigns.plan import Anchor

LIMITS = {"limit_dbm": "rss_dbm", "limit_dbfs": "rss_dbfs", "limit_db": "path_loss_db"}
FROM_POSITIONS = "positions"
_READING = ("encoding", "separator", "decimal", "not_detected")
_PLAN_SECTIONS = ("transmitter.", "receiver.", "radio.", "position.", "anchor.")
_MARKS: dict[str, Mark] = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass
class Options:
    constants: dict[str, float] = field(default_factory=dict)
    limits: dict[str, float] = field(default_factory=dict)
    """By the level column that each belongs to."""
    anchor: dict[str, Any] = field(default_factory=dict)
    from_positions: bool = False
    encoding: str | None = None
    separator: str | None = None
    decimal: Mark | None = None
    not_detected: str | None = None
    """One more text or number that marks a point as not detected, or a bound such as `<=-100`."""

    def checked_anchor(self) -> "Anchor | None":
        if not self.anchor:
            return None
        # These take pydantic, which is slow to import.
        from rfwalk.campaigns.plan import Anchor
        from rfwalk.campaigns.settings import checked, overridden

        return checked(Anchor, overridden({}, self.anchor), place="--set anchor")


def column_and_unit(key: str) -> tuple[str, Unit | None] | None:
    """The numeric column that a key names, and the key's unit if that is another: `distance_km`."""
    if key in NUMERIC or (key.startswith(WALLS) and key != WALLS):
        return key, None
    stem, _, ending = key.rpartition("_")
    unit = unit_named(ending)
    for column in NUMERIC:
        own = unit_of_column(column)
        if unit and own and own.base == unit.base and column.rpartition("_")[0] == stem:
            return column, unit
    return None


def is_plan_setting(key: str) -> bool:
    return key.startswith(_PLAN_SECTIONS)


def is_table_setting(key: str) -> bool:
    """Whether `load_points` takes this key, rather than a model or a command."""
    return key in LIMITS or key in _READING or is_plan_setting(key) or column_and_unit(key) is not None


def _number(key: str, value: Any, column: str, unit: Unit | None) -> float:
    text = str(value)
    number, own = read_number(text, ".")
    if not math.isfinite(number) or (number != read_number(text, ",")[0] and "," in text):
        raise InputError(f"--set {key}={value}: give a number, such as 12.5.")
    if own and not fits(own, column):
        raise InputError(f"--set {key}={value}: {own.name} is not a unit of {column}.")
    if unit := own or unit:
        number = float(unit.to_base(np.array(number)))
    wrong, cause = impossible(column, number)
    if wrong or not math.isfinite(number):
        raise InputError(f"--set {key}={value}: {cause}.")
    return float(number)


def _read_as(options: Options, key: str, text: str) -> None:
    if key == "decimal":
        if text not in _MARKS:
            raise InputError(f"--set decimal={text}: write comma or point.")
        options.decimal = _MARKS[text]
    elif key == "separator":
        options.separator = _SEPARATORS.get(text, text)
        if len(options.separator) != 1 or options.separator in '"\r\n':
            raise InputError(f"--set separator={text}: give one character, or tab, or space.")
    else:
        setattr(options, key, text)


def options_from(settings: Mapping[str, Any]) -> Options:
    options = Options()
    for key, value in settings.items():
        # A table has no plan, but a plan's key for either end names a column just as well.
        name = key.replace("transmitter.", "tx_").replace("receiver.", "rx_")
        if key == "distance_m" and value == FROM_POSITIONS:
            options.from_positions = True
        elif key in _READING:
            _read_as(options, key, str(value))
        elif key in LIMITS:
            options.limits[LIMITS[key]] = _number(key, value, LIMITS[key], None)
        elif key.startswith("anchor."):
            options.anchor[key.removeprefix("anchor.")] = value
        elif found := column_and_unit(name):
            options.constants[found[0]] = _number(key, value, *found)
        else:
            hint = did_you_mean(name, [*NUMERIC, *LIMITS, *_READING])
            raise InputError(f"--set {key}: a table has no such column or setting.{hint}")
    return options
