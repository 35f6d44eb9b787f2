"""Reading one link from its file, or many from a table. On the way, every key is a dotted one."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rfwalk.campaigns.columns import NUMERIC, POSITION, WALLS
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.settings import checked, dotted_keys, overridden, read_toml
from rfwalk.campaigns.tables.headers import meaning_of, squeezed
from rfwalk.campaigns.tables.load import Table, load_table
from rfwalk.campaigns.tables.options import column_and_unit
from rfwalk.processing.link.spec import Link, ModelChoice
from rfwalk.processing.models.inputs import GROUND_DISTANCES
from rfwalk.processing.models.registry import all_models
from rfwalk.processing.models.setup import TUNING
from rfwalk.processing.terrain.profile import checked_numbers
from rfwalk.processing.terrain.terrain import listed_paths, path_in

MAX_LINKS = 10_000
Values = dict[str, Any]
_KEYS = {"model.from", "links"} | {
    key for key in dotted_keys(Link) if not key.startswith(("obstacle.", "model.source", "model.settings"))
}
_PATHS = ("profile", "floor_plan", "model.from", "links")
_PATH_LISTS = ("terrain", "model.terrain")
_BY_HEADER = ("model.where", "model.column")
_SYNONYMS = {
    "model": "model.name",
    "obstacles": "obstacle",
    "rss_dbm": "measured_rss_dbm",
    "receiver.rss_dbm": "measured_rss_dbm",
    "receiver.measured_rss_dbm": "measured_rss_dbm",
    "transmitter.eirp_limit_dbm": "eirp_limit_dbm",
}
_HEADERS = {"link": "name", "site": "name", "sensitivity": "receiver.sensitivity_dbm"}
_TEXTS = ("name", "diffraction", "add_diffraction", "transmitter.polarisation", "receiver.polarisation")


@dataclass(frozen=True)
class Row:
    """One link of a table."""

    link: Link
    place: str
    tags: Mapping[str, str]
    """The cells that say nothing of the link itself."""


def _is_of_a_model(key: str) -> bool:
    return key in ("variant", "sigma_db", "tune", *TUNING) or any(
        key in model.options or model.has_parameter(key) for model in all_models()
    )


def link_key(key: str) -> str:
    """The dotted key for a column's name, such as `tx_power_dbm`, or for a name without its section."""
    if key in _SYNONYMS or key in _KEYS:
        return _SYNONYMS.get(key, key)
    for short, section in ("tx_", "transmitter."), ("rx_", "receiver."):
        if key.startswith(short) and (dotted := section + key.removeprefix(short)) in _KEYS:
            return dotted
    if key in POSITION and f"receiver.{key}" in _KEYS:
        return f"receiver.{key}"
    if len(found := [known for known in _KEYS if known.endswith(f".{key}")]) == 1:
        return found[0]
    return f"model.{key}" if _is_of_a_model(key) else key


