"""Where the points were taken, and the level along the way."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rfwalk.campaigns.derive import Floats, Mask
from rfwalk.campaigns.points import Points
from rfwalk.processing.statistics.places import Frame
from rfwalk.tools.figures.parts import (
    MOST_MARKERS,
    MOST_VECTOR_MARKERS,
    draw_points,
    legend_below,
    thinned,
)
from rfwalk.tools.figures.style import COLOURS, MARKERS, MEASURED_GREY, PAGE_IN, drawing, series_style

MOST_ON_A_MAP = 20_000


@dataclass(frozen=True, eq=False)
class Level:
    """The points' level on the most telling scale that they all have. It is in dBm only if calibrated."""

    values_db: Floats
    quantity: str
    unit: str

    @classmethod
    def of(cls, points: Points) -> Self | None:
        gain_db = points.numbers("radio_gain_db", 0)
        varies = bool(len(points) and np.ptp(gain_db))
        unit = "dBFS at 0 dB radio gain" if varies else "dBFS"
        scales = [
            cls(points.numbers("rss_dbm"), "RSS", "dBm"),
            cls(points.numbers("rss_dbfs") - gain_db * varies, "RSS", unit),
            cls(points.numbers("path_loss_db"), "Path loss", "dB"),
        ]
        fullest = max(scales, key=lambda scale: int(np.isfinite(scale.values_db).sum()))
        return fullest if np.isfinite(fullest.values_db).any() else None

    @property
    def label(self) -> str:
        return f"{self.quantity} ({self.unit})"

    @property
    def is_loss(self) -> bool:
        return self.unit == "dB"


def route_order(points: Points) -> tuple[Floats, str]:
    """Each point's place on the route, and the name of that."""
    stop = points.table.get("stop")
    if stop is not None and stop.dtype.kind in "iuf" and stop.notna().all():
        return points.numbers("stop"), "Stop"
    return points.numbers("point"), "Point"


def by_frequency(points: Points) -> dict[str, Mask]:
    """The rows of each frequency by its label, or all rows under no label if there are many or none."""
    frequency_mhz = points.numbers("frequency_mhz")
    known_mhz = np.unique(frequency_mhz)
    if len(known_mhz) > len(COLOURS) or np.isnan(known_mhz).any():
        return {"": np.ones(len(points), dtype=bool)}
    return {f"{one_mhz:g} MHz": frequency_mhz == one_mhz for one_mhz in known_mhz}


def route_figure(points: Points, level: Level) -> Figure:
    order, order_label = route_order(points)
    series = by_frequency(points)
    with drawing(simulated=points.simulated, width_in=PAGE_IN, height_in=2.5) as figure:
        axes = figure.add_subplot(xlabel=order_label, ylabel=level.label)
        for index, (label, rows) in enumerate(series.items()):
            x, y, lost = order[rows], level.values_db[rows], ~points.detected[rows]
            if len(x) <= MOST_VECTOR_MARKERS and (np.diff(x) > 0).all():
                axes.plot(x, np.where(lost, np.nan, y), lw=0.5, alpha=0.6, **series_style(index))
            draw_points(
                axes,
                x,
                y,
                lost=lost,
                most=MOST_MARKERS // len(series),
                color=COLOURS[index],
                marker=MARKERS[index],
                label=label or ("detected" if lost.any() else None),
                lost_marker="^" if level.is_loss else "v",
            )
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        axes.ticklabel_format(style="plain", useOffset=False)
        legend_below(figure)
    return figure


def map_figure(points: Points, level: Level) -> Figure | None:
    """The end that moves, coloured by level. None without positions."""
    frame = Frame.of(points)
    if not frame.ends or not (frame.projection or points.has("y_m") or points.has("tx_y_m")):
        return None
    moving = frame.ends[0]
    places_m = frame.end_m(points, moving)[:, :2]
    others_m = frame.end_m(points, "tx" if moving == "rx" else "rx")[:, :2][thinned(len(points))]
    others_m = np.unique(others_m[np.isfinite(others_m).all(axis=1)], axis=0)
    known = np.flatnonzero(np.isfinite(places_m).all(axis=1) & np.isfinite(level.values_db))
    if not len(known):
        return None
    shown = known[thinned(len(known), MOST_ON_A_MAP)]
    heard, lost = shown[points.detected[shown]], shown[~points.detected[shown]]
    width_m, depth_m = np.ptp(np.vstack([places_m[shown], others_m]), axis=0) + 1
    height_in = float(np.clip(2.3 * depth_m / width_m + 0.9, 2.3, 3.8))
    size, crowded = (3, True) if len(shown) > MOST_VECTOR_MARKERS else (12, False)
    labels = ("East (m)", "North (m)") if frame.projection else ("x (m)", "y (m)")
    with drawing(simulated=points.simulated, height_in=height_in) as figure:
        axes = figure.add_subplot(xlabel=labels[0], ylabel=labels[1])
        axes.set_aspect("equal", adjustable="datalim")
        if len(lost):
            x_m, y_m = places_m[lost].T
            axes.scatter(
                x_m, y_m, size, MEASURED_GREY, marker="x", lw=0.4, rasterized=crowded, label="not detected"
            )
        if len(heard):
            x_m, y_m = places_m[heard].T
            colour_map = "viridis_r" if level.is_loss else "viridis"
            dots = axes.scatter(x_m, y_m, size, level.values_db[heard], lw=0, cmap=colour_map)
            dots.set_rasterized(crowded)
            figure.colorbar(dots, label=level.label, aspect=25)
        if len(others_m):
            label = "transmitter" if moving == "rx" else "receiver"
            axes.plot(*others_m[:200].T, "^", color=COLOURS[1], mec="white", ms=8, label=label)
        legend_below(figure)
    return figure
