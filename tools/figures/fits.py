"""Fitted models against the points, and their errors."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.points import Points
from rfwalk.processing.fitting.fit import Fit
from rfwalk.processing.models.inputs import Inputs
from rfwalk.processing.models.model import Curve
from rfwalk.processing.statistics.censoring import expected_residuals_db, squared_errors_db2
from rfwalk.tools.figures.parts import (
    distance_axis,
    distance_bins,
    draw_measured,
    draw_points,
    legend_below,
    loss_label,
    thinned,
)
from rfwalk.tools.figures.route import route_order
from rfwalk.tools.figures.style import COLOURS, MARKERS, MEASURED_GREY, PAGE_IN, drawing, series_style

HEIGHT_IN = 2.9
_OF_DISTANCE_ALONE = ("log-distance", "linear", "two-zone", "mild")
MARKERS_A_PANEL = 1000


def line_of(fit: Fit) -> tuple[Floats, Floats] | None:
    """Distance and loss, broken at each jump. None if the model's loss turns on more than distance here."""
    setup = fit.estimate.setup
    if fit.name in _OF_DISTANCE_ALONE and not setup.intercept_per:
        shape = fit.estimate.shape.options
        edges_m = np.array(shape.get("edges_m") or ([fit.parameters["split_m"]] if fit.model.zones else []))
        along_m = np.union1d(np.geomspace(*fit.distance_range_m, 100), [edges_m, edges_m * (1 + 1e-9)])
        loss_db = fit.estimate.loss_db(Inputs(Points(pd.DataFrame({"distance_m": along_m})), setup.options))
        breaks = np.searchsorted(along_m, edges_m, side="right")
        return np.insert(along_m, breaks, edges_m), np.insert(loss_db, breaks, np.nan)
    distance_m = fit.points.numbers("distance_m")
    shown = np.union1d(thinned(len(distance_m)), [distance_m.argmin(), distance_m.argmax()])
    shown = shown[np.argsort(distance_m[shown], kind="stable")]
    loss_db = fit.predicted_db[shown]
    return (distance_m[shown], loss_db) if np.abs(np.diff(loss_db)).sum() <= 1.2 * np.ptp(loss_db) else None


def draw_fit(axes: Axes, fit: Fit, index: int, *, label: str) -> None:
    """As a line where it is one, and otherwise as its value at each point."""
    if line := line_of(fit):
        axes.plot(*line, label=label, zorder=4, **series_style(index))
        return
    distance_m = fit.points.numbers("distance_m")
    look = {"marker": "+x"[index % 2], "mew": 0.5, "color": series_style(index)["color"], "label": label}
    draw_points(axes, distance_m, fit.predicted_db, lost=np.zeros(len(distance_m), dtype=bool), **look)


def _loss_axes(figure: Figure, points: Points) -> Axes:
    axes = figure.add_subplot(ylabel=loss_label(points))
    distance_m = points.numbers("distance_m")
    draw_measured(axes, points, distance_m, points.loss_db)
    distance_axis(axes, distance_m)
    return axes


def loss_figure(
    fits: Fit | Sequence[Fit], labels: Sequence[str] | None = None, *, band: bool = False
) -> Figure:
    """Loss against distance, with the points of the first fit. `band` shades ±σ about that fit."""
    fits = [fits] if isinstance(fits, Fit) else fits
    first = fits[0]
    with drawing(simulated=first.points.simulated, height_in=HEIGHT_IN) as figure:
        axes = _loss_axes(figure, first.points)
        for index, (fit, label) in enumerate(zip(fits, labels or [fit.label for fit in fits], strict=True)):
            draw_fit(axes, fit, index, label=label)
        if band and (line := line_of(first)):
            along_m, loss_db = line
            sigma_db = np.full(len(along_m), first.sigma_db)
            label = f"±σ, {first.sigma_db:.2f} dB"
            if first.name == "two-zone":
                split_m, near_db, far_db = (
                    first.parameters[name] or 0 for name in ("split_m", "near_sigma_db", "far_sigma_db")
                )
                sigma_db = np.where(along_m <= split_m, near_db, far_db)
                label = f"±σ, {near_db:.2f} and {far_db:.2f} dB"
                axes.axvline(split_m, color="black", lw=0.8, ls=":", label=f"split, {split_m:.4g} m")
            edges_db = loss_db - sigma_db, loss_db + sigma_db
            axes.fill_between(along_m, *edges_db, color=COLOURS[0], alpha=0.14, lw=0, label=label)
        legend_below(figure)
    return figure


def agreement_figure(fit: Fit) -> Figure:
    """Each point's loss against the model's."""
    points = fit.points
    with drawing(simulated=points.simulated, height_in=HEIGHT_IN) as figure:
        axes = figure.add_subplot(xlabel=f"By {fit.label} (dB)", ylabel=loss_label(points))
        draw_measured(axes, points, fit.predicted_db, points.loss_db)
        ends_db = np.array([fit.predicted_db.min(), fit.predicted_db.max()])
        axes.plot(ends_db, ends_db, color=COLOURS[1], label="no error")
        edges_db = ends_db - fit.sigma_db, ends_db + fit.sigma_db
        label = f"±σ, {fit.sigma_db:.2f} dB"
        axes.fill_between(ends_db, *edges_db, color=COLOURS[1], alpha=0.14, lw=0, label=label)
        legend_below(figure)
    return figure


