"""Models that count walls and floors."""

import numpy as np

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.models.inputs import Inputs
from rfwalk.processing.models.model import ANY_WALLS, Model, Option, Term
from rfwalk.processing.models.physics import free_space_db
from rfwalk.processing.models.terms import D0, THESIS, free_space, intercept, log_distance, per_metre

THESIS_LOSSES_DB = {"glass": 1.493, "wood": 3.878}
_GLASS_WORDS = ("glass", "window", "glazing")
_LIGHT_WORDS = (*_GLASS_WORDS, "light", "wood", "drywall", "plaster", "gypsum", "partition", "door")


def _is(material: str, words: tuple[str, ...]) -> bool:
    return any(word in material.lower() for word in words)


def _crossings(x: Inputs) -> list[tuple[str, str, Floats, float | None]]:
    """For each material and then the floors: its parameter, its name in an equation, its count, a default."""
    walls = [
        (f"loss_db.{material}", material, count, THESIS_LOSSES_DB.get(material.lower()))
        for material, count in x.walls.items()
    ]
    return [*walls, ("floor_loss_db", "floors", x.floors, None)]


def _wall_window_door(x: Inputs) -> list[Term]:
    losses = [
        Term(parameter, count, f"{{}}·{name}", lower=0, default=default)
        for parameter, name, count, default in _crossings(x)
    ]
    return [intercept(), log_distance(x), *losses]


def _mwf(x: Inputs) -> list[Term]:
    terms = [intercept(), log_distance(x)]
    for first, name, count, default in _crossings(x):
        if x.options["include_glass"] or not _is(name, _GLASS_WORDS):
            further = np.maximum(count - 1, 0)
            terms += [
                Term(first, np.minimum(count, 1), f"{{}}·min({name}, 1)", lower=0, default=default),
                Term(f"further_{first}", further, f"{{}}·max({name} − 1, 0)", lower=0, at_most=first),
            ]
    return terms


def _extended_lam(x: Inputs) -> list[Term]:
    return [
        free_space(x),
        Term("constant_loss_db", 1.0, default=0, is_level=True),
        per_metre(x),
        Term("wall_loss_db", sum(x.walls.values(), np.zeros(len(x))), "{}·walls", lower=0),
        Term("floor_loss_db", x.floors, "{}·floors", lower=0),
    ]


def _cost231_multi_wall(x: Inputs) -> Floats:
    # Counts of light and heavy walls, where given, stand in place of counts by material.
    given = any(not np.isnan(x.number(name)).all() for name in ("light_walls", "heavy_walls"))
    walls = {} if given else x.walls
    none = np.zeros(len(x))
    light = sum((count for material, count in walls.items() if _is(material, _LIGHT_WORDS)), none)
    heavy = sum((count for material, count in walls.items() if not _is(material, _LIGHT_WORDS)), none)
    floors = x.floors
    return (
        free_space_db(distance_m=x.distance_m, frequency_mhz=x.frequency_mhz)
        + x.number("constant_loss_db", 0)
        + 3.4 * x.number("light_walls", light)
        + 6.9 * x.number("heavy_walls", heavy)
        + 18.3 * floors ** ((floors + 2) / (floors + 1) - 0.46)
    )


MODELS = (
    Model(
        "wall-window-door",
        title="Log-distance, and one loss for each material and for floors",
        formula="L0 + 10 ζ log(d/d0) + Σ crossings × loss of the material + floors × Lf",
        source=f"{THESIS}, 3.6",
        inputs=(ANY_WALLS,),
        parameters=("intercept_db", "exponent", "loss_db.MATERIAL", "floor_loss_db"),
        options=D0,
        terms=_wall_window_door,
    ),
    Model(
        "mwf",
        title="Multi-wall-and-floor: each further crossing costs no more than the first",
        formula="L0 + 10 β log(d/d0) + Σ by type (first loss + further crossings × further loss)",
        source=f"{THESIS}, 3.4",
        inputs=(ANY_WALLS,),
        parameters=(
            "intercept_db",
            "exponent",
            "loss_db.MATERIAL",
            "further_loss_db.MATERIAL",
            "floor_loss_db",
            "further_floor_loss_db",
        ),
        options={**D0, "include_glass": Option("count glass and windows too", False, bool)},
        terms=_mwf,
    ),
    Model(
        "extended-lam",
        title="Linear attenuation, with one loss for all walls and one for floors",
        formula="FS(d) + γ d + walls × Lw + floors × Lf + C",
        source=f"{THESIS}, 3.5",
        inputs=("frequency_mhz", ANY_WALLS),
        parameters=("constant_loss_db", "attenuation_db_per_m", "wall_loss_db", "floor_loss_db"),
        terms=_extended_lam,
    ),
    Model(
        "cost231-multi-wall",
        title="COST-231 multi-wall",
        formula="FS(d) + Lc + 3.4 light walls + 6.9 heavy walls + 18.3 k^((k + 2)/(k + 1) − 0.46), k floors",
        source="COST 231 final report",
        inputs=("frequency_mhz", ANY_WALLS),
        options={
            "light_walls": Option("by default the wood, glass, drywall, plaster and doors crossed", above=-1),
            "heavy_walls": Option("by default the crossings of every other material", above=-1),
            "constant_loss_db": Option("Lc, by default 0"),
        },
        standard=_cost231_multi_wall,
        variants=("default",),
        ranges={"": {"frequency_mhz": (1700, 2000)}},
    ),
)
