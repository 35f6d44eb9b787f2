"""Power and loss: markers for points not detected, and the limits that stand in for them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rfwalk.campaigns.derive import Floats, Mask, antennas_and_cables_db, first_known, numbers
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.tables.cells import distinct, is_marker, plain, read_number
from rfwalk.campaigns.tables.choice import Taken
from rfwalk.campaigns.tables.headers import PATH_GAIN
from rfwalk.campaigns.tables.options import LIMITS, Options
from rfwalk.campaigns.tables.table import Table, typed_number
from rfwalk.campaigns.tables.units import unit_of_column

LOSS = "path_loss_db"
_LIMIT_KEYS = {column: key for key, column in LIMITS.items()}


@dataclass(frozen=True)
class Level:
    values: Floats
    """NaN for a marker that gives no limit of its own."""
    marked: Mask


def read_level(table: Table, taken: Taken, column: str, options: Options) -> Level:
    """A path gain comes back as a loss."""
    texts, values = taken.texts(table), taken.numbers(table, column)
    unit, mark = taken.unit_in(table, taken.headers[0], column), table.decimal or "."
    weaker, stronger = (">", "<") if column == LOSS else ("<", ">")
    marked = np.isinf(values) & ((values < 0) | (column == LOSS))
    if options.not_detected is not None:
        marked |= (texts == options.not_detected) | (values == read_number(options.not_detected, ".")[0])
    values[marked] = np.nan
    odd = np.isnan(values) & ~marked & (texts != "")
    spellings, which = distinct(texts[odd])
    spellings = list(map(plain, spellings))
    # In a column of losses, "<-110" can only be the power that the loss was to come from.
    markers = [
        is_marker(text) and (text[:1] != stronger or (column == LOSS and "-" in text)) for text in spellings
    ]
    marked[odd] = np.array(markers, dtype=bool)[which]
    limits = [
        typed_number(text.lstrip("<>= "), mark, unit) if text[:1] == weaker else np.nan for text in spellings
    ]
    values[odd] = np.array(limits)[which]
    bound = plain(options.not_detected or "")
    if bound.startswith(weaker) and np.isfinite(limit := typed_number(bound.lstrip("<>= "), ".", unit)):
        beyond = values > limit if column == LOSS else values < limit
        beyond = (beyond | (values == limit) & ("=" in bound)) & ~marked
        values[beyond], marked[beyond] = limit, True
    return Level(-values if column == PATH_GAIN else values, marked)


def _given_limit(observed: pd.DataFrame, column: str, options: Options) -> tuple[Floats, str] | None:
    """The user's limit for this column, carried over the link budget if it was given on the other side."""
    if column in options.limits:
        return np.full(len(observed), options.limits[column]), _LIMIT_KEYS[column]
    other = {LOSS: "rss_dbm", "rss_dbm": LOSS}.get(column, "")
    if other in options.limits and "tx_power_dbm" in observed:
        budget_db = numbers(observed, "tx_power_dbm") + antennas_and_cables_db(observed)
        return budget_db - options.limits[other], _LIMIT_KEYS[other]
    return None


def _span(values: Floats, column: str) -> str:
    unit = unit_of_column(column)
    low, high = np.nanmin(values), np.nanmax(values)
    return (f"{low:g}" if low == high else f"{low:g} to {high:g}") + f" {unit.name if unit else ''}"


def floor_warnings(observed: pd.DataFrame, column: str, options: Options) -> list[str]:
    """Of readings that may be the instrument's floor. Fitted as signals, they flatten the slope."""
    sign, bound = (1, ">=") if column == LOSS else (-1, "<=")
    weakness = sign * numbers(observed, column)[observed["detected"].to_numpy(dtype=bool)]
    steps, counts = np.unique(weakness[np.isfinite(weakness)], return_counts=True)
    if column in options.limits:
        limit = options.limits[column]
        count, what = counts[steps > sign * limit].sum(), "at or beyond the limit of detection"
        count += counts[steps == sign * limit].sum() * _piles_up(counts)
    elif _piles_up(counts):
        limit, count, what = sign * steps[-1], counts[-1], "exactly the weakest"
    else:
        return []
    warning = (
        f"{count:,} readings are {what}, {_span(np.array([limit]), column)}, and are fitted as they are. "
        f'If they are only noise, give --set "not_detected={bound}{limit:.10g}"'
    )
    return [warning] if count else []


def _piles_up(counts: NDArray[np.intp]) -> bool:
    """Whether the last value is much commoner than any other."""
    return len(counts) > 5 and counts[-1] >= max(5, 3 * counts[:-1].max())


def fill_limits(observed: pd.DataFrame, column: str, options: Options, name: str) -> list[str]:
    """Give each point not detected a limit in the column that is fitted. Returns what to tell the user."""
    values, lost = numbers(observed, column), ~observed["detected"].to_numpy(dtype=bool)
    unread = np.isnan([numbers(observed, level) for level in _LIMIT_KEYS]).all(axis=0)
    lacking, own = lost & unread, lost & ~np.isnan(values)
    notes = []
    if own.any():
        notes.append(
            f"Not detected: {own.sum():,}, at the limit given in the table, {_span(values[own], column)}."
        )
    if not lacking.any():
        return notes
    key = _LIMIT_KEYS[column]
    if given := _given_limit(observed, column, options):
        limits, how = given[0], f"given by --set {given[1]}"
    elif options.limits:
        raise InputError(f"{name} holds {column}, so give its limit of detection as --set {key}=...")
    elif np.isnan(values[~lost]).all():
        raise InputError(
            f"{name}: no point was detected, so no reading shows the limit. Give --set {key}=..."
        )
    else:
        weakest = np.nanmax(values[~lost]) if column == LOSS else np.nanmin(values[~lost])
        limits, how = (
            np.full(len(values), weakest),
            f"taken from the weakest reading (--set {key} gives another)",
        )
    observed[column] = first_known(values, np.where(lacking, limits, np.nan))
    return [
        *notes,
        f"Not detected: {lacking.sum():,}, at a limit of {_span(limits[lacking], column)}, {how}.",
    ]
