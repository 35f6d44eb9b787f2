"""A fitted model written out, with its values."""

import math
from collections.abc import Mapping, Sequence

from rfwalk.processing.models.model import Term


def format_value(name: str, value: float) -> str:
    """To the digits that a parameter of that name deserves."""
    if name.partition(".")[0].endswith("_db"):
        return f"{value:.2f}"
    return f"{value:.3f}" if "exponent" in name else f"{value:.4g}" if abs(value) < 1e4 else f"{value:.0f}"


def _sum(parts: Sequence[tuple[bool, str]]) -> str:
    text = "".join(f" {'−' if negative else '+'} {part}" for negative, part in parts)
    return text.removeprefix(" + ").replace(" − ", "−", text.startswith(" − "))


def equation_of(terms: Sequence[Term], values: Mapping[str, float], *, constant: str | None) -> str:
    """Terms with no value are left out. `constant` is written in place of the level, where one is given."""
    parts: list[tuple[str, bool, str]] = []
    for term in terms:
        if term.is_level and constant and not term.zone:
            parts += [] if ("", False, constant) in parts else [("", False, constant)]
        elif term.parameter is None:
            parts.append((term.zone, False, term.text))
        elif term.parameter in values:
            value = values[term.parameter]
            number = format_value(term.parameter, abs(value))
            if term.is_level and constant:
                parts.append((term.zone, False, f"{constant}{term.parameter.partition('.')[2]}"))
            else:
                parts.append((term.zone, value < 0, term.text.replace("{}", number, 1)))
    zones = list(dict.fromkeys(zone for zone, _, _ in parts if zone)) or [""]
    return "; ".join(
        f"L = {_sum([part[1:] for part in parts if part[0] in ('', zone)])}{zone and ' for ' + zone}"
        for zone in zones
    )


def natural_log_form(*, intercept_db: float, exponent: float, d0_m: float) -> tuple[float, float]:
    """b0 and b1 of the same line written as b0 + b1 ln(d / 1 m)."""
    return intercept_db - 10 * exponent * math.log10(d0_m), 10 * exponent / math.log(10)