def stops_figure(fits: Sequence[Fit]) -> Figure:
    """A panel for each model, against the points in the order of the route."""
    columns = min(len(fits), 2)
    rows = math.ceil(len(fits) / columns)
    with drawing(simulated=fits[0].points.simulated, width_in=PAGE_IN, height_in=1.2 * rows + 0.9) as figure:
        panels = list(figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).flat)
        for axes, fit in zip(panels, fits, strict=False):
            order, label = route_order(fit.points)
            draw_measured(axes, fit.points, order, fit.points.loss_db, most=MARKERS_A_PANEL, ms=2)
            shown = thinned(len(order), MARKERS_A_PANEL)
            shown = shown[np.argsort(order[shown], kind="stable")]
            axes.plot(order[shown], fit.predicted_db[shown], color=COLOURS[0], lw=0.8, label="model")
            axes.set_title(f"{fit.label}: RMSE {fit.rmse_db:.2f} dB", loc="left", y=1, pad=3)
        panels[0].xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 2.5, 5, 10]))
        panels[0].ticklabel_format(axis="x", style="plain")
        for axes in panels[len(fits) :]:
            axes.remove()
        for axes in panels[len(fits) - columns : len(fits)]:
            axes.set_xlabel(label)
            axes.tick_params(labelbottom=True)
        figure.supylabel(loss_label(fits[0].points), fontsize=8)
        legend_below(figure)
    return figure


def residuals_figure(fit: Fit) -> Figure:
    """Against distance, with their mean and standard deviation in runs of equal size."""
    distance_m, residuals_db = fit.points.numbers("distance_m"), fit.residuals_db
    expected_db = expected_residuals_db(residuals_db, fit.sample.censored, fit.sigma_db)
    middle_m, mean_db, spread_db = np.transpose(
        [
            (np.median(distance_m[run]), expected_db[run].mean(), expected_db[run].std())
            for run in distance_bins(distance_m)
        ]
    )
    with drawing(simulated=fit.points.simulated, height_in=HEIGHT_IN) as figure:
        axes = figure.add_subplot(ylabel="Residual (dB)")
        draw_measured(axes, fit.points, distance_m, residuals_db)
        axes.axhline(0, color="black", lw=0.6)
        look: dict[str, Any] = {"color": COLOURS[1], "marker": "s", "lw": 1, "capsize": 1.5, "zorder": 4}
        axes.errorbar(middle_m, mean_db, spread_db, label="mean ± standard deviation", **look)
        distance_axis(axes, distance_m)
        legend_below(figure)
    return figure


def squared_error_figure(fits: Sequence[Fit]) -> Figure:
    with drawing(simulated=fits[0].points.simulated, height_in=HEIGHT_IN) as figure:
        axes = figure.add_subplot(ylabel="Mean squared error (dB²)")
        for index, fit in enumerate(fits):
            distance_m = fit.points.numbers("distance_m")
            squares_db2 = squared_errors_db2(fit.residuals_db, fit.sample.censored)
            runs = distance_bins(distance_m)
            middle_m = np.array([np.median(distance_m[run]) for run in runs])
            means_db2 = [squares_db2[run].mean() for run in runs]
            look: dict[str, Any] = {"marker": MARKERS[index], "mfc": "none", "mew": 0.7, "ms": 4, "lw": 1}
            look |= series_style(index)
            axes.plot(middle_m, means_db2, label=fit.label, **look)
        distance_axis(axes, middle_m)
        axes.set_ylim(bottom=0)
        legend_below(figure)
    return figure


def split_figure(curve: Curve, *, simulated: bool) -> Figure:
    """Two-zone's σ on each side of every split that was tried."""
    near_db, far_db = curve.series["near_sigma_db"], curve.series["far_sigma_db"]
    with drawing(simulated=simulated, height_in=HEIGHT_IN) as figure:
        axes = figure.add_subplot(xlabel="Split distance (m)", ylabel="σ (dB)")
        series = {"near σ": near_db, "far σ": far_db, "difference": np.abs(near_db - far_db)}
        for index, (label, values_db) in enumerate(series.items()):
            marker = "o" if len(curve.x) < 10 else None
            axes.plot(curve.x, values_db, label=label, marker=marker, **series_style(index))
        axes.axvline(curve.chosen, color="black", lw=0.8, ls=":", label=f"split, {curve.chosen:.4g} m")
        axes.set_ylim(bottom=0)
        legend_below(figure)
    return figure


def interval_count_figure(curve: Curve, *, simulated: bool) -> Figure:
    """MILD's error for each number of intervals."""
    with drawing(simulated=simulated, height_in=HEIGHT_IN) as figure:
        axes = figure.add_subplot(xlabel="Number of intervals K", ylabel="RMSE (dB)", xticks=curve.x)
        for index, (name, label) in enumerate([("cv_rmse_db", "held out"), ("rmse_db", "as fitted")]):
            axes.plot(curve.x, curve.series[name], marker=MARKERS[index], label=label, **series_style(index))
        axes.axvline(curve.chosen, color=MEASURED_GREY, lw=0.8, ls=":", label=f"chosen, {curve.chosen:g}")
        axes.ticklabel_format(axis="y", useOffset=False)
        # A line through a narrow interval can miss a held-out block by far more than is worth drawing.
        least_db, top_db = curve.series["rmse_db"].min(), 2 * curve.series["cv_rmse_db"].min()
        if curve.series["cv_rmse_db"].max() > top_db > least_db:
            axes.set_ylim(0.9 * least_db, top_db)
        legend_below(figure)
    return figure