def _dotted(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        key = prefix + name
        if isinstance(value, dict) and key in ("obstacle", "obstacles"):
            yield key, [value]
        elif isinstance(value, dict):
            yield from _dotted(value, f"{key}.")
        else:
            yield key, value


def _by_link_key(values: Mapping[str, Any], folder: Path) -> Values:
    """With full keys, base units, and paths that start from `folder`."""
    found: Values = {}
    for key, value in _dotted(values):
        column, unit = column_and_unit(key) or (key, None)
        if unit:
            try:
                value = float(unit.to_base(np.array(float(value))))
            except (TypeError, ValueError, OverflowError) as error:
                raise InputError(f'"{key}" is {str(value)[:60]}. Give a number.') from error
        key = link_key(column)
        if key in found:
            raise InputError(f'"{key}" is given twice, under two names. Keep one.')
        texts = value if isinstance(value, list) else [value]
        if key in _PATH_LISTS and all(isinstance(text, str | Path) for text in texts):
            value = listed_paths(value, folder) if value else []
        elif key in _PATHS and isinstance(value, str | Path):
            value = path_in(folder, value) if value else None
        found[key] = value
    return found


def _changed(values: Values, changes: Values) -> Values:
    """Another model, or a fit in place of given parameters, does not inherit the first one's parameters."""
    other = changes.get("model.from") or changes.get("model.name") not in (None, values.get("model.name"))
    if other and values.get("model.name") and not values.get("model.from"):
        values = {key: value for key, value in values.items() if not key.startswith("model.")}
    return values | changes


def _checked_link(values: Values, place: str | Path) -> Link:
    own: Values = {"transmitter": {}, "receiver": {}}
    model: dict[str, Values] = {"settings": {}, "where": {}, "column": {}}
    for key, value in values.items():
        name = key.removeprefix("model.")
        if key.startswith(tuple(f"{table}." for table in _BY_HEADER)):
            table, _, header = name.partition(".")
            model[table][header] = value
        elif name == key or name == "from" or (name in ModelChoice.model_fields and key in _KEYS):
            own[key] = value
        elif name == "floors" or name.startswith(WALLS):
            own[name] = value
        elif _belongs_to_the_link(name, measured=bool(values.get("model.from"))):
            section, _, proper = link_key(name).rpartition(".")
            home = f"[{section}]" if section not in ("", "model") else "the top of the file"
            proper = "distance_m" if name in GROUND_DISTANCES else proper
            raise InputError(f'{place}: "{name}" is under [model]. Write it as {proper}, in {home}.')
        else:
            model["settings"][name] = value
    texts = {key: own.pop(key) for key in ("name",) if key in own}
    tables = {f"model.{table}": entries for table, entries in model.items() if entries}
    return checked(Link, overridden({}, tables | own) | texts, place=place)


def _belongs_to_the_link(name: str, *, measured: bool) -> bool:
    """With `from`, a column's name under [model] describes the measurements."""
    if name in GROUND_DISTANCES:
        return True
    if name in NUMERIC:
        return not measured
    return name in _KEYS or name == "sensitivity_dbm"


def _values(path: Path | None, settings: Mapping[str, Any] | None) -> tuple[Values, Values]:
    """Those of the file, and those that are set. A path that is set may also start from here."""
    folder = path.parent if path else Path()
    try:
        written = {"name": path.stem} | _by_link_key(read_toml(path), folder) if path else {}
    except InputError as error:
        raise error if str(error).startswith(str(path)) else InputError(f"{path}: {error}") from None
    changed, from_here = _by_link_key(settings or {}, folder), _by_link_key(settings or {}, Path())
    for key in {*_PATHS, *_PATH_LISTS} & set(changed):
        named = changed[key] if isinstance(changed[key], list) else [changed[key]]
        if not all(isinstance(one, Path) and one.exists() for one in named):
            changed[key] = from_here[key]
    return written, changed


def link_from(values: Mapping[str, Any], settings: Mapping[str, Any] | None = None) -> Link:
    """A link from the keys of a link file, nested or dotted."""
    return _checked_link(_changed(_by_link_key(values, Path()), _by_link_key(settings or {}, Path())), "link")


def load_link(path: str | Path, settings: Mapping[str, Any] | None = None) -> Link:
    """`settings` replace the file's keys, as `--set` does. Its paths are relative to it."""
    written, changed = _values(Path(path), settings)
    values = _changed(written, changed)
    if values.pop("links", None):
        raise InputError(f"{path} names a table of links. Read it with load_links.")
    return _checked_link(values, path)


def table_of_links(path: str | Path, settings: Mapping[str, Any] | None = None) -> Path | None:
    """The table that a link file names, or the file itself if it is one."""
    path = Path(path)
    if _is_table(path):
        return path
    written, changed = _values(path, settings)
    named = (written | changed).get("links")
    if named is not None and not isinstance(named, Path):
        raise InputError(f'{path}: "links" names a table, as in links = "links.csv".')
    return named


def _is_table(path: Path) -> bool:
    return path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls", ".xlsb", ".ods", ".mat")


def load_links(path: str | Path, settings: Mapping[str, Any] | None = None) -> list[Row]:
    """One link for each row. A cell replaces the link file's key, and `settings` replace both."""
    source = table_of_links(path, settings)
    if source is None:
        return [Row(load_link(path, settings), str(path), {})]
    written, changed = _values(None if _is_table(Path(path)) else Path(path), settings)
    # A measurement belongs to one link.
    written.pop("measured_rss_dbm", None)
    table = load_table(source)
    for lost in table.left_out[:1]:
        raise InputError(f"{lost}. Mend the row, or take it out.")
    if not 1 <= len(table) <= MAX_LINKS:
        raise InputError(f"{source} has {len(table):,} rows. A table of links has from 1 to {MAX_LINKS:,}.")
    keys = _keys_by_header(table)
    cells = {key: _cells(table, header, key) for header, key in keys.items()}
    rows = []
    for index in range(len(table)):
        own = {key: column[index] for key, column in cells.items() if column[index] is not None}
        own = {"name": f"row {table.rows[index]}"} | _by_link_key(own, source.parent)
        values = _changed(_changed(written, own), changed)
        values.pop("links", None)
        tags = {header: str(texts[index]) for header, texts in table.texts.items() if header not in keys}
        rows.append(Row(_checked_link(values, table.place(index)), table.place(index), tags))
    return rows


def _key_of(header: str) -> str | None:
    by_spelling = {squeezed(key.rpartition(".")[2]): key.rpartition(".")[2] for key in _KEYS}
    bare = header.partition("(")[0].partition("[")[0]
    spellings = [
        meaning_of(header).column,
        header.lower(),
        _HEADERS.get(squeezed(bare)),
        by_spelling.get(squeezed(header.replace("(", "").replace(")", ""))),
    ]
    for key in map(link_key, filter(None, spellings)):
        if key in _KEYS or key.startswith(("model.", WALLS, "inputs.", "transmitter.", "receiver.")):
            return key
    return None


def _keys_by_header(table: Table) -> dict[str, str]:
    keys = {header: key for header in table.headers if (key := _key_of(header))}
    if not keys:
        raise InputError(f"{table.path} has no column of a link, such as distance_m. {table.describe()}")
    for header, key in keys.items():
        if (first := next(other for other in keys if keys[other] == key)) != header:
            raise InputError(f'{table.path}: "{first}" and "{header}" both give {key}. Rename one.')
    return keys


def _cells(table: Table, header: str, key: str) -> list[Any]:
    """None for a blank."""
    texts = table.texts[header].tolist()
    is_text = key in (*_TEXTS, *_PATHS, *_PATH_LISTS, "obstacle", "model.name", "model.sheet")
    if key.startswith("model.") and not is_text:
        is_text = key.startswith(_BY_HEADER) or bool(np.isnan(table.numbers(header)).all())
    if is_text:
        return [text or None for text in texts]
    return [None if np.isnan(value) else value for value in checked_numbers(table, header).tolist()]
