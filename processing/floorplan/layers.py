"""What the layers of a DXF drawing are, by their names or as the user says."""

import re
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import TypeVar

from rfwalk.campaigns.errors import InputError, did_you_mean
from rfwalk.processing.floorplan.options import Options
from rfwalk.processing.floorplan.plan import Layer
from rfwalk.processing.floorplan.walls import DEFAULT_MATERIAL, material_name

ValueT = TypeVar("ValueT")

IGNORED = ("ignore", "none", "off")
# Whole words of a layer's name. Foundations, notes and things overhead are not in the path.
_NOT_IN_THE_PATH = (
    "stem|footer|footing|found|foundation|fndn|fnd|slab|roof|ceiling|clng|head|header|ovhd|demo|demolition|"
    "text|txt|note|anno|dim|dimension|iden|tag|label|number|patt|pattern|hatch|fill|cntr|center|centre|"
    "furn|furniture|elev|elevation|sect|section|detail|light|lite|socket|outlet|tile"
)
_KINDS = {
    "door": "door|porte|puerta|tür|tuer|türen|tueren|porta",
    "window": "window|win|wndw|fenster|fenetre|fenêtre|ventana",
    "glass": "glass|glaz|glazing|glazed|curtainwall",
    "opening": "opening|opng",
    "concrete": "concrete|conc",
    "brick": "brick|brickwork|blockwork|masonry|cmu",
    "drywall": "drywall|plaster|plasterboard|gypsum|gyp",
    "stone": "stone",
    "wood": "wood|wooden|timber",
    "metal": "metal|steel",
    DEFAULT_MATERIAL: r"(ext|int|dry)?wall|partition|prtn|wand|wände|waende|mur|muro|pared|parede|column|col",
}
_FLOOR = re.compile(r"(?<![a-z0-9])(?:floor|level|storey|story|lvl|fl|l|f)[ _-]?(\d{1,3})(?![a-z0-9])")


def short_name(name: str) -> str:
    """Without the name of the outside drawing that the layer came from."""
    return re.split(r"\$\d+\$|\|", name)[-1]


def _default_material(name: str) -> str | None:
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", short_name(name)).lower())

    def has(pattern: str) -> bool:
        return any(re.fullmatch(f"({pattern})s?", word) for word in words)

    if has(_NOT_IN_THE_PATH):
        return None
    return next((material for material, pattern in _KINDS.items() if has(pattern)), None)


def _default_floor(name: str) -> int:
    found = _FLOOR.search(short_name(name).lower())
    return int(found[1]) if found else 0


def _chosen(key: str, choices: Mapping[str, ValueT], names: list[str], place: object) -> dict[str, ValueT]:
    """Each layer's value, where a choice names it in any case or by a pattern. A name beats a pattern."""
    chosen: dict[str, ValueT] = {}
    for pattern in sorted(choices, key=lambda pattern: "*" not in pattern):
        wanted = pattern.lower().replace("[", "[[]")
        found = [
            n for n in names if fnmatchcase(n.lower(), wanted) or fnmatchcase(short_name(n).lower(), wanted)
        ]
        if not found:
            short_names = [short_name(name) for name in names]
            hint = did_you_mean(pattern, short_names) or f" Its layers are: {', '.join(short_names[:60])}."
            raise InputError(f"--set {key}.{pattern}: {place} has nothing on such a layer.{hint}")
        chosen |= dict.fromkeys(found, choices[pattern])
    return chosen


def understood(entities: Mapping[str, int], options: Options, *, place: object) -> tuple[Layer, ...]:
    """Each layer that holds anything, with its material and floor."""
    names = sorted(entities)
    materials = {name: _default_material(name) for name in names}
    if len(names) == 1 and not materials[names[0]]:
        materials[names[0]] = DEFAULT_MATERIAL
    for name, text in _chosen("layer", options.layer, names, place).items():
        materials[name] = None if material_name(text) in IGNORED else material_name(text)
    floors = _chosen("layer_floor", options.layer_floor, names, place)
    return tuple(
        Layer(name, entities[name], materials[name], floors.get(name, _default_floor(name))) for name in names
    )
