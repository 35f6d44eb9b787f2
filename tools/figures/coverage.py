"""A coverage map: the loss or level, its standard error, and the probability of coverage."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.coverage.export import loss_levels_db
from rfwalk.processing.coverage.maps import CoverageMap
from rfwalk.tools.figures.floor_plan import draw_walls
from rfwalk.tools.figures.style import COLOURS, PAGE_IN, drawing

_RED = COLOURS[1]
_MOST_DOTS = 5000
_INK_OPACITY = 0.7
_HALO = [withStroke(linewidth=2.2, foreground="white")]
_HATCH, _HATCH_COLOUR = "///", (1, 1, 1, 0.45)


def _ink(colours: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """A drawing without its paper, which would pale the map until it no longer matched its colour bar."""
    opacity = colours[..., 3] / np.float32(255)
    darkness = (255 - colours[..., :3].min(axis=2)) * opacity
    ink = np.zeros_like(colours)
    ink[..., 3] = _INK_OPACITY * np.abs(darkness - np.median(darkness[::8, ::8]))
    return ink


def _panel(figure: Figure, axes: Axes, coverage: CoverageMap, grid: Floats, label: str, **look: Any) -> None:
    scene = coverage.scene
    if scene.plan and scene.floor is not None:
        draw_walls(axes, scene.plan, scene.floor)
        for backdrop in axes.images:
            backdrop.set(data=_ink(np.asarray(backdrop.get_array())), zorder=1.5, alpha=None)
    image = axes.imshow(grid, origin="lower", extent=coverage.edges_m, zorder=1, **look)
    figure.colorbar(image, cax=axes.inset_axes((1.02, 0, 0.03, 1)), label=label)
    names = ("East (m)", "North (m)") if scene.projection else ("x (m)", "y (m)")
    axes.set(xlim=coverage.edges_m[:2], ylim=coverage.edges_m[2:], xlabel=names[0], ylabel=names[1])
    axes.grid(visible=False)
    axes.plot(
        *scene.fixed_m, "^", color=_RED, markeredgecolor="white", ms=8, zorder=5, label=scene.fixed_name
    )


def _hatch_guessing(axes: Axes, coverage: CoverageMap) -> list[Artist]:
    if not coverage.guessing.any():
        return []
    grid = coverage.guessing.astype(float)
    area = axes.contourf(
        coverage.x_m, coverage.y_m, grid, [0.5, 2], colors="none", hatches=[_HATCH], zorder=1.8
    )
    area.set(edgecolor=_HATCH_COLOUR, linewidth=0)
    return [Patch(facecolor="#8A8A8A", edgecolor=_HATCH_COLOUR, hatch=_HATCH, label="guessing")]


def _contour(
    axes: Axes, coverage: CoverageMap, chance: Floats, label: str, colour: str, line: Any
) -> list[Artist]:
    share = coverage.locations_percent / 100
    if not np.nanmin(chance) < share < np.nanmax(chance):
        return []
    contour = axes.contour(
        coverage.x_m, coverage.y_m, chance, [share], colors=colour, linestyles=line, zorder=3
    )
    contour.set(linewidth=1, path_effects=_HALO)
    return [Line2D([], [], color=colour, linestyle=line, label=label)]


def _draw_measured(axes: Axes, coverage: CoverageMap) -> None:
    scene = coverage.scene
    here, detected = scene.on_floor & np.isfinite(scene.measured_m).all(axis=1), scene.measured.detected
    for rows, marker, label in (here & detected, ".", "measured"), (here & ~detected, "x", "not detected"):
        places_m = np.unique(scene.measured_m[rows], axis=0)
        if len(places_m):
            size = 4 if here.sum() < 1000 else 2
            shown_m = places_m[:: len(places_m) // _MOST_DOTS + 1]
            colour = "black" if marker == "." else _RED
            axes.plot(
                *shown_m.T, marker, color=colour, ms=size, mew=0.8 * (marker == "x"), zorder=4, label=label
            )


def _draw_next(axes: Axes, coverage: CoverageMap) -> None:
    for rank, place in enumerate(coverage.next_places, 1):
        label = "measure next" if rank == 1 else None
        axes.plot(
            place.x_m, place.y_m, "o", color="white", markeredgecolor="black", ms=9, zorder=6, label=label
        )
        axes.text(place.x_m, place.y_m, str(rank), ha="center", va="center_baseline", fontsize=6, zorder=7)


def _level(coverage: CoverageMap) -> tuple[Floats, str, dict[str, Any]]:
    low_db, *_, high_db = loss_levels_db(coverage)
    if coverage.rss_dbm is None:
        label = "Relative loss (dB, uncalibrated)" if coverage.fit.loss_is_relative else "Path loss (dB)"
        return coverage.loss_db, label, {"cmap": "viridis_r", "vmin": low_db, "vmax": high_db}
    top_dbm = np.nanmean(coverage.rss_dbm + coverage.loss_db)
    return coverage.rss_dbm, "RSS (dBm)", {"vmin": top_dbm - high_db, "vmax": top_dbm - low_db}


def coverage_figure(coverage: CoverageMap) -> Figure:
    """The level across the page, and under it its standard error and the probability of coverage."""
    tall = len(coverage.y_m) / len(coverage.x_m)
    # Matplotlib's compressed layout collapses unless the width is what limits the panels.
    is_wide = tall < 0.83
    height_in = 7.8 * tall + 2 if is_wide else 8.2
    with drawing(simulated=coverage.simulated, width_in=PAGE_IN, height_in=height_in) as figure:
        figure.set_layout_engine("compressed" if is_wide else "constrained")
        panels = figure.subplot_mosaic([["level", "level"], ["error", "chance"]], height_ratios=[2.3, 1])
        grid, label, look = _level(coverage)
        _panel(figure, panels["level"], coverage, grid, label, **look)
        _panel(figure, panels["error"], coverage, coverage.standard_error_db, "dB", cmap="Purples", vmin=0)
        _panel(
            figure,
            panels["chance"],
            coverage,
            100 * coverage.probability,
            "%",
            cmap="cividis",
            vmin=0,
            vmax=100,
        )
        panels["level"].set_title(coverage.title, loc="left")
        panels["error"].set_title("Standard error", loc="left")
        panels["chance"].set_title(f"Probability, for {coverage.threshold.text}", loc="left")
        _draw_measured(panels["level"], coverage)
        _draw_next(panels["error"], coverage)
        _hatch_guessing(panels["chance"], coverage)
        percent = f"{coverage.locations_percent:g} %"
        extra = _hatch_guessing(panels["level"], coverage)
        extra += _contour(
            panels["chance"], coverage, coverage.probability, f"covered at {percent}", "black", "-"
        )
        if keep_out := coverage.keep_out:
            label = f"keep-out for {keep_out.threshold.text} at {percent}"
            extra += _contour(panels["level"], coverage, keep_out.chance, label, _RED, "--")
        drawn = [handle for axes in panels.values() for handle in axes.get_legend_handles_labels()[0]]
        entries = {str(handle.get_label()): handle for handle in [*drawn, *extra]}
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=5, frameon=False)
    return figure
