"""The plot of a scan."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rfwalk.acquisition.scan.scan import Scan
from rfwalk.acquisition.scan.spectrum import Floats, Spectrum
from rfwalk.tools.figures.style import COLOURS, MEASURED_GREY, PAGE_IN, drawing

_STATES: dict[str, dict[str, Any]] = {
    "occupied": {"facecolor": "#EFB48A", "hatch": None},
    "uncertain": {"facecolor": "#FCF3D4", "hatch": "////"},
    "vacant": {"facecolor": "white", "hatch": None},
}


def scan_figure(scan: Scan) -> Figure:
    """The spectrum over its channels, each shaded by its state."""
    with drawing(simulated=scan.simulated, width_in=PAGE_IN, height_in=3.0) as figure:
        axes = figure.subplots()
        bins = scan.spectrum
        if (bins.peak_db > bins.mean_db + 0.01).any():
            axes.plot(*_steps(bins, bins.peak_db), color=MEASURED_GREY, linewidth=0.4, label="peak")
        axes.plot(*_steps(bins, bins.mean_db), color=COLOURS[0], linewidth=0.7, label="mean")
        if scan.channels:
            _draw_channels(axes, scan)
        else:
            axes.margins(x=0)
        axes.set(xlabel="Frequency (MHz)", ylabel=f"Level ({scan.unit}, uncalibrated)")
        figure.legend(loc="outside lower center", ncols=6, frameon=False)
    return figure


def _steps(bins: Spectrum, levels_db: Floats) -> tuple[Floats, Floats]:
    """Each bin across its width, with a break in the line where nothing was measured."""
    joined = np.append(bins.low_hz[1:] <= bins.high_hz[:-1] + 1, False)
    frequency_mhz = np.column_stack([bins.low_hz, bins.high_hz, bins.high_hz]).ravel() / 1e6
    return frequency_mhz, np.column_stack([levels_db, levels_db, np.where(joined, levels_db, np.nan)]).ravel()


def _draw_channels(axes: Axes, scan: Scan) -> None:
    channels = scan.channels
    floors = [one for one in channels if one.floor_db is not None]
    axes.hlines(
        [one.floor_db or 0.0 for one in floors],
        [one.low_mhz for one in floors],
        [one.high_mhz for one in floors],
        color="black",
        linewidth=0.8,
        linestyle=":",
        label="floor",
        zorder=3,
    )
    for state, style in _STATES.items():
        spans = [(one.low_mhz, one.high_mhz - one.low_mhz) for one in channels if one.state == state]
        axes.broken_barh(
            spans,
            (0, 1),
            transform=axes.get_xaxis_transform(),
            edgecolor="#CFC6AE",
            linewidth=0.4,
            zorder=0,
            label="vacant (nothing heard)" if state == "vacant" else state,
            **style,
        )
    low_mhz, high_mhz = channels[0].low_mhz, channels[-1].high_mhz
    bottom_db, top_db = scan.spectrum.mean_db.min(), scan.spectrum.peak_db.max()
    axes.set(xlim=(low_mhz, high_mhz), ylim=(bottom_db - 2, max(top_db + 2, bottom_db + 10)))
    axes.grid(visible=False)
    crowded = (high_mhz - low_mhz) / (channels[0].high_mhz - low_mhz) > 45
    named = channels[:: 2 if crowded else 1]
    top = axes.secondary_xaxis("top")
    top.set_xticks([(one.low_mhz + one.high_mhz) / 2 for one in named], [str(one.channel) for one in named])
    top.tick_params(length=0, labelsize=6)
    top.set_xlabel(f"Channel ({scan.raster} raster)")
