"""A drawing's units, and whether they make a building of a believable size."""

import math
from typing import Any

import numpy as np

from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.errors import InputError

METRES = {"mm": 0.001, "cm": 0.01, "dm": 0.1, "m": 1.0, "in": 0.0254, "ft": 0.3048, "yd": 0.9144}
_SPELLINGS = {
    "mm": "millimetre millimeter",
    "cm": "centimetre centimeter",
    "dm": "decimetre decimeter",
    "m": "metre meter",
    "in": "inch inches",
    "ft": "foot feet",
    "yd": "yard",
}
POSSIBLE_M = (2.0, 2000.0)
USUAL_M = (4.0, 400.0)
TYPICAL_M = 30.0


def unit_named(text: Any) -> str:
    word = str(text).strip().lower()
    for unit, spellings in _SPELLINGS.items():
        if word == unit or {word, word.removesuffix("s")} & set(spellings.split()):
            return unit
    raise ValueError(f'"{text}" is not one of {", ".join(METRES)}')


def _size(extent: Floats, unit: str) -> str:
    width_m, depth_m = extent * METRES[unit]
    return " × ".join(f"{side:,.0f}" if side >= 1000 else f"{side:.3g}" for side in (width_m, depth_m)) + " m"


def _cure(extent: Floats, unit: str) -> str:
    side = float(extent.max())
    others = [other for other in ("mm", "cm", "m", "in", "ft") if other != unit]
    likely = [other for other in others if USUAL_M[0] <= side * METRES[other] <= USUAL_M[1]]
    likely.sort(key=lambda other: abs(math.log(side * METRES[other] / TYPICAL_M)))
    if not likely:
        return (
            "No usual unit makes it a building. Coordinates must be lengths, not latitude and longitude; "
            f"look too for a stray line far from the rest. If the size is right, give --set units={unit}."
        )
    rest = "".join(f" In {other} it would be {_size(extent, other)}." for other in likely[1:])
    return (
        f"The likely unit is {likely[0]}, for {_size(extent, likely[0])}: give --set units={likely[0]}.{rest}"
    )


def metres_a_unit(
    vertices: Floats, *, declared: str | None, override: str | None, place: object
) -> tuple[float, tuple[str, ...]]:
    """The scale, and any warning. An absurd size is refused unless the user chose the unit."""
    unit = override or declared or "m"
    extent = np.ptp(vertices.reshape(-1, 2), axis=0)
    side_m = extent.max() * METRES[unit]
    stated = bool(override or declared)
    reading = f"in {unit}" if stated else "names no unit, and in m"
    size = f"{place} {reading} is {_size(extent, unit)}"
    if USUAL_M[0] <= side_m <= USUAL_M[1]:
        return METRES[unit], () if stated else (f"{size}. If that is wrong, give --set units=UNIT.",)
    if override:
        return METRES[unit], (f"{size}, which is unusual for a building.",)
    if declared and POSSIBLE_M[0] <= side_m <= POSSIBLE_M[1]:
        return METRES[unit], (f"{size}, which is unusual for a building. {_cure(extent, unit)}",)
    raise InputError(f"{size}, which is absurd for a building. {_cure(extent, unit)}")
