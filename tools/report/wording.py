"""Numbers and parameters as a reader meets them."""

from collections.abc import Iterator, Sequence

import numpy as np

from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.points import Points
from rfwalk.processing.fitting.fit import RELATIVE, Fit
from rfwalk.processing.fitting.sample import Group
from rfwalk.processing.models.summands import tag_text
from rfwalk.tools.figures.parts import MOST_MARKERS
from rfwalk.tools.report.document import Cell, Number

MOST_LISTED = 20
PARAMETER_HEADERS = ("Parameter", "Meaning", "Value", "95 % from", "95 % to", "Remark")
_MEANINGS = {
    "intercept_db": "loss at the reference distance (dB)",
    "relative_intercept_db": "constant C, which is no path loss (dB)",
    "exponent": "path-loss exponent n",
    "sigma_db": "shadowing σ (dB)",
    "loss_db": "loss of one crossing (dB)",
    "floor_loss_db": "loss of one floor (dB)",
    "attenuation_db_per_m": "attenuation (dB/m)",
    "distance_power_coefficient": "distance coefficient N",
    "frequency_exponent": "frequency exponent",
    "tx_height_exponent": "exponent of the transmitter's height",
    "rx_height_exponent": "exponent of the receiver's height",
    "split_m": "last near distance (m)",
    "near_exponent": "n up to the split",
    "far_exponent": "n beyond the split",
    "near_sigma_db": "σ up to the split (dB)",
    "far_sigma_db": "σ beyond the split (dB)",
    "further_loss_db": "loss of each further crossing (dB)",
    "further_floor_loss_db": "loss of each further floor (dB)",
    "wall_loss_db": "loss of one wall (dB)",
    "constant_loss_db": "constant loss (dB)",
    "k": "number of intervals K",
    "from_m": "start of the interval (m)",
    "to_m": "end of the interval (m)",
    "offset_db": "offset from the standard (dB)",
    "slope_db_per_decade": "slope added to the standard (dB a decade)",
}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def capped(items: Sequence[str], most: int = MOST_LISTED) -> list[str]:
    return [*items[:most], f"{len(items) - most:,} more"] if len(items) > most + 1 else list(items)


def metres(value_m: float) -> str:
    return f"{value_m:,.0f}" if abs(value_m) >= 100 else f"{value_m:.3g}"


def span(values: Floats, unit: str, form: str = "g") -> str | None:
    """The one value, or the least and the greatest. None if none is known."""
    known = values[np.isfinite(values)]
    if not known.size:
        return None
    ends = dict.fromkeys(str(Number(end, form)) for end in (known.min(), known.max()))
    return f"{' to '.join(ends)} {unit}".strip()


def frequencies_text(points: Points) -> str | None:
    frequency_mhz = points.numbers("frequency_mhz")
    known_mhz = np.unique(frequency_mhz[np.isfinite(frequency_mhz)])
    if 1 < len(known_mhz) <= 6:
        return f"{listed([f'{one_mhz:g}' for one_mhz in known_mhz])} MHz"
    return span(known_mhz, "MHz")


def extent(points: Points) -> str:
    """As in: 453 points at 480 and 580 MHz, from 3.8 to 46.6 m."""
    text, distance_m = counted(len(points), "point"), points.numbers("distance_m")
    if frequencies := frequencies_text(points):
        text += f" at {frequencies}"
    if np.isfinite(distance_m).any():
        near, far = metres(float(np.nanmin(distance_m))), metres(float(np.nanmax(distance_m)))
        text += f", {near} m away" if near == far else f", from {near} to {far} m"
    return text


def group_label(group: Group) -> str:
    """The values alone, for a column or a legend that names the tag."""
    return ", ".join(
        "(blank)" if value is None else tag_text(value) + " MHz" * (tag == "frequency_mhz")
        for tag, value in group.items()
    )


def thinning(points: Points, most: int = MOST_MARKERS) -> str:
    """To end the caption of a figure that does not draw every point."""
    return " The markers are a random sample; every statistic uses all points." * (len(points) > most)


def parameter(name: str, value: float | None) -> Number:
    """Exponents and σ have three decimals, so that they can be checked against another program's."""
    stem = name.partition(".")[0]
    if "exponent" in stem or stem.endswith("sigma_db"):
        return Number(value, ".3f")
    return Number(value, ".2f" if stem.endswith("_db") else ".4g" if abs(value or 0) < 9999 else ".0f")


def with_interval(fit: Fit, name: str) -> list[Cell]:
    """Three cells: the value, and the ends of its interval."""
    values = fit.parameters.get(name), *fit.intervals.get(name, (None, None))
    return [parameter(name, value) for value in values]


def interval_text(fit: Fit, name: str) -> str:
    if name not in fit.intervals:
        return " (held)" * (name in fit.held)
    return " (95 % interval {} to {})".format(*with_interval(fit, name)[1:])


def remark(fit: Fit, name: str) -> str:
    kinds = {"held": fit.held, "at its bound": fit.at_bound, "not identifiable": fit.not_identifiable}
    return ", ".join(text for text, names in kinds.items() if name in names)


def shown_parameters(fit: Fit) -> list[str]:
    """Without an intercept that is only relative, or a floor's loss where no path leaves the floor."""
    one_floor = not fit.points.numbers("floors", 0).any()
    return [
        name
        for name in fit.parameters
        if RELATIVE + name not in fit.parameters and not (one_floor and name.endswith("floor_loss_db"))
    ]


def parameter_rows(fit: Fit) -> Iterator[list[Cell]]:
    for name in shown_parameters(fit):
        yield [name, _MEANINGS.get(name.partition(".")[0], ""), *with_interval(fit, name), remark(fit, name)]


def log_distance_text(fit: Fit) -> str:
    exponent, sigma = (parameter(name, fit.parameters[name]) for name in ("exponent", "sigma_db"))
    return f"n = {exponent}{interval_text(fit, 'exponent')} and σ = {sigma} dB"
