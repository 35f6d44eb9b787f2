"""The plots of a link: its path, its levels, its range, and the margins of many."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.link.chance import loss_quantile_db, outlook_of
from rfwalk.processing.link.planner import PlannedLink
from rfwalk.processing.terrain.clearance import CLEAR_SHARE, RadioPath
from rfwalk.tools.figures.parts import distance_axis, draw_points, legend_below, short_label
from rfwalk.tools.figures.style import COLOURS, MEASURED_GREY, PAGE_IN, drawing

MOST_BARS = 40
_BLUE, _RED, _GREEN, _BLACK = COLOURS[:4]
_MEASURED: dict[str, Any] = {"marker": "D", "color": _RED, "ms": 5, "linestyle": "none", "zorder": 5}
_KM_FROM_M = 5000


def _title(planned: PlannedLink) -> str:
    budget = planned.budget
    caution = ", diffraction not counted" * budget.lacks_diffraction
    return (
        f"{short_label(planned.link.name)}, {planned.link.frequency_mhz:g} MHz: "
        f"margin {budget.fade_margin_db:z.1f} dB ({budget.verdict}{caution})"
    )


def profile_figure(planned: PlannedLink) -> Figure:
    """The ground, raised by the earth's bulge, under the line of sight and the first Fresnel zone."""
    path = planned.budget.site.path
    assert path is not None
    unit, per_m = ("km", 1e-3) if path.profile.length_m >= _KM_FROM_M else ("m", 1.0)
    with drawing(simulated=planned.simulated, width_in=PAGE_IN, height_in=3.6) as figure:
        axes = figure.subplots()
        _draw_ground_and_ray(axes, path, per_m)
        worst = path.worst
        top_m = worst.elevation_m + worst.bulge_m
        label = (
            f"worst point: {worst.state}, clearance {worst.los_clearance_m:z.1f} m, "
            f"60 % clearance {worst.clearance_60_m:z.1f} m"
        )
        heights_m = [top_m, top_m + worst.los_clearance_m]
        axes.plot(
            [worst.distance_m * per_m] * 2, heights_m, "o-", color=_RED, markevery=[0], ms=4, label=label
        )
        diffraction = (
            f"diffraction {planned.budget.diffraction_loss_db:z.1f} dB by {planned.link.diffraction}"
        )
        axes.set_title(f"{_title(planned)}; {diffraction}", loc="left")
        axes.set(xlabel=f"Distance from the transmitter ({unit})", ylabel="Elevation + earth's bulge (m)")
        axes.margins(x=0.015)
        legend_below(figure)
    return figure


def _draw_ground_and_ray(axes: Axes, path: RadioPath, per_m: float) -> None:
    fine = path.filled_in()
    x, ground_m = fine.profile.distance_m * per_m, fine.profile.elevation_m + fine.bulge_m
    low_m = min(fine.profile.elevation_m.min(), (fine.line_m - fine.radius_m).min())
    high_m = max((fine.profile.top_m + fine.bulge_m).max(), (fine.line_m + fine.radius_m).max())
    floor_m = low_m - 0.08 * (high_m - low_m)
    axes.set_ylim(floor_m, high_m + 0.08 * (high_m - low_m))
    axes.fill_between(x, floor_m, ground_m, facecolor="#DDD3BF", edgecolor="#6B5B3E", lw=0.7, label="ground")
    if fine.bulge_m.max() > 0.02 * (high_m - low_m):
        label = f"earth's bulge, k = {path.k_factor:.3g}"
        axes.fill_between(x, floor_m, floor_m + fine.bulge_m, facecolor="#A8997B", lw=0, label=label)
    _draw_obstacles(axes, path, per_m)
    zone_m = fine.line_m - fine.radius_m, fine.line_m + fine.radius_m
    axes.fill_between(x, *zone_m, color=_BLUE, alpha=0.16, lw=0, label="first Fresnel zone")
    axes.plot(x, fine.line_m - CLEAR_SHARE * fine.radius_m, "--", color=_BLUE, lw=0.8, label="60 % of it")
    axes.plot(x, fine.line_m, color=_BLUE, label="line of sight")
    for end, name in (0, "Tx"), (-1, "Rx"):
        axes.plot([x[end]] * 2, [ground_m[end], fine.line_m[end]], "o-", color=_BLACK, markevery=[1])
        axes.annotate(name, (x[end], fine.line_m[end]), (0, 4), textcoords="offset points", ha="center")


def _draw_obstacles(axes: Axes, path: RadioPath, per_m: float) -> None:
    standing = path.profile.obstacle_m > 0
    if standing.any():
        x, foot_m = path.profile.distance_m * per_m, path.profile.elevation_m + path.bulge_m
        top_m = foot_m + path.profile.obstacle_m
        # The edge is what shows of an obstacle with no width.
        axes.fill_between(x, foot_m, top_m, where=standing.tolist(), color=_GREEN, lw=1.5, label="obstacle")


def _draw_limits(axes: Axes, planned: PlannedLink) -> None:
    sensitivity_dbm, margin_db = planned.link.receiver.sensitivity_dbm, planned.link.wanted_margin_db
    axes.axhline(sensitivity_dbm, color=_BLACK, lw=0.9, label="sensitivity")
    if margin_db:
        axes.axhline(
            sensitivity_dbm + margin_db, color=_BLACK, lw=0.9, ls=":", label=f"{margin_db:g} dB margin"
        )


