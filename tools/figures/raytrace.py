"""Figures of a ray-traced city."""

import math
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import Normalize, to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from rfwalk.campaigns.points import Points
from rfwalk.processing.raytrace.city import City
from rfwalk.processing.raytrace.outcome import MOVED_DB, Level, Slice
from rfwalk.processing.raytrace.record import StudyRecord
from rfwalk.tools.figures.parts import legend_below
from rfwalk.tools.figures.style import COLOUR_MAP, COLOURS, MARKERS, PAGE_IN, drawing, series_style

_BUILDING: dict[str, Any] = {"facecolor": "#D9D9D9", "edgecolor": "#555555"}
_LOST = COLOURS[1]
_MEASURES: dict[str, Callable[[Slice], float]] = {
    "Exponent n, intercept fixed": lambda one: one.fixed.exponent if one.fixed else math.nan,
    "σ (dB)": lambda one: one.fixed.sigma_db if one.fixed else math.nan,
    "Line of sight (%)": lambda one: 100 * one.line_of_sight_share,
}


def slice_label(points: Points) -> str:
    return f"{points.numbers('frequency_mhz')[0]:g} MHz, {points.numbers('tx_height_m')[0]:g} m high"


def _path(outline: shapely.Geometry) -> Path:
    rings = shapely.get_rings(shapely.orient_polygons(outline))
    lines = rings if len(rings) else [outline]
    return Path.make_compound_path(*(Path(shapely.get_coordinates(line)) for line in lines))


def _draw_cells(axes: Axes, points: Points, cell_m: float, scale: ScalarMappable) -> None:
    x_m, y_m = points.numbers("x_m"), points.numbers("y_m")
    column, row = (np.rint((along_m - along_m.min()) / cell_m).astype(int) for along_m in (x_m, y_m))
    image = np.zeros((row.max() + 1, column.max() + 1, 4))
    image[row, column] = scale.to_rgba(points.numbers("rss_dbm"))
    image[row[~points.detected], column[~points.detected]] = to_rgba(_LOST)
    half_m = cell_m / 2
    extent = (x_m.min() - half_m, x_m.max() + half_m, y_m.min() - half_m, y_m.max() + half_m)
    axes.imshow(image, origin="lower", extent=extent, interpolation="nearest")


def _draw_stops(axes: Axes, points: Points, scale: ScalarMappable) -> None:
    colours = np.where(
        points.detected[:, np.newaxis], scale.to_rgba(points.numbers("rss_dbm")), to_rgba(_LOST)
    )
    axes.scatter(
        points.numbers("x_m"), points.numbers("y_m"), s=8, c=colours, lw=0, zorder=3, rasterized=True
    )
    axes.set_aspect("equal", adjustable="datalim")


def power_map_figure(panels: Sequence[Points], city: City, record: StudyRecord) -> Figure:
    """A map for each set of points, on one colour scale."""
    columns = min(len(panels), 2 if len(panels) == 4 else 3)
    rows = math.ceil(len(panels) / columns)
    levels_dbm = np.concatenate([points.numbers("rss_dbm") for points in panels])
    scale = ScalarMappable(Normalize(*np.quantile(levels_dbm, [0.005, 1])), COLOUR_MAP)
    outlines = [_path(outline) for outline in city.outlines]
    with drawing(simulated=True, width_in=PAGE_IN, height_in=rows * 5.4 / columns + 0.9) as figure:
        grid = list(figure.subplots(rows, columns, squeeze=False).flat)
        for axes, points in zip(grid, panels, strict=False):
            if record.on_grid:
                _draw_cells(axes, points, record.settings.grid.cell_m, scale)
            else:
                _draw_stops(axes, points, scale)
            buildings = PathCollection(outlines, linewidth=0.25 / columns, rasterized=True, **_BUILDING)
            axes.add_collection(buildings, autolim=False)
            place_m = points.numbers("tx_x_m")[0], points.numbers("tx_y_m")[0]
            (star,) = axes.plot(*place_m, "*", ms=9, mfc="white", mec="black", zorder=4, label="transmitter")
            axes.set(title=slice_label(points), xlabel="East (m)", ylabel="North (m)")
            axes.grid(False)
            axes.label_outer()
        for axes in grid[len(panels) :]:
            axes.set_axis_off()
        label = f"{'Cell-averaged' if record.settings.preview else 'Received'} power (dBm)"
        figure.colorbar(scale, ax=grid, label=label, shrink=0.8, extend="min")
        keys = [star, Patch(label="building", lw=0.5, **_BUILDING), Patch(color=_LOST, label="not detected")]
        figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _measures_figure(
    slices: Sequence[Slice], *, x: Callable[[Slice], float], xlabel: str, series: Callable[[Slice], str]
) -> Figure:
    with drawing(simulated=True, width_in=PAGE_IN) as figure:
        for axes, (name, measure) in zip(figure.subplots(1, 3, sharex=True), _MEASURES.items(), strict=True):
            for index, (label, group) in enumerate(groupby(slices, series)):
                own = list(group)
                look = {"marker": MARKERS[index % len(MARKERS)], **series_style(index)}
                axes.plot([x(one) for one in own], [measure(one) for one in own], label=label, **look)
            axes.set(xlabel=xlabel, ylabel=name)
        axes.set_ylim(-2, 102)
        legend_below(figure)
    return figure


def height_figure(slices: Sequence[Slice]) -> Figure:
    return _measures_figure(
        slices,
        x=lambda one: one.tx_height_m,
        xlabel="Transmitter height (m)",
        series=lambda one: f"{one.frequency_mhz:g} MHz",
    )


def elevation_figure(slices: Sequence[Slice]) -> Figure:
    return _measures_figure(
        slices,
        x=lambda one: float(np.mean(one.elevation_deg or math.nan)),
        xlabel="Elevation angle (°)",
        series=lambda one: f"{one.frequency_mhz:g} MHz, {one.tx_height_m:g} m high",
    )


def convergence_figure(levels: Sequence[Level]) -> Figure:
    series = {
        "Exponent n, intercept fixed": [level.exponent for level in levels],
        "σ (dB)": [level.sigma_db for level in levels],
        f"Moved over {MOVED_DB} dB (%)": [level.moved_share and 100 * level.moved_share for level in levels],
    }
    with drawing(simulated=True, width_in=PAGE_IN, height_in=2) as figure:
        for axes, (name, values) in zip(figure.subplots(1, 3, sharex=True), series.items(), strict=True):
            known = np.array(values, float)
            axes.plot([f"{level.rays:,}" for level in levels], known, marker="o", **series_style(0))
            # From zero, so that a small change looks small.
            axes.set(xlabel="Rays from each receiver", ylabel=name, ylim=(0, 1.15 * np.nanmax([*known, 1])))
            axes.yaxis.set_major_locator(MaxNLocator(5))
    return figure
