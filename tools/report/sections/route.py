"""The route: on the floor plan or on a map, and the level along it."""

from collections.abc import Iterator

import numpy as np

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.points import Points
from rfwalk.tools.figures.floor_plan import floor_plan_figure
from rfwalk.tools.figures.parts import thinned
from rfwalk.tools.figures.route import (
    MOST_ON_A_MAP,
    Level,
    by_frequency,
    map_figure,
    route_figure,
    route_order,
)
from rfwalk.tools.report.document import Paragraph, Picture, Section, section
from rfwalk.tools.report.study import Study
from rfwalk.tools.report.wording import span, thinning


def _map(study: Study, points: Points, at: str) -> Iterator[Picture]:
    level = Level.of(points)
    if study.floor_plan:
        placed = np.flatnonzero(np.isfinite(points.numbers("x_m") + points.numbers("y_m")))
        shown = points.rows(placed[thinned(len(placed))]) if len(placed) else None
        caption = f"The floor plan, with the transmitter and the level at each stop{at}.{thinning(points)}"
        figure = floor_plan_figure(study.floor_plan, shown)
        yield Picture("floor-plan", caption if shown else "The floor plan.", figure)
        if shown:
            return
    if level and (drawn := map_figure(points, level)):
        caption = f"The points, coloured by their level{at}."
        if points.has("latitude") and points.has("longitude"):
            north, east = (span(points.numbers(column), "", ".4f") for column in ("latitude", "longitude"))
            caption += f" They lie at latitude {north} and longitude {east}."
        yield Picture("map", caption + thinning(points, MOST_ON_A_MAP), drawn)


def route(study: Study) -> Section | None:
    points, level = study.points, Level.of(study.points)
    label, rows = next(iter(by_frequency(points).items()), ("", points.detected))
    pictures = list(_map(study, points if rows.all() else points.rows(rows), label and f" at {label}"))
    if level:
        order = "in the order of the input" if route_order(points)[1] == "Point" else "stop by stop"
        caption = f"{level.quantity} along the route, {order}.{thinning(points)}"
        pictures.append(Picture("along-the-route", caption, route_figure(points, level)))
    refusals = {str(found): None for _, found in study.maps if isinstance(found, InputError)}
    hints = [Paragraph(f"There is no coverage map. {study.without_folders(text)}") for text in refusals]
    return section("The route", [*pictures, *hints])
