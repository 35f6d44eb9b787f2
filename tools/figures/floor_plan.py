"""A floor plan as it was understood, alone or under measurements."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D

from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.points import Points
from rfwalk.processing.floorplan.image import Backdrop
from rfwalk.processing.floorplan.plan import FloorPlan
from rfwalk.processing.floorplan.points import placed_on
from rfwalk.tools.figures.style import COLOURS, LINES, MEASURED_GREY, PAGE_IN, drawing

_BLUE, _RED, _GREEN, _BLACK, _ORANGE, _PINK, _SKY = COLOURS
# What one sees through is thin and blue and doors are broad, so the kinds differ in grey too.
_LOOKS = {
    "wall": (_BLACK, 1.3),
    "concrete": (MEASURED_GREY, 2.0),
    "wood": (_ORANGE, 1.3),
    "door": (_RED, 2.4),
    "glass": (_SKY, 0.9),
    "window": (_BLUE, 0.9),
}
_SPARE_COLOURS = (_BLACK, _GREEN, _PINK, _RED, _BLUE, _ORANGE, _SKY)
_MOST_NUMBERED = 60
_TALLEST_PANEL_IN = 4.5
_TALLEST_FIGURE_IN = 40


def _looks(plan: FloorPlan) -> dict[str, dict[str, Any]]:
    known = {name: _LOOKS[name] for name in plan.materials if name in _LOOKS}
    looks = {name: {"color": colour, "linewidth": width} for name, (colour, width) in known.items()}
    spare = [colour for colour in _SPARE_COLOURS if colour not in dict(known.values())]
    for index, name in enumerate(name for name in plan.materials if name not in known):
        turn, place = divmod(index, len(spare))
        looks[name] = {"color": spare[place], "linewidth": 1.6, "linestyle": LINES[turn % len(LINES)]}
    return looks


def draw_backdrop(axes: Axes, backdrop: Backdrop) -> None:
    top_left, top_right, bottom_left, _ = backdrop.corners_m
    to_metres = Affine2D.from_values(*(top_right - top_left), *(bottom_left - top_left), *top_left)
    colours, limits = backdrop.colours(), axes.dataLim.frozen()
    axes.imshow(colours, extent=(0, 1, 1, 0), transform=to_metres + axes.transData, alpha=0.45, zorder=0)
    # imshow takes its unit square for data.
    axes.dataLim.set(limits)
    axes.update_datalim(backdrop.corners_m)
    axes.set_ylim(0, 1)
    axes.autoscale()


def draw_walls(axes: Axes, plan: FloorPlan, floor: int) -> None:
    """One floor's walls, labelled by material for a legend, over its image if it has one."""
    for backdrop in plan.backdrops:
        if backdrop.floor == floor:
            draw_backdrop(axes, backdrop)
    for material, look in _looks(plan).items():
        ends_m = plan.walls.ends_m[(plan.walls.floor == floor) & (plan.walls.material == material)]
        if len(ends_m):
            axes.add_collection(LineCollection(list(ends_m), label=material, zorder=2, **look))
    axes.update_datalim(np.reshape(plan.bounds_m, (2, 2)))
    axes.autoscale_view()
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.grid(visible=False)


def _levels(points: Points) -> tuple[Floats, str] | None:
    if points.has("rss_dbm"):
        return points.numbers("rss_dbm"), "RSS (dBm)"
    if points.has("path_loss_db"):
        return points.numbers("path_loss_db"), "Path loss (dB)"
    if points.has("rss_dbfs"):
        level_db = points.numbers("rss_dbfs") - points.numbers("radio_gain_db", 0)
        return level_db - np.nanmax(level_db), "Level below the strongest stop (dB, uncalibrated)"
    return None


def _draw_points(figure: Figure, panels: dict[int, Axes], plan: FloorPlan, points: Points) -> None:
    ends, levels = placed_on(plan, points), _levels(points)
    values, label = levels or (np.full(len(points), np.nan), "")
    scale = Normalize(np.nanmin(values), np.nanmax(values)) if levels else None
    colour_map = "viridis_r" if label.startswith("Path loss") else "viridis"
    for floor, axes in panels.items():
        here = ends["floor"] == floor
        for chosen, look in (
            (here & ~points.detected, {"marker": "x", "c": MEASURED_GREY, "label": "not detected"}),
            (here & points.detected & np.isnan(values), {"c": _BLUE, "label": "stop"}),
        ):
            if chosen.any():
                axes.scatter(ends["x_m"][chosen], ends["y_m"][chosen], s=10, zorder=3, **look)  # type: ignore[arg-type]
        for row in np.flatnonzero(here) if not levels and here.sum() <= _MOST_NUMBERED else ():
            place_m = ends["x_m"][row], ends["y_m"][row]
            axes.annotate(str(row + 1), place_m, xytext=(2, 2), textcoords="offset points", fontsize=6)
        shown = here & points.detected & ~np.isnan(values)
        dots = axes.scatter(ends["x_m"][shown], ends["y_m"][shown], s=16, c=values[shown], zorder=3)
        dots.set(cmap=colour_map, norm=scale)
        if points.has("tx_x_m") or levels:
            places_m = np.c_[ends["tx_x_m"], ends["tx_y_m"]][ends["tx_floor"] == floor]
            if len(places_m):
                x_m, y_m = np.unique(places_m, axis=0).T
                axes.plot(
                    x_m, y_m, "^", color=_RED, markeredgecolor="white", ms=10, zorder=4, label="transmitter"
                )
    if levels:
        figure.colorbar(dots, ax=list(panels.values()), label=label, shrink=0.7, aspect=30)


def floor_plan_figure(plan: FloorPlan, points: Points | None = None) -> Figure:
    """One panel a floor, the highest first. Of points at several frequencies, the first is shown."""
    title = ""
    places_m = np.reshape(plan.bounds_m, (2, 2))
    if points is not None:
        if points.has("frequency_mhz"):
            frequencies_mhz = points.numbers("frequency_mhz")
            first_mhz = frequencies_mhz[~np.isnan(frequencies_mhz)][0]
            points, title = points.rows(frequencies_mhz == first_mhz), f", {first_mhz:g} MHz"
        places_m = np.vstack([places_m, np.c_[points.numbers("x_m"), points.numbers("y_m")]])
    width_m, depth_m = np.nanmax(places_m, axis=0) - np.nanmin(places_m, axis=0) + 1
    columns = math.ceil(math.sqrt(len(plan.floors) / 3))
    rows = math.ceil(len(plan.floors) / columns)
    panel_in = min((PAGE_IN - 1.2) / columns * depth_m / width_m, _TALLEST_PANEL_IN) + 0.55
    simulated = plan.simulated or (points is not None and points.simulated)
    height_in = min(max(rows * panel_in + 0.5, 2.6), _TALLEST_FIGURE_IN)
    with drawing(simulated=simulated, width_in=PAGE_IN, height_in=height_in) as figure:
        panels: dict[int, Axes] = {}
        for number, floor in enumerate(reversed(plan.floors), 1):
            first = next(iter(panels.values()), None)
            panels[floor] = axes = figure.add_subplot(rows, columns, number, sharex=first, sharey=first)
            draw_walls(axes, plan, floor)
            axes.set_title(f"Floor {floor}{title}", loc="left")
        if points is not None:
            _draw_points(figure, panels, plan, points)
        entries = {
            label: handle
            for axes in panels.values()
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        if entries:
            figure.legend(entries.values(), entries, loc="outside lower center", ncols=7, frameon=False)
    return figure
