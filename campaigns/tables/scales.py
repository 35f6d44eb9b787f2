"""Distances and frequencies whose header gives no unit, and tables with two distances."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rfwalk.campaigns.columns import POSITION, TX_POSITION, WALLS
from rfwalk.campaigns.derive import Floats, ground_distance_m, numbers, rise_m, with_derived
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.tables.choice import Choice, Taken, option
from rfwalk.campaigns.tables.headers import GROUND_DISTANCE
from rfwalk.campaigns.tables.options import FROM_POSITIONS, Options
from rfwalk.campaigns.tables.table import Table
from rfwalk.campaigns.tables.units import unit_named

BEYOND_THE_HORIZON_KM = 200
LOWEST_LIKELY_MHZ = 30


def _median(values: Floats) -> float:
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if len(finite) else np.nan


def _lacks_unit(table: Table, taken: Taken) -> bool:
    return not taken.asked and any(table.unit(header) is None for header in taken.headers)


def settle_frequency(table: Table, choice: Choice) -> None:
    taken = choice.taken.get("frequency_mhz")
    if taken is None or not _lacks_unit(table, taken):
        return
    header = taken.headers[0]
    values = taken.numbers(table, "frequency_mhz")
    values = values[values > 0]
    if len(values) and values.min() >= 1e7:
        choice.taken["frequency_mhz"] = replace(taken, unit=unit_named("Hz"))
    elif len(values) and values.min() >= 100 and values.max() <= 1e5:
        choice.notes.append(
            f'"{header}" has no unit. It is taken as MHz, the only one that suits its values.'
        )
    elif len(values):
        other = "ghz" if values.min() < 100 else "khz"
        raise InputError(
            f'{table.path}: "{header}" has no unit, and its values ({values.min():g} to {values.max():g}) '
            f"suit more than one. Give {option('frequency_mhz', header)} "
            f"or {option(f'frequency_{other}', header)}"
        )


def _by_positions(others: pd.DataFrame, distances: Floats) -> float:
    """Metres between the positions, for each unit of the distance column."""
    with np.errstate(all="ignore"):
        return _median(ground_distance_m(others) / distances)


def _why_metres(others: pd.DataFrame, distances: Floats) -> str | None:
    if 0.8 < _by_positions(others, distances) < 1.25:
        return "the positions agree"
    finite = distances[np.isfinite(distances)]
    if len(finite) and np.quantile(finite, 0.95) > BEYOND_THE_HORIZON_KM:
        return f"{finite.max():,.0f} km would be beyond the horizon"
    if any(column.startswith(WALLS) for column in others.columns) and _median(distances) >= 1:
        return "walls are counted along the path"
    with np.errstate(all="ignore"):
        frequency_mhz = numbers(others, "frequency_mhz", LOWEST_LIKELY_MHZ)
        free_space_db = 32.45 + 20 * np.log10(distances * frequency_mhz)
        if _median(numbers(with_derived(others), "path_loss_db") - free_space_db) < -10:
            return "in km the loss would be far below that of free space"
    return None


def _positions_were_asked_for(choice: Choice, options: Options, others: pd.DataFrame) -> bool:
    asked = {column for column, taken in choice.taken.items() if taken.asked} | set(options.constants)
    return bool(asked & {*POSITION, *TX_POSITION}) and bool(np.isfinite(ground_distance_m(others)).any())


def _check_unit(table: Table, choice: Choice, header: str, others: pd.DataFrame, distances: Floats) -> None:
    ratio = _by_positions(others, distances)
    in_km = 800 < ratio < 1250
    if not in_km and (reason := _why_metres(others, distances)):
        choice.notes.append(f'"{header}" has no unit. It is taken as metres, because {reason}.')
        return
    known = distances[np.isfinite(distances)]
    span = f" ({known.min():.4g} to {known.max():.4g})" if len(known) else ""
    cures = f"{option('distance_km', header)} or {option('distance_m', header)}"
    if np.isfinite(ratio):
        cures += f", or use the positions with --set distance_m={FROM_POSITIONS}"
    hint = " The positions suggest km." if in_km else ""
    raise InputError(f'{table.path}: "{header}"{span} has no unit, and may be km or m.{hint} Give {cures}')


def _check_against_ground(table: Table, direct: Taken, ground: Taken, distances: Floats) -> None:
    shorter = distances < ground.numbers(table, GROUND_DISTANCE) * (1 - 1e-4)
    if shorter.mean() > 0.1:
        raise InputError(
            f'{table.path}: "{direct.headers[0]}" and "{ground.headers[0]}" could each be the distance, and '
            f"the first is the shorter in {shorter.mean():.0%} of the rows, which a direct path cannot be. "
            f"Choose one, such as {option('distance_m', direct.headers[0])}"
        )


def settle_distance(table: Table, choice: Choice, options: Options, others: pd.DataFrame) -> Floats | None:
    """The direct path in metres, if a column gives it. `others` holds the remaining numeric columns."""
    direct, ground = choice.taken.get("distance_m"), choice.taken.pop(GROUND_DISTANCE, None)
    taken = direct or ground
    if taken is None:
        return None
    header, distances = taken.headers[0], taken.numbers(table, "distance_m")
    if direct and ground and not direct.asked and header != "distance_m":
        _check_against_ground(table, direct, ground, distances)
    placed = not taken.asked and _positions_were_asked_for(choice, options, others)
    if _lacks_unit(table, taken):
        if placed:
            choice.taken.pop("distance_m", None)
            choice.notes.append(f'Distances come from the positions. "{header}" has no unit, and is a tag.')
            return None
        _check_unit(table, choice, header, others, distances)
    elif placed:
        choice.notes.append(
            f'Distances come from "{header}". To use the positions, add --set distance_m={FROM_POSITIONS}'
        )
    ratio = _by_positions(others, distances) if "tx_latitude" in others or "tx_x_m" in others else np.nan
    if ratio > 2 or ratio < 0.005:
        choice.warnings.append(f'The positions are {ratio:.3g} times as far apart as "{header}" says.')
    if direct:
        return distances
    choice.notes.append(f'distance_m is "{header}" along the ground, with the difference in height.')
    return np.where(distances < 0, distances, np.hypot(distances, rise_m(others)))
