"""A building's height, from the properties of its feature."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rfwalk.campaigns.errors import InputError, did_you_mean
from rfwalk.processing.raytrace.settings import Footprints

FOOT_M = 0.3048
LEVELS = "building:levels"
Properties = Mapping[str, Any]
# A comma before three digits could part thousands, so that is not read.
_NUMBER = r"(\d+(?:\.\d*)?(?:e[+-]?\d+)?|\d+,\d\d?)"
_WITH_UNIT = re.compile(rf"{_NUMBER}\s*(?:(m|met(?:er|re)s?)|(ft|feet|foot|')\s*(?:{_NUMBER}\s*(?:\"|in))?)?")
_IN_FEET = re.compile(r"[_ (](ft|feet)\)?$")
_IN_METRES = re.compile(r"[_ (](m|met(er|re)s)\)?$")


def length_m(value: Any, *, unit_m: float) -> float | None:
    """A number, or a text such as `12.5 m`, `40 ft` or `11'4"`. None unless it is a length above 0."""
    match = _WITH_UNIT.fullmatch(str(value).strip().lower())
    if not match:
        return None
    number, metres, feet, inches = match.groups()
    amount = float(number.replace(",", ".")) + float((inches or "0").replace(",", ".")) / 12
    return amount * (1 if metres else FOOT_M if feet else unit_m) or None


@dataclass(frozen=True)
class HeightRule:
    key: str
    unit_m: float
    storey_m: float

    def __str__(self) -> str:
        by_levels = f'"{LEVELS}" at {self.storey_m:g} m a storey'
        if self.key == LEVELS:
            return by_levels
        return f'"{self.key}" in {"feet" if self.unit_m == FOOT_M else "metres"}, or else {by_levels}'

    def height_m(self, properties: Properties) -> float | None:
        stated_m = None if self.key == LEVELS else length_m(properties.get(self.key), unit_m=self.unit_m)
        return stated_m or length_m(properties.get(LEVELS), unit_m=self.storey_m)


def height_rule(features: Sequence[Properties], options: Footprints, *, place: str) -> HeightRule:
    """The named property; or `height`; or the only one whose name says that it is a height, and in what."""
    keys = list(dict.fromkeys(key for properties in features for key in properties))
    key = options.height_property
    if key is None:
        key = _evident_key(keys)
        if key is None and options.default_height_m is None:
            raise InputError(
                f'{place} has no property "height" or "{LEVELS}". Name the one that holds the height with '
                "--set footprints.height_property=NAME, and if it is in feet add --set "
                f"footprints.height_unit=ft; or give --set footprints.default_height_m=10. {_listed(keys)}"
            )
    elif key not in keys:
        raise InputError(f'{place} has no property "{key}".{did_you_mean(key, keys) or " " + _listed(keys)}')
    key = key or "height"
    in_feet = options.height_unit == "ft" if options.height_unit else _IN_FEET.search(key.lower())
    return HeightRule(key, FOOT_M if in_feet else 1, options.storey_m)


def _evident_key(keys: Sequence[str]) -> str | None:
    plain = [key for key in keys if key.strip().lower() == "height"]
    with_unit = [
        key
        for key in keys
        if "height" in (name := key.lower())
        and not re.search("min|base|ground", name)
        and (_IN_FEET.search(name) or _IN_METRES.search(name))
    ]
    if plain or len(with_unit) == 1:
        return (plain or with_unit)[0]
    return LEVELS if LEVELS in keys else None


def _listed(keys: Sequence[str]) -> str:
    likely_first = sorted(keys, key=lambda key: "height" not in key.lower())
    return f"Its properties are: {', '.join(likely_first[:20])}." if keys else "It has no properties."
