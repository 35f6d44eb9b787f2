"""Figures of the received signal: its constellation and its power-delay profile."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from rfwalk.tools.figures.style import COLOURS, drawing

_PROFILE_FLOOR_DB = -30


def constellation_figure(symbols: ArrayLike, *, simulated: bool) -> Figure:
    """Symbols scaled to ±1, over the two that were sent."""
    points = np.asarray(symbols, dtype=np.complex128)
    points = points[np.isfinite(points)]
    reach = max(1.5, 1.1 * np.abs(points.view(np.float64)).max(initial=0))
    with drawing(simulated=simulated, height_in=3.5) as figure:
        axes = figure.add_subplot(aspect="equal", xlabel="In phase", ylabel="Quadrature")
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
        if points.size:
            axes.plot(points.real, points.imag, "o", color=COLOURS[0], alpha=0.5, mew=0, label="Received")
            axes.plot([-1, 1], [0, 0], "+", color=COLOURS[1], markersize=9, mew=1.5, label="Sent")
            axes.legend(loc="upper right")
        else:
            _note(axes, "No lock")
    return figure


def delay_profile_figure(profile: ArrayLike, *, delay_step_s: float, simulated: bool) -> Figure:
    """Linear powers, one for each step of delay, drawn against the strongest."""
    powers = np.asarray(profile, dtype=np.float64)
    held = np.flatnonzero(powers > 0)
    with drawing(simulated=simulated) as figure:
        axes = figure.add_subplot(
            xlabel="Delay (µs)", ylabel="Relative power (dB)", ylim=(_PROFILE_FLOOR_DB, 2)
        )
        if held.size:
            delays_us = held * delay_step_s * 1e6
            levels_db = 10 * np.log10(powers[held] / powers[held].max())
            axes.vlines(delays_us, _PROFILE_FLOOR_DB, levels_db, color=COLOURS[0])
            axes.plot(delays_us, levels_db, "o", color=COLOURS[0])
            axes.set_xlim(-delay_step_s * 1e6, max(powers.size, 16) * delay_step_s * 1e6)
        else:
            _note(axes, "Not detected")
    return figure


def _note(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", backgroundcolor="white")
