"""CSV and TSV."""

import csv
from pathlib import Path
from typing import TextIO

import pandas as pd

from rfwalk.campaigns.export.values import blocks_of, text_of
from rfwalk.campaigns.tables.cells import guarded


def write_csv(frame: pd.DataFrame, stream: TextIO, *, separator: str = ",") -> None:
    """Numbers to the last digit, `true` and `false`, blanks for the unknown, and no formulas."""
    writer = csv.writer(stream, delimiter=separator, lineterminator="\n")
    writer.writerow(guarded(str(name)) for name in frame.columns)
    for columns in blocks_of(frame):
        texts = [
            [_as_written(cell) if isinstance(cell, str) else text_of(cell) for cell in c] for c in columns
        ]
        writer.writerows(zip(*texts, strict=True))


def _as_written(text: str) -> str:
    # Before Python 3.13 the csv module does not quote a lone carriage return.
    return guarded(text.replace("\r\n", "\n").replace("\r", "\n"))


def save_csv(frame: pd.DataFrame, path: Path) -> None:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as stream:
        write_csv(frame, stream, separator="\t" if path.suffix.lower() == ".tsv" else ",")
