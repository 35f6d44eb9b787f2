"""XLSX."""

from pathlib import Path

import pandas as pd

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.export.values import rows_of

MAX_ROWS = 1_048_575
MAX_CELL_CHARS = 32_767


def save_xlsx(frame: pd.DataFrame, path: Path) -> None:
    import xlsxwriter

    if len(frame) > MAX_ROWS:
        raise InputError(f"A sheet holds {MAX_ROWS:,} rows, and there are {len(frame):,}. Write CSV or MAT.")
    as_typed = {"strings_to_formulas": False, "strings_to_urls": False, "constant_memory": True}
    with path.open("wb") as file, xlsxwriter.Workbook(file, as_typed) as book:
        sheet = book.add_worksheet("points")
        bold = book.add_format({"bold": True})
        for at, name in enumerate(map(str, frame.columns)):
            sheet.write_string(0, at, name, bold)
            sheet.set_column(at, at, 26 if name == "time" else min(max(len(name) + 3, 10), 40))
        sheet.freeze_panes(1, 0)
        for number, row in enumerate(rows_of(frame), 1):
            for at, (name, cell) in enumerate(row.items()):
                if not isinstance(cell, str):
                    sheet.write(number, at, cell)
                elif len(cell) > MAX_CELL_CHARS:
                    raise InputError(f'"{name}" of row {number} is too long for a cell. Write CSV or MAT.')
                elif cell.startswith("<r>") and cell.endswith("</r>"):
                    # XlsxWriter would copy such a text into the file as XML.
                    sheet.write_rich_string(number, at, cell[0], cell[1], cell[2:])
                else:
                    sheet.write_string(number, at, cell)
