"""Spreadsheets: XLSX, XLS, XLSB and ODS."""

import io
from datetime import date, time
from pathlib import Path

from python_calamine import CalamineWorkbook, SheetTypeEnum

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.tables.cells import number_text
from rfwalk.campaigns.tables.grid import Grid, chosen_sheet, gather
from rfwalk.campaigns.tables.unpacking import check_workbook


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return number_text(cell)
    if isinstance(cell, bool):
        return str(cell).lower()
    return cell.isoformat() if isinstance(cell, date | time) else str(cell)


def _grids(path: Path, content: bytes, sheet: str | None) -> list[Grid]:
    if content.startswith(b"PK"):
        check_workbook(path, content)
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
