"""Spreadsheets: XLSX, XLS, XLSB and ODS."""

import io
import re
import zipfile
from datetime import date, time
from pathlib import Path
from typing import IO

from python_calamine import CalamineWorkbook, SheetTypeEnum

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.tables.cells import number_text
from rfwalk.campaigns.tables.grid import Grid, check_size, chosen_sheet, gather

MAX_UNPACKED_MB = 1000
_FAR_CELL = re.compile(rb'<c r="([A-Z]{2,3})\d+"[^>/]*>')
_FILLED_ROW = re.compile(rb'(?s).*<c r="[A-Z]+(\d{1,9})"[^>/]*>')


def _extent(sheet: IO[bytes]) -> tuple[int, int]:
    rows, letters = 0, {b"Z"}
    while block := sheet.read(1 << 22):
        letters.update(_FAR_CELL.findall(block))
        if last := _FILLED_ROW.match(block):
            rows = max(rows, int(last[1]))
    widest = max(letters, key=lambda name: (len(name), name))
    return rows, sum((letter - 64) * 26**power for power, letter in enumerate(reversed(widest)))


def _check_before_unpacking(path: Path, content: bytes) -> None:
    """The reader fills the whole rectangle up to the last cell, so one stray cell could take all memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked_mb = sum(member.file_size for member in archive.infolist()) / 1e6
        if unpacked_mb > MAX_UNPACKED_MB:
            raise InputError(
                f"{path} unpacks to {unpacked_mb:,.0f} MB, and the limit is {MAX_UNPACKED_MB:,} MB. "
                "Save it as CSV."
            )
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                with archive.open(name) as sheet:
                    rows, columns = _extent(sheet)
                check_size(path, rows=rows, columns=columns)


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return number_text(cell)
    if isinstance(cell, bool):
        return str(cell).lower()
    return cell.isoformat() if isinstance(cell, date | time) else str(cell)


def _grids(path: Path, content: bytes, sheet: str | None) -> list[Grid]:
    if content.startswith(b"PK"):
        _check_before_unpacking(path, content)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = [entry.name for entry in book.sheets_metadata if entry.typ == SheetTypeEnum.WorkSheet]
    grids = []
    for name in names if sheet is None else [chosen_sheet(path, names, sheet)]:
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        columns, _ = gather(path, (list(map(_text, row)) for row in rows))
        grids.append(Grid(columns, sheet=name if len(names) > 1 else ""))
    return grids


def read_workbook(path: Path, content: bytes, sheet: str | None) -> list[Grid]:
    try:
        return _grids(path, content, sheet)
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # A panic in the reader, which is written in Rust, is no Exception.
        raise InputError(
            f"{path} cannot be read as a workbook ({error}). It may be damaged, locked by a password, "
            "or another kind of archive. Save it again as XLSX or CSV."
        ) from error
