"""From a table's cells to points."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rfwalk.campaigns.columns import BUDGET
from rfwalk.campaigns.derive import Mask, numbers, with_derived
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.points import Points
from rfwalk.campaigns.tables import tags
from rfwalk.campaigns.tables.cells import as_texts, listed
from rfwalk.campaigns.tables.choice import LEVELS, Choice, Taken, choose, hints, is_export, option
from rfwalk.campaigns.tables.constants import AT_ORIGIN, with_settings
from rfwalk.campaigns.tables.faults import Faults
from rfwalk.campaigns.tables.headers import GROUND_DISTANCE, PATH_GAIN
from rfwalk.campaigns.tables.labels import labels_of
from rfwalk.campaigns.tables.levels import LOSS, fill_limits, floor_warnings, read_level
from rfwalk.campaigns.tables.options import Options
from rfwalk.campaigns.tables.scales import settle_distance, settle_frequency
from rfwalk.campaigns.tables.source import is_p2m
from rfwalk.campaigns.tables.table import Table
from rfwalk.campaigns.tables.where import Where, column_named, conditions, keep_rows

SIMULATED = "simulated"
STACKED_FROM = "column"
_READ_APART = ("point", "time", "detected", "distance_m", GROUND_DISTANCE, *LEVELS)


@dataclass(frozen=True)
class Loaded:
    """Points beside the rows that they came from, for a command that prints its input again."""

    points: Points
    table: Table | None
    """The rows that --where keeps, impossible ones too. None for a campaign."""
    kept: Mask
    """Which of those rows are the points."""
    uncounted: Points | None = None
    """The points as they were read, where walls have since been counted on a floor plan."""


def _stacked(table: Table, choice: Choice) -> Table:
    """One row for each cell of a level that is spread over several columns."""
    for column, taken in choice.taken.items():
        if taken.stacked:
            count = len(taken.headers)
            units = {taken.unit_in(table, header, column) for header in taken.headers}
            if len(units) > 1:
                raise InputError(f"{table.path}: {listed(taken.headers)} are not all in one unit.")
            # Indexing, because repeat corrupts long texts in NumPy 2.0.
            again = np.arange(len(table)).repeat(count)
            texts = {h: cells[again] for h, cells in table.texts.items() if h not in taken.headers}
            name = f"{taken.headers[0]} to {taken.headers[-1]}"
            texts[name] = np.stack([table.texts[header] for header in taken.headers], axis=1).ravel()
            texts[STACKED_FROM] = as_texts(taken.headers * len(table))
            choice.taken[column] = Taken((name,), units.pop(), asked=True)
            choice.notes.append(
                f'{count} columns are stacked as {column}. The tag "{STACKED_FROM}" says which.'
            )
            return replace(
                table, texts=texts, rows=table.rows.repeat(count), sheets=table.sheets.repeat(count)
            )
    return table


def _check_enough(table: Table, choice: Choice, options: Options, *, need_level: bool) -> None:
    have = {*choice.taken, *options.constants}
    placed = (
        {"distance_m", GROUND_DISTANCE} & have or {"x_m", "y_m"} <= have or {"latitude", "longitude"} <= have
    )
    lacks, hinted = [], hints(table, choice)
    if not placed and not is_export(table) and (need_level or not table.has_header):
        cure = option("distance_m", hinted.get("distance_m", "HEADER"))
        lacks.append(("distance or position", f"{cure} (or x_m and y_m, or latitude and longitude)"))
    if need_level and not choice.levels:
        column, other = ("rss_dbm", LOSS) if "rss_dbm" in hinted and LOSS not in hinted else (LOSS, "rss_dbm")
        cure = option(column, hinted.get(column, "HEADER"))
        lacks.append(("loss or received power", f"{cure} (or {other}, or rss_dbfs)"))
    if lacks:
        what, cures = zip(*lacks, strict=True)
        raise InputError(
            f"{table.path}: no column is known to hold the {', or the '.join(what)}. {table.describe()} "
            f"Give {' and '.join(cures)}."
        )


def _point_out_hints(table: Table, choice: Choice) -> None:
    """A part of the link budget that is passed over moves every loss, so that is a warning."""
    for column, header in hints(table, choice).items():
        text = f'"{header}" is kept as a tag. If it is {column}, give {option(column, header)}'
        if column in BUDGET:
            choice.warnings += [text] * (choice.levels[:1] == ["rss_dbm"])
        elif column not in ("distance_m", *LEVELS):
            choice.notes.append(text)


def _measurements(
    table: Table, choice: Choice, options: Options, faults: Faults, *, need_level: bool
) -> pd.DataFrame:
    """The numeric columns and `detected`, for every row."""
    settle_frequency(table, choice)
    columns: dict[str, Any] = {}
    for column, taken in choice.taken.items():
        if column not in _READ_APART:
            columns[column] = taken.numbers(table, column)
            faults.check_column(column, taken, columns[column])
    detected = np.ones(len(table), dtype=bool)
    decided = ~detected
    for column in choice.levels:
        level = read_level(table, choice.taken[column], column, options)
        name = LOSS if column == PATH_GAIN else column
        if need_level and column == choice.levels[0]:
            faults.check_column(name, choice.taken[column], level.values, level.marked)
        columns[name] = np.where(np.isfinite(level.values), level.values, np.nan)
        detected &= decided | ~level.marked
        decided |= level.marked | ~np.isnan(level.values)
    if flag := choice.taken.get("detected"):
        said = tags.truths(flag.texts(table))
        faults.add_cells(np.isnan(said) & (flag.texts(table) != ""), flag, "which is neither true nor false")
        detected &= said != 0
    if choice.levels or flag:
        columns["detected"] = detected
    observed = pd.DataFrame(columns, index=pd.RangeIndex(len(table)), copy=False).assign(**options.constants)
    faults.check_positions(observed)
    distances_m = settle_distance(table, choice, options, observed)
    if distances_m is not None:
        observed["distance_m"] = distances_m
        if "distance_m" in choice.taken:
            faults.check_column("distance_m", choice.taken["distance_m"], distances_m)
    return observed.assign(**options.constants)


def _check_usable(table: Table, choice: Choice, observed: pd.DataFrame, faults: Faults) -> None:
    """Leave out the rows that give a fit nothing, or nonsense."""
    with np.errstate(all="ignore"):
        derived = with_derived(observed)
    distance_m, loss_db = numbers(derived, "distance_m"), numbers(derived, LOSS)
    faults.add(distance_m <= 0, "it is at the transmitter, and a distance must be above zero")
    faults.add(
        loss_db <= 0, lambda at: f"its link budget gives a loss of {loss_db[at]:g} dB, which cannot be"
    )
    if is_export(table):
        # A campaign keeps a point that has no position or no calibration, so its table does too.
        return
    fitted = LOSS if LOSS in derived else choice.levels[0]
    unread = np.isnan(numbers(derived, fitted)) & observed["detected"].to_numpy()
    level = choice.taken[choice.levels[0]]
    faults.add_cells(unread & np.isnan(numbers(derived, choice.levels[0])), level, "so there is no reading")
    faults.add(unread, "it has no transmit power, and the other rows have")
    if np.isnan(distance_m).all():
        choice.warnings.append(
            "The transmitter's position is not known, so there are no distances. "
            "Give --set tx_latitude=... --set tx_longitude=..."
        )
    else:
        faults.add(np.isnan(distance_m), "it has no distance or position")
        if not {"distance_m", "tx_x_m", "tx_latitude"} & set(observed.columns):
            # Map coordinates put every point at much the same distance from the origin.
            far_off = np.nanmax(distance_m) < 1.1 * np.nanmin(distance_m)
            (choice.warnings if far_off else choice.notes).append(AT_ORIGIN)


def _selected(table: Table, observed: pd.DataFrame, where: Where) -> Mask:
    wanted = conditions(where)
    if not wanted:
        return np.ones(len(table), dtype=bool)
    columns = {}
    for name in wanted:
        header = table.find(name)
        if header is None or name == "detected":
            points = Points(
                observed.assign(**dict.fromkeys(set(table.headers) - set(observed.columns), np.nan))
            )
            columns[name] = column_named(points.table, name, name=str(table.path))
        else:
            texts = table.texts[header]
            # Commas become points here, because the same mark must serve the derived columns.
            numeric = table.decimal == "," and not np.isnan(table.numbers(header)).all()
            columns[name] = np.strings.replace(texts, ",", ".") if numeric else texts
    return keep_rows(columns, wanted, name=str(table.path))


def _no_rows(table: Table, choice: Choice, observed: pd.DataFrame, first: str) -> InputError:
    hint = ""
    if LOSS in choice.taken and (numbers(observed, LOSS) < 0).any():
        header = choice.taken[LOSS].headers[0]
        hint = (
            f" If these are gains or powers, give {option(PATH_GAIN, header)} or {option('rss_dbm', header)}"
        )
    return InputError(f"{table.path} has no usable row. The first is {first}.{hint}")


def to_points(
    table: Table, *, columns: Mapping[str, str], where: Where, options: Options, need_level: bool | None
) -> Loaded:
    choice = choose(table, columns, options, need_level=need_level is not False)
    need_level = bool(choice.levels) if need_level is None else need_level
    _check_enough(table, choice, options, need_level=need_level)
    _point_out_hints(table, choice)
    table = _stacked(table, choice)
    faults = Faults(table)
    observed = _measurements(table, choice, options, faults, need_level=need_level)
    if need_level:
        _check_usable(table, choice, observed, faults)
    observed = pd.concat([observed, pd.DataFrame(labels_of(table, choice), copy=False)], axis=1)
    selected = _selected(table, observed, where)
    left_out = faults.left_out(selected)
    if not (selected & faults.sound).any():
        raise _no_rows(table, choice, observed, str(left_out[0]))
    # An anchor serves the rows that --where keeps, whether or not it is one of them.
    anchor = options.checked_anchor()
    keep = (selected | np.isin(observed["point"], anchor.point if anchor else ())) & faults.sound
    if not keep.all():
        observed = observed[keep].reset_index(drop=True)
    notes = [*table.notes, choice.summary(table), *choice.notes]
    if need_level:
        fitted = LOSS if choice.levels[0] == PATH_GAIN else choice.levels[0]
        notes += fill_limits(observed, fitted, options, str(table.path))
        choice.warnings += floor_warnings(observed, fitted, options)
    flag = table.find(SIMULATED)
    marked = flag is not None and bool((tags.truths(table.texts[flag])[keep] == 1).any())
    points = Points(
        observed,
        name=table.path.stem,
        simulated=marked or is_p2m(table.path),
        notes=tuple(notes),
        warnings=tuple(choice.warnings),
        left_out=(*left_out, *table.left_out),
    )
    points = with_settings(points, options)
    return Loaded(points.rows(selected[keep]) if anchor else points, table.subset(selected), keep[selected])
