"""A table as an HDF5 group, with one dataset for each column."""

from typing import Any
from urllib.parse import quote, unquote

import h5py
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rfwalk.campaigns.columns import unit_of

_CHUNK_ROWS = 2048


def dataset_name(name: str) -> str:
    """A user's name made safe for HDF5, in which / separates and . is the group itself."""
    escaped = "".join(quote(letter, safe="") if letter in "/%\0" else letter for letter in name)
    return {"": "%", ".": "%2E"}.get(escaped, escaped)


def name_of(dataset: str) -> str:
    return "" if dataset == "%" else unquote(dataset)


def row_count(group: h5py.Group) -> int:
    return max((len(dataset) for dataset in group.values()), default=0)


def read_table(group: h5py.Group) -> pd.DataFrame:
    return pd.DataFrame({name_of(name): _read_column(dataset) for name, dataset in group.items()})


def _read_column(dataset: h5py.Dataset) -> NDArray[Any]:
    if dataset.attrs["type"] == "text":
        texts = dataset.asstr()[:]
        return np.where(texts == "", np.full(len(texts), None), texts)
    values: NDArray[Any] = dataset[:]
    return values.astype(bool) if dataset.attrs["type"] == "bool" else values


def as_stored(table: pd.DataFrame) -> pd.DataFrame:
    """The table as it will read once it is in the file, so that the journal and the file agree."""
    columns = {}
    for name, column in table.items():
        kind = _kind(column) or ("number" if pd.api.types.is_numeric_dtype(column) else "text")
        values = _values(column, kind)
        columns[name] = (
            np.where(values == "", np.full(len(values), None), values) if kind == "text" else values
        )
    return pd.DataFrame(columns)


def _kind(column: "pd.Series[Any]") -> str | None:
    """None for a column with nothing in it, which fits any other."""
    inferred = pd.api.types.infer_dtype(column, skipna=True)
    known = column.notna()
    if not known.any():
        return None
    if inferred in ("boolean", "integer") and known.all():
        return "bool" if inferred == "boolean" else "integer"
    return "number" if inferred in ("boolean", "integer", "floating", "mixed-integer-float") else "text"


def _text(cell: object) -> str:
    """Room 101 is "101" whether or not a gap in its column had made it a float."""
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def _values(column: "pd.Series[Any]", kind: str) -> NDArray[Any]:
    if kind == "text":
        # HDF5 text holds neither NUL nor a lone surrogate.
        texts = (_text(cell) if known else "" for cell, known in zip(column, column.notna(), strict=True))
        return np.array(
            [text.replace("\0", "\ufffd").encode(errors="replace").decode() for text in texts], object
        )
    if kind == "number":
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    return column.to_numpy(dtype=bool if kind == "bool" else np.int64)


def append_rows(group: h5py.Group, rows: pd.DataFrame) -> None:
    """Add rows. A column that either side lacks is left empty there, and widened if it has to be."""
    stored_count = row_count(group)
    names = dict.fromkeys([*map(name_of, group), *map(str, rows.columns)])
    for name in names:
        column = rows[name] if name in rows else pd.Series(np.nan, index=rows.index)
        kind = _kind(column)
        dataset = group.get(dataset_name(name))
        stored_kind = None if dataset is None else dataset.attrs["type"]
        if not (stored_kind == "text" or (stored_kind, kind or "number") in _FITS):
            if stored_count:
                stored = np.full(stored_count, None) if dataset is None else _read_column(dataset)
                column = pd.Series([*stored.tolist(), *column.tolist()], dtype=object)
            if dataset is not None:
                del group[dataset_name(name)]
            dataset = _create_column(group, name, _kind(column) or "number")
        extend(dataset, _values(column, dataset.attrs["type"]))


_FITS = {
    ("bool", "bool"),
    ("integer", "integer"),
    ("number", "number"),
    ("number", "integer"),
    ("number", "bool"),
}


def _create_column(group: h5py.Group, name: str, kind: str) -> h5py.Dataset:
    # MATLAB reads h5py's own bool as text, so a bool is a byte.
    dtype = {"text": h5py.string_dtype(), "bool": np.uint8, "integer": np.int64, "number": np.float64}[kind]
    checked = {} if kind == "text" else {"fletcher32": True}
    dataset = group.create_dataset(
        dataset_name(name),
        (0,),
        dtype,
        maxshape=(None,),
        chunks=(_CHUNK_ROWS,),
        compression="gzip",
        **checked,
    )
    dataset.attrs["type"] = kind
    if kind != "text" and (unit := unit_of(name)):
        dataset.attrs["units"] = unit
    return dataset


def extend(dataset: h5py.Dataset, values: NDArray[Any]) -> None:
    start = len(dataset)
    dataset.resize((start + len(values),))
    dataset[start:] = values.astype(dataset.dtype, copy=False)
