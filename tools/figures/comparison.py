"""Models, groups and materials side by side."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from rfwalk.processing.fitting.fit import Fit
from rfwalk.tools.figures.fits import HEIGHT_IN, line_of
from rfwalk.tools.figures.parts import (
    MOST_MARKERS,
    distance_axis,
    draw_points,
    legend_below,
    loss_label,
    short_label,
)
from rfwalk.tools.figures.style import COLOURS, MARKERS, drawing, series_style

_HALO = [withStroke(linewidth=2.8, foreground="white")]


def _rows_axes(figure: Figure, labels: Sequence[str], *, xlabel: str) -> Axes:
    axes = figure.add_subplot(xlabel=xlabel, ylim=(len(labels) - 0.4, -0.6))
    axes.set_yticks(range(len(labels)), [short_label(label) for label in labels])
    axes.tick_params(axis="y", length=0, labelsize=7)
    return axes


def _height_in(rows: int) -> float:
    return max(0.15 * rows + 0.9, 1.7)


def ranking_figure(fits: Sequence[Fit]) -> Figure:
    series: dict[str, list[float | None]] = {
        "held out": [fit.cv_rmse_db for fit in fits],
        "as fitted": [fit.rmse_db for fit in fits],
        "test group": [fit.test.rmse_db if fit.test else None for fit in fits],
    }
    with drawing(simulated=fits[0].points.simulated, height_in=_height_in(len(fits))) as figure:
        axes = _rows_axes(figure, [fit.label for fit in fits], xlabel="RMSE (dB)")
        for index, (label, errors_db) in enumerate(series.items()):
            if any(error_db is not None for error_db in errors_db):
                axes.plot(
                    np.array(errors_db, dtype=float),
                    range(len(fits)),
                    MARKERS[index],
                    color=COLOURS[index],
                    mfc="none" if index else COLOURS[0],
                    mew=0.8,
                    ms=4,
                    label=label,
                )
        # Hundredths of a dB must not fill the figure, as if they mattered.
        low_db, high_db = axes.get_xlim()
        spare_db = max(1 - (high_db - low_db), 0) / 2
        axes.set_xlim(max(low_db - spare_db, -0.02), high_db + spare_db)
        legend_below(figure)
    return figure


def parameter_figure(rows: Sequence[tuple[str, Fit, str]], *, xlabel: str) -> Figure:
    """A row for each label, fit and parameter: its value and its 95 % interval."""
    with drawing(simulated=rows[0][1].points.simulated, height_in=_height_in(len(rows))) as figure:
        axes = _rows_axes(figure, [label for label, _, _ in rows], xlabel=xlabel)
        values = np.array([fit.parameters.get(name) for _, fit, name in rows], dtype=float)
        low, high = np.transpose([fit.intervals.get(name, (np.nan, np.nan)) for _, fit, name in rows])
        axes.hlines(range(len(rows)), low, high, color=COLOURS[0], lw=1.2)
        axes.plot(values, range(len(rows)), "o", color=COLOURS[0], ms=4)
    return figure


def groups_figure(fits: Mapping[str, Fit]) -> Figure:
    """Each group's points and its line, by the group's label."""
    first = next(iter(fits.values())).points
    with drawing(simulated=first.simulated, height_in=HEIGHT_IN) as figure:
        axes = figure.add_subplot(ylabel=loss_label(first))
        for index, (label, fit) in enumerate(fits.items()):
            points, style = fit.points, series_style(index)
            draw_points(
                axes,
                points.numbers("distance_m"),
                points.loss_db,
                lost=~points.detected,
                most=MOST_MARKERS // len(fits),
                color=style["color"],
                marker=MARKERS[index],
                alpha=0.35,
            )
            line = line_of(fit) or (np.zeros(0), np.zeros(0))
            look: dict[str, Any] = {**style, "marker": MARKERS[index], "ms": 4}
            look["markevery"] = [-1] if len(line[0]) else None
            axes.plot(*line, label=short_label(label), zorder=4, path_effects=_HALO, **look)
        distance_axis(axes, np.ravel([fit.distance_range_m for fit in fits.values()]))
        legend_below(figure)
    return figure