def levels_figure(planned: PlannedLink) -> Figure:
    lines = [line for line in planned.budget.lines if line.level_dbm is not None]
    levels_dbm = np.array([line.level_dbm for line in lines])
    with drawing(simulated=planned.simulated, width_in=PAGE_IN, height_in=2.7) as figure:
        axes = figure.subplots()
        axes.plot(levels_dbm, "o-", color=_BLUE, label="predicted")
        for at, level_dbm in enumerate(levels_dbm):
            axes.annotate(
                f"{level_dbm:z.1f}", (at, level_dbm), (3, 4), textcoords="offset points", fontsize=7
            )
        if measured := planned.budget.measured:
            axes.plot(len(lines) - 1, measured.rss_dbm, **_MEASURED, label="measured")
        _draw_limits(axes, planned)
        axes.set_xticks(
            range(len(lines)), [line.label.partition(",")[0].replace(" ", "\n", 1) for line in lines]
        )
        axes.set(ylabel="Level (dBm)")
        axes.margins(x=0.07, y=0.12)
        legend_below(figure)
    return figure


def _distances_m(planned: PlannedLink) -> Floats:
    """Around the link, its ranges and the measurements, but not so wide that the link is lost in it."""
    own_m, needed, fit = planned.budget.distance_m, planned.what_if, planned.budget.propagation.fit
    ranges_m = filter(None, [needed.range.distance_m, needed.range_at_no_margin.distance_m])
    marks_m = [
        own_m,
        *np.clip(list(ranges_m), own_m / 30, own_m * 30),
        *(fit.distance_range_m if fit else ()),
    ]
    return np.union1d(np.geomspace(min(*marks_m, own_m / 3) / 1.3, max(marks_m) * 1.3, 400), [own_m])


def range_figure(planned: PlannedLink) -> Figure:
    """Received power against distance, with the measurements as this link's radios would have had them."""
    budget, distance_m = planned.budget, _distances_m(planned)
    lossless_dbm = budget.rss_dbm + budget.path_loss_db - planned.link.extra_loss_db
    prediction = budget.propagation.predict(budget.site.points(distance_m=distance_m))
    rss_dbm = lossless_dbm - prediction.loss_db
    with drawing(simulated=planned.simulated, width_in=PAGE_IN, height_in=3.4) as figure:
        axes = figure.subplots()
        if fit := budget.propagation.fit:
            points = fit.points
            label = f"{'simulated' if points.simulated else 'measured'} loss, in this budget"
            levels = points.numbers("distance_m"), lossless_dbm - points.loss_db
            draw_points(axes, *levels, lost=~points.detected, label=label, lost_marker="v")
        if planned.chance:
            calibration_db = planned.chance.calibration.sigma_db
            outlook = outlook_of(budget.propagation, prediction, calibration_db=calibration_db)
            high_dbm, low_dbm = (lossless_dbm - loss_quantile_db(outlook, share) for share in (0.05, 0.95))
            axes.fill_between(
                distance_m, low_dbm, high_dbm, color=_BLUE, alpha=0.14, lw=0, label="90 % of places"
            )
        label = budget.propagation.label
        if prediction.outside.any():
            axes.plot(distance_m, rss_dbm, "--", color=_BLUE, lw=0.8, label=f"{label}, extrapolated")
        if not prediction.outside.all():
            axes.plot(distance_m, np.where(prediction.outside, np.nan, rss_dbm), color=_BLUE, label=label)
        _draw_limits(axes, planned)
        axes.plot(budget.distance_m, budget.rss_dbm, "o", color=_BLACK, mec="white", ms=7, label="this link")
        if budget.measured:
            axes.plot(budget.distance_m, budget.measured.rss_dbm, **_MEASURED, label="measured on it")
        distance_axis(axes, distance_m)
        axes.set(ylabel="Received power (dBm)")
        axes.set_title(_title(planned), loc="left")
        legend_below(figure)
    return figure


def margins_figure(links: Sequence[PlannedLink]) -> Figure:
    """A bar for each link, or for those with the least margin if there are many."""
    many = len(links) > MOST_BARS
    shown = sorted(links, key=lambda planned: planned.budget.fade_margin_db)[:MOST_BARS] if many else links
    simulated = any(planned.simulated for planned in links)
    with drawing(simulated=simulated, width_in=PAGE_IN, height_in=1.2 + 0.2 * len(shown)) as figure:
        axes = figure.subplots()
        places = range(len(shown))
        axes.barh(places, [one.budget.fade_margin_db for one in shown], 0.6, color=_BLUE, label="predicted")
        measured = {
            at: one.budget.measured.fade_margin_db for at, one in enumerate(shown) if one.budget.measured
        }
        if measured:
            axes.plot(list(measured.values()), list(measured), **_MEASURED, label="measured")
        if len({planned.link.verdict for planned in links}) == 1:
            limits = links[0].link.verdict
            for name, style in ("poor", "-"), ("fair", ":"), ("reliable", "--"):
                from_db = getattr(limits, f"{name}_db")
                axes.axvline(
                    from_db, color=MEASURED_GREY, ls=style, lw=1, label=f"{name} from {from_db:g} dB"
                )
        axes.set_yticks(places, [short_label(planned.link.name) for planned in shown])
        axes.set(xlabel="Fade margin (dB)", ylim=(len(shown) - 0.5, -0.5))
        axes.set_title(f"The {MOST_BARS} of {len(links):,} links with the least margin" * many, loc="left")
        legend_below(figure)
    return figure
