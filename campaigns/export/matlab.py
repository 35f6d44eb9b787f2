"""MAT: one column vector a variable."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rfwalk.campaigns.export.values import cells_of, text_of
from rfwalk.campaigns.tables.matlab import NAMES_VARIABLE

_KEYWORDS = re.compile(
    "break|case|catch|classdef|continue|else|elseif|end|for|function|global|if|otherwise|parfor|persistent"
    "|return|spmd|switch|try|while|None"
)


def _variable(column: str, used: set[str]) -> str:
    stem = re.sub(r"\W+", "_", column, flags=re.ASCII).strip("_")[:56]
    stem = stem if stem[:1].isalpha() and not _KEYWORDS.fullmatch(stem) else f"x_{stem}"
    name, count = stem, 1
    while name in used:
        count += 1
        name = f"{stem}_{count}"
    used.add(name)
    return name


def save_mat(frame: pd.DataFrame, path: Path) -> None:
    from scipy.io import savemat

    variables: dict[str, Any] = {}
    used, renamed = {NAMES_VARIABLE}, []
    for column, values in frame.items():
        name = _variable(str(column), used)
        if name != column:
            renamed.append([name, str(column)])
        if values.dtype == bool:
            variables[name] = values.to_numpy()
        elif values.dtype.kind in "iuf":
            # MATLAB's integers round whatever is computed from them.
            variables[name] = values.to_numpy(dtype=np.float64, na_value=np.nan)
        else:
            variables[name] = np.array(list(map(text_of, cells_of(values))), dtype=object)
    if renamed:
        variables[NAMES_VARIABLE] = np.array(renamed, dtype=object)
    savemat(str(path), variables, oned_as="column", do_compression=True)
