"""A fit's residuals against the Gaussian and the mixture."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.fitting.fit import Fit
from rfwalk.processing.statistics.goodness import empirical_cdf
from rfwalk.processing.statistics.mixture import Mixture
from rfwalk.processing.statistics.shadowing import Shadowing
from rfwalk.tools.figures.parts import legend_below, marker_look
from rfwalk.tools.figures.style import COLOURS, MARKERS, MEASURED_GREY, drawing, series_style

_RESIDUAL = "Residual (dB)"
_QUANTILES = 400


def rival_mixture(shadowing: Shadowing) -> Mixture | None:
    """The chosen mixture, or where the Gaussian won, the mixture that came nearest."""
    if shadowing.distribution == "mixture":
        return shadowing.mixture
    return min(shadowing.curve[1:], key=lambda trial: trial.bic).mixture if shadowing.curve[1:] else None


def _distributions(shadowing: Shadowing) -> dict[str, Mixture]:
    rival = rival_mixture(shadowing)
    return {"Gaussian": shadowing.gaussian} | (
        {f"mixture of {len(rival.components)}": rival} if rival else {}
    )


def _quantiles(fit: Fit) -> tuple[Floats, Floats]:
    """Residuals and their shares, closer together in the tails, where a few points decide."""
    seen_db, shares = empirical_cdf(fit.residuals_db, fit.sample.censored)
    if len(seen_db) <= _QUANTILES:
        return seen_db, shares
    tail = np.geomspace(1, len(seen_db) / 2, _QUANTILES // 4).astype(int) - 1
    even = np.linspace(0, len(seen_db) - 1, _QUANTILES // 2).astype(int)
    kept = np.unique(np.concatenate([tail, even, len(seen_db) - 1 - tail]))
    return seen_db[kept], shares[kept]


def _span_db(fit: Fit, seen_db: Floats) -> Floats:
    low_db, high_db = fit.shadowing.gaussian.quantile([0.002, 0.998])
    return np.linspace(min(low_db, seen_db[0]), max(high_db, seen_db[-1]), 300)


def pdf_figure(fit: Fit) -> Figure:
    seen_db, shares = empirical_cdf(fit.residuals_db, fit.sample.censored)
    # Each detected point also stands for its share of those that were lost below it.
    weights = np.gradient(shares) if fit.sample.censored.any() else np.full(len(shares), 1 / len(shares))
    bins = int(np.clip(3 * math.cbrt(len(seen_db)), 5, 40))
    masses, edges_db = np.histogram(seen_db, bins, weights=weights)
    along_db = _span_db(fit, seen_db)
    with drawing(simulated=fit.points.simulated) as figure:
        axes = figure.add_subplot(xlabel=_RESIDUAL, ylabel="Probability density (1/dB)")
        axes.stairs(masses / np.diff(edges_db), edges_db, fill=True, color="#CFCFCF", label="residuals")
        for index, (label, mixture) in enumerate(_distributions(fit.shadowing).items()):
            axes.plot(along_db, mixture.pdf(along_db), label=label, **series_style(index))
        legend_below(figure)
    return figure


def cdf_figure(fit: Fit) -> Figure:
    seen_db, shares = _quantiles(fit)
    along_db = _span_db(fit, seen_db)
    with drawing(simulated=fit.points.simulated) as figure:
        axes = figure.add_subplot(xlabel=_RESIDUAL, ylabel="Cumulative probability")
        axes.step(seen_db, shares, where="mid", color="#B5B5B5", lw=2.8, label="residuals")
        for index, (label, mixture) in enumerate(_distributions(fit.shadowing).items()):
            axes.plot(along_db, mixture.cdf(along_db), label=label, lw=1.1, **series_style(index))
        legend_below(figure)
    return figure


def qq_figure(fit: Fit) -> Figure:
    seen_db, shares = _quantiles(fit)
    with drawing(simulated=fit.points.simulated) as figure:
        axes = figure.add_subplot(xlabel="Quantile of the distribution (dB)", ylabel=_RESIDUAL)
        for index, (label, mixture) in enumerate(_distributions(fit.shadowing).items()):
            look: dict[str, Any] = marker_look(len(seen_db)) | {
                "color": COLOURS[index],
                "marker": "o+"[index],
                "ms": 3,
            }
            look["mew"] = 0.6 * index
            axes.plot(mixture.quantile(shares), seen_db, label=label, **look)
        ends_db = seen_db[[0, -1]]
        axes.plot(ends_db, ends_db, color="black", lw=0.7, label="agreement")
        legend_below(figure)
    return figure


def components_figure(fit: Fit) -> Figure:
    """The mean difference of the CDFs, for each number of components that was tried."""
    shadowing = fit.shadowing
    counts = range(1, len(shadowing.curve) + 1)
    chosen = len(shadowing.mixture.components)
    with drawing(simulated=fit.points.simulated) as figure:
        axes = figure.add_subplot(xlabel="Number of components", ylabel="Mean CDF difference", xticks=counts)
        differences = [trial.mean_cdf_difference for trial in shadowing.curve]
        axes.plot(counts, differences, marker=MARKERS[0], color=COLOURS[0], label="best fit by EM")
        look: dict[str, Any] = {"color": MEASURED_GREY, "lw": 0.8, "ls": ":"}
        axes.axvline(chosen, label=f"chosen, {chosen}", **look)
        axes.set_ylim(0, 1.1 * max(*differences, 1e-6))
        legend_below(figure)
    return figure
