"""The model behind a link: a standard one, given parameters, or a fit to measurements."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rfwalk.campaigns.columns import WALLS
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.points import Points
from rfwalk.campaigns.tables.load import is_table_setting, load_points
from rfwalk.processing.link.spec import Link, ModelChoice
from rfwalk.processing.models.model import ANY_WALLS
from rfwalk.processing.models.prediction import Prediction, predict_loss
from rfwalk.processing.models.registry import find_model
from rfwalk.processing.models.setup import set_up
from rfwalk.processing.terrain.terrain import Terrain, with_terrain

if TYPE_CHECKING:
    from rfwalk.processing.fitting.fit import Fit
    from rfwalk.processing.fitting.ranking import Ranking

DEFAULT_MODEL = "free-space"
_SAME_HEIGHT_SHARE = 0.2
# Models speak of tables of points, and of the options of `rfwalk predict`.
_FOR_A_LINK = {
    "1 of 1 points lie ": "The link lies ",
    "1 points have no floor, and are ": "The receiver has no floor, and is ",
    "1 of 1 points are outside the floor": "The receiver is outside the floor",
    "1 of 1 points are ": "the link is ",
    "1 of 1 points depend ": "The link depends ",
    "1 of 1 points have ": "The link would have ",
    "at any point of The link": "for this link",
    "(walls.MATERIAL, or --floor-plan)": "([walls] with a count for each material, or floor_plan)",
    "tx_elevation_m": "transmitter.elevation_m",
    "rx_elevation_m": "receiver.elevation_m",
    "Give a column with --column KEY=HEADER, or a constant with --set KEY=VALUE.": "Add it to the link file.",
    "Give them as columns, or count them with --floor-plan.": (
        "Give a count for each under [walls], or x_m and y_m with a floor_plan."
    ),
    "There is no column ": "The link gives no ",
    "--from INPUT": 'from = "campaign.h5"',
    "--set ": "",
    "needs its parameters: ": "needs its parameters, under [model]: ",
}


def for_a_link(message: str) -> str:
    for words, instead in _FOR_A_LINK.items():
        message = message.replace(words, instead)
    return message


@dataclass(frozen=True, eq=False)
class Propagation:
    label: str
    predict: Callable[[Points], Prediction]
    prediction: Prediction
    """For the link as it is."""
    is_empirical: bool
    """Its numbers were fitted on the spot, here or by the user, so it holds the usual diffraction there."""
    description: str
    fit: "Fit | None" = None
    warnings: tuple[str, ...] = ()


def measure_and_rank(
    choice: ModelChoice, *, floor_plan: Path | None, terrain: Terrain | None
) -> tuple[Points, "Ranking"]:
    """The measurements that `from` names, and the models fitted to them."""
    from rfwalk.processing.fitting.ranking import fit_models
    from rfwalk.processing.floorplan.points import is_floor_plan_setting, with_floor_plan

    assert choice.source is not None
    settings = dict(choice.settings)
    reading = {key: settings.pop(key) for key in list(settings) if is_table_setting(key)}
    drawing = {key: settings.pop(key) for key in list(settings) if is_floor_plan_setting(key)}
    where = {header: str(value) for header, value in choice.where.items()}
    try:
        points = load_points(
            choice.source, columns=choice.column, where=where, sheet=choice.sheet, settings=reading
        )
    except InputError as error:
        if "--" not in str(error):
            raise
        raise InputError(
            f"{error}\nIn a link file these go under [model]: KEY = VALUE for --set, "
            'column.KEY = "HEADER", where.HEADER = "VALUE" and sheet = "NAME".'
        ) from error
    if terrain:
        points = with_terrain(points, terrain)
    points = with_floor_plan(points, floor_plan if points.has("x_m") else None, drawing)
    if len(points) and points.loss_is_relative:
        raise InputError(
            f"{choice.source} has only relative loss, which cannot give a budget. {_cure(points)}"
        )
    names = [choice.name] if choice.name else None
    return points, fit_models(points, names, settings=settings, shadowing=choice.shadowing)


def _cure(points: Points) -> str:
    anchor = "or one point of known loss, as anchor.point and anchor.path_loss_db."
    if points.has("rss_dbm"):
        return f"Under [model], give the power that was sent then, as tx_power_dbm; {anchor}"
    if points.campaign and points.campaign.plan:
        return (
            "It is not calibrated. Run rfwalk calibrate, and under [model] give the table as "
            f'radio.calibration = "FILE"; {anchor}'
        )
    return f"Its levels are not calibrated. Under [model], give {anchor.removeprefix('or ')}"


def propagation_of(link: Link, points: Points, ranking: "Ranking | None") -> Propagation:
    try:
        return _fitted(link, points, ranking) if ranking else _given(link.model, points)
    except InputError as error:
        other_way = " Terrain or a profile gives elevations too." * ("_elevation_m" in str(error))
        raise InputError(for_a_link(str(error)) + other_way) from error


def _given(choice: ModelChoice, points: Points) -> Propagation:
    if choice.name is None and set(choice.settings) - {"sigma_db"}:
        raise InputError(f'[model] gives {", ".join(choice.settings)} but no name, such as "log-distance".')
    name = choice.name or DEFAULT_MODEL
    prediction = predict_loss(points, name, choice.settings)
    setup = set_up([prediction.model], {})[0]
    warnings = [*prediction.warnings, *_unused_walls(setup.model.inputs, points, prediction.model)]
    return Propagation(
        prediction.model,
        predict=lambda others: predict_loss(others, name, choice.settings),
        prediction=prediction,
        is_empirical=not setup.is_standard,
        description=f"{setup.model.title}{_listed(choice.settings)}",
        warnings=tuple(map(for_a_link, warnings)),
    )


def _listed(settings: Mapping[str, Any]) -> str:
    return "".join(f", {key} = {value}" for key, value in settings.items())


def _fitted(link: Link, points: Points, ranking: "Ranking") -> Propagation:
    from rfwalk.processing.fitting.forecast import best_prediction

    fit, prediction = best_prediction(ranking.groups[0], points)
    warnings = [*prediction.warnings, *_unused_walls(fit.model.inputs, points, fit.label)]
    if fit.frequency_range_mhz is None:
        warnings.append(
            f"{fit.points.name} does not give its frequency, so it may not be the link's. "
            "Say what it was under [model], as frequency_mhz."
        )
    return Propagation(
        fit.label,
        predict=fit.predict,
        prediction=prediction,
        is_empirical=True,
        description=fit.equation,
        fit=fit,
        warnings=(*map(for_a_link, warnings), *_other_heights(link, fit)),
    )


def _unused_walls(inputs: Sequence[str], points: Points, label: str) -> list[str]:
    crossed = any(points.numbers(WALLS + material).any() for material in points.materials)
    if crossed and ANY_WALLS not in inputs:
        return [f"{label} has no term for walls, so the link's wall counts do not enter its loss."]
    return []


def _other_heights(link: Link, fit: "Fit") -> list[str]:
    warnings = []
    for name, end, column in (
        ("transmitter", link.transmitter, "tx_height_m"),
        ("receiver", link.receiver, "rx_height_m"),
    ):
        matters = "height_m" in end.model_fields_set or fit.is_standard
        if matters and fit.points.has(column) and column not in fit.model.varying:
            low_m, high_m = np.nanmin(fit.points.numbers(column)), np.nanmax(fit.points.numbers(column))
            if not low_m * (1 - _SAME_HEIGHT_SHARE) <= end.height_m <= high_m * (1 + _SAME_HEIGHT_SHARE):
                span = f"{low_m:g}" if low_m == high_m else f"{low_m:g} to {high_m:g}"
                warnings.append(f"The {name} is {end.height_m:g} m high, but was at {span} m when measured.")
    return warnings


def needs_elevations(choice: ModelChoice) -> bool:
    return choice.name is not None and "rx_elevation_m" in find_model(choice.name.partition(":")[0]).inputs
