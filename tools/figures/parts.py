"""What figures of points share: thinned markers, a distance axis and a legend."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from numpy.typing import NDArray

from rfwalk.campaigns.derive import Floats, Mask
from rfwalk.campaigns.points import Points
from rfwalk.tools.figures.style import COLUMN_IN, MEASURED_GREY

MOST_MARKERS = 4000
MOST_VECTOR_MARKERS = 500
_LONGEST_LABEL = 34


def thinned(count: int, most: int = MOST_MARKERS) -> NDArray[np.intp]:
    """Positions in order, at random but always the same. A stride could fall in step with the route."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False))


def short_label(text: str) -> str:
    """A user's text, fit for a legend, which would drop a label that begins with an underscore."""
    text = "".join(sign if sign.isprintable() else " " for sign in text)
    text = text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…"
    return f" {text}" if text.startswith("_") else text


def loss_label(points: Points) -> str:
    return "Relative loss (dB, uncalibrated)" if points.loss_is_relative else "Path loss (dB)"


def marker_look(count: int) -> dict[str, Any]:
    """Smaller and fainter as they crowd, and then as an image, which keeps the file small."""
    crowded = count > MOST_VECTOR_MARKERS
    size, alpha = (1.8, 0.4) if count > 1500 else (2.3, 0.55) if count > 250 else (3, 0.7)
    return {"linestyle": "none", "ms": size, "alpha": alpha, "mew": 0, "rasterized": crowded}


def draw_points(
    axes: Axes, x: Floats, y: Floats, *, lost: Mask, most: int = MOST_MARKERS, **look: Any
) -> None:
    """Points that were not detected are open triangles, which point to where the truth lies."""
    shown = thinned(len(x), most)
    x, y, lost = x[shown], y[shown], lost[shown]
    lost_marker, lost_label = look.pop("lost_marker", "^"), look.pop("lost_label", "not detected (limit)")
    look = marker_look(len(shown)) | {"marker": "o", "color": MEASURED_GREY} | look
    axes.plot(x[~lost], y[~lost], **look)
    if lost.any():
        own = {"marker": lost_marker, "mfc": "none", "mew": 0.5, "ms": look["ms"] + 1, "label": lost_label}
        axes.plot(x[lost], y[lost], **look | own)


def draw_measured(axes: Axes, points: Points, x: Floats, y: Floats, **look: Any) -> None:
    look.setdefault("label", "simulated" if points.simulated else "measured")
    draw_points(axes, x, y, lost=~points.detected, **look)


def distance_axis(axes: Axes, distance_m: Floats) -> None:
    """Logarithmic, so that log-distance is a straight line, and labelled in plain numbers."""
    decades = math.log10(distance_m.max() / distance_m.min())
    axes.set(xscale="log", xlabel="Distance (m)")
    steps = (1.0,) if decades > 2.4 else (1.0, 2.0, 5.0) if decades > 1.3 else (1.0, 2.0, 3.0, 4.0, 6.0)
    evenly = MaxNLocator(5, steps=[1, 2, 5, 10])
    axes.xaxis.set_major_locator(LogLocator(subs=steps, numticks=12) if decades > 0.7 else evenly)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())


def legend_below(figure: Figure, panels: Iterable[Axes] | None = None) -> None:
    """Outside the axes, where it hides no point, in as many columns as fit."""
    entries = {
        label: handle
        for axes in panels or figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if not entries:
        return
    characters = 60 * figure.get_figwidth() / COLUMN_IN
    labels = list(entries)

    def width(columns: int) -> int:
        return sum(max(map(len, column)) + 7 for column in np.array_split(np.array(labels), columns))

    columns = max(count for count in range(1, len(labels) + 1) if count == 1 or width(count) <= characters)
    legend = figure.legend(
        entries.values(),
        labels,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        columnspacing=1.2,
        handletextpad=0.5,
        labelspacing=0.3,
        borderpad=0,
    )
    for line in legend.get_lines():
        line.set(alpha=1, markersize=max(line.get_markersize(), 3.5), rasterized=False)


def distance_bins(distance_m: Floats) -> list[NDArray[np.intp]]:
    """Positions, in runs of equal size from near to far."""
    count = int(np.clip(math.sqrt(len(distance_m)) / 2, 2, 16))
    return np.array_split(np.argsort(distance_m, kind="stable"), count)
