"""MAT files: a matrix, a cell array, vectors of one length, or a struct of them."""

import io
import warnings
from collections import Counter
from collections.abc import Mapping
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.tables.cells import Texts, as_texts, listed, number_text
from rfwalk.campaigns.tables.grid import Grid, check_size, chosen_sheet
from rfwalk.campaigns.tables.headers import meaning_of
from rfwalk.campaigns.tables.unpacking import check_mat

NAMES_VARIABLE = "rfwalk_names"
"""Pairs of a variable and its column, for columns whose names MATLAB does not allow."""


def _text(cell: Any) -> str:
    if isinstance(cell, np.ndarray):
        return _text(cell.item()) if cell.size == 1 else ""
    if isinstance(cell, bool):
        return str(int(cell))
    return number_text(float(cell)) if isinstance(cell, float) else str(cell).strip()


def _texts(values: NDArray[Any]) -> Texts:
    return as_texts([_text(cell) for cell in values.tolist()])


def _from_hdf5(path: Path, node: Any) -> Any:
    """A variable of a version 7.3 file, in the form that SciPy gives for older ones."""
    if isinstance(node, Mapping):
        return {name: _from_hdf5(path, item) for name, item in node.items() if not name.startswith("#")}
    kind = node.attrs.get("MATLAB_class", b"double")
    if node.attrs.get("MATLAB_empty") or "MATLAB_object_decode" in node.attrs:
        return ""
    check_size(path, rows=node.size // max(min(node.shape, default=1), 1), columns=min(node.shape, default=1))
    values = node[()].T
    if kind == b"char":
        return np.squeeze(["".join(map(chr, row)) for row in values])
    if values.dtype == object:
        items = [_text(_from_hdf5(path, node.file[reference])) for reference in values.flat]
        values = np.array(items, dtype=object).reshape(values.shape)
    return np.squeeze(values)


def _variables(path: Path, content: bytes) -> dict[str, Any]:
    if content.startswith(b"MATLAB 7.3"):
        import h5py

        with h5py.File(io.BytesIO(content)) as file:
            return dict(_from_hdf5(path, file))
    from scipy.io import loadmat, whosmat

    if content.startswith(b"MATLAB 5.0"):
        check_mat(path, content)
    for _, shape, _ in whosmat(str(path)):
        check_size(path, rows=max(shape, default=0), columns=prod(sorted(shape)[:-1]))
    loaded = loadmat(str(path), simplify_cells=True)
    return {name: value for name, value in loaded.items() if not name.startswith("__") and name != "None"}


def _vectors_grid(name: str, variables: Mapping[str, NDArray[Any]], renamed: Mapping[str, str]) -> list[Grid]:
    """Vectors of the commonest length are columns; a scalar with a column's name holds for every row."""
    lengths = Counter(len(values) for values in variables.values() if values.ndim == 1 and values.size)
    rows = max(lengths, key=lambda length: (lengths[length], length), default=1)
    columns = {}
    for variable, values in variables.items():
        header = renamed.get(variable, variable)
        if values.shape == (rows,) or (values.ndim == 0 and (meaning_of(header).column or not lengths)):
            columns[header] = _texts(np.broadcast_to(values, rows))
    unused = [variable for variable in variables if renamed.get(variable, variable) not in columns]
    notes = (f"Not read, as they do not have {rows:,} values: {listed(unused)}.",) if unused else ()
    return [Grid(list(columns.values()), name, list(columns), notes=notes)] if columns else []


def _grids(name: str, variables: dict[str, Any]) -> list[Grid]:
    renamed = dict(np.reshape(variables.pop(NAMES_VARIABLE, []), (-1, 2)).tolist())
    grids, vectors = [], {}
    for variable, value in variables.items():
        if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            value = {field: np.array([_text(item[field]) for item in value]) for field in value[0]}
        if isinstance(value, dict):
            grids += _grids(variable, value)
            continue
        values = np.asarray(value, dtype=object if isinstance(value, list) else None)
        if values.dtype.kind not in "biufUO":
            continue
        if values.ndim == 2:
            lying = values.shape[0] <= 20 and values.shape[1] > 50
            notes = (f'"{variable}" is wider than it is long, so its rows are taken as columns.',) * lying
            grids.append(Grid(list(map(_texts, values if lying else values.T)), variable, notes=notes))
        elif values.ndim < 2:
            vectors[variable] = values
    return _vectors_grid(name, vectors, renamed) + grids


def read_mat(path: Path, content: bytes, sheet: str | None) -> list[Grid]:
    try:
        with warnings.catch_warnings(action="ignore"):
            grids = _grids("vectors", _variables(path, content))
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{path} cannot be read as a MAT file ({error}). Save it again.") from error
    if not grids:
        raise InputError(
            f"{path} holds no matrix, vectors or struct. A MATLAB table is closed to other programs: "
            "save it with writetable, or as table2struct(T, 'ToScalar', true)."
        )
    names = [grid.sheet for grid in grids]
    if sheet is not None:
        return [grids[names.index(chosen_sheet(path, names, sheet))]]
    grids = [grid for grid in grids if len(grid) > 3] or grids
    if len(grids) > 1 and any(grid.headers is None for grid in grids):
        raise InputError(f"{path} holds several tables: {listed(names)}. Choose one with --sheet NAME.")
    if len(grids) == 1:
        return [Grid(grids[0].columns, headers=grids[0].headers, notes=grids[0].notes)]
    return grids
