"""Numbers and parameters as a reader meets them."""

from collections.abc import Iterator, Sequence

from rfwalk.processing.fitting.fit import RELATIVE, Fit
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


def parameter_rows(fit: Fit) -> Iterator[list[Cell]]:
    for name in fit.parameters:
        if RELATIVE + name not in fit.parameters:
            meaning = _MEANINGS.get(name.partition(".")[0], "")
            yield [name, meaning, *with_interval(fit, name), remark(fit, name)]


def log_distance_text(fit: Fit) -> str:
    exponent, sigma = (parameter(name, fit.parameters[name]) for name in ("exponent", "sigma_db"))
    return f"n = {exponent}{interval_text(fit, 'exponent')} and σ = {sigma} dB"
