"""From a file of any kind to one table, with its sheets joined."""

from pathlib import Path

import numpy as np

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.files import HDF5_SIGNATURE, read_bytes
from rfwalk.campaigns.points import LeftOut
from rfwalk.campaigns.tables.cells import TEXT, Mark, Texts, as_texts, is_number, listed, marks_shown, sample
from rfwalk.campaigns.tables.grid import MAX_FILE_MB, Grid, check_size
from rfwalk.campaigns.tables.headers import holds_small_numbers, meaning_of, squeezed
from rfwalk.campaigns.tables.insite import read_p2m
from rfwalk.campaigns.tables.layout import Sheet, find_table
from rfwalk.campaigns.tables.options import Options
from rfwalk.campaigns.tables.table import Table, place_in
from rfwalk.campaigns.tables.text import decoded, read_text_grid

_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MAT_SIGNATURES = (b"MATLAB 5.0 MAT-file", b"MATLAB 7.3 MAT-file")


def is_p2m(path: Path) -> bool:
    return path.suffix.lower() == ".p2m"


def _grids(path: Path, sheet: str | None, options: Options) -> list[Grid]:
    content = read_bytes(path, limit_mb=MAX_FILE_MB)
    if content.startswith(_WORKBOOK_SIGNATURES):
        from rfwalk.campaigns.tables.workbook import read_workbook

        return read_workbook(path, content, sheet)
    if content.startswith(_MAT_SIGNATURES) or (path.suffix.lower() == ".mat" and b"\0" in content[:20]):
        from rfwalk.campaigns.tables.matlab import read_mat

        return read_mat(path, content, sheet)
    if content.startswith(HDF5_SIGNATURE):
        raise InputError(f"{path} is an HDF5 file, not a table. Make one of it with: rfwalk export")
    if sheet is not None:
        raise InputError(f"--sheet {sheet}: {path} is text, and has no sheets.")
    text = decoded(path, content, options.encoding)
    del content
    return [read_p2m(path, text) if is_p2m(path) else read_text_grid(path, text, options.separator)]


def _kinds(sheet: Sheet) -> set[str]:
    return {meaning_of(header).column or squeezed(header) for header in sheet.texts}


def _alike(sheets: list[Sheet]) -> list[Sheet]:
    """The sheets that hold the same kind of table as the main one; the rest are notes and summaries."""
    main = max(
        sheets,
        key=lambda sheet: (min(2, sum(bool(meaning_of(h).column) for h in sheet.texts)), len(sheet.rows)),
    )
    return [sheet for sheet in sheets if len(_kinds(sheet) & _kinds(main)) >= min(2, len(_kinds(main)))]


def _joined(sheets: list[Sheet]) -> dict[str, Texts]:
    if len(sheets) == 1:
        return dict(sheets[0].texts)
    total = sum(len(sheet.rows) for sheet in sheets)
    spellings: dict[str, str] = {}
    texts: dict[str, Texts] = {}
    start = 0
    for sheet in sheets:
        used = set()
        for own, column in sheet.texts.items():
            header = spellings.setdefault(squeezed(own), own)
            header = own if header in used or header in sheet.texts else header
            used.add(header)
            if header not in texts:
                texts[header] = np.zeros(total, dtype=TEXT)
            texts[header][start : start + len(column)] = column
        start += len(sheet.rows)
    return texts


def _decimal_marks(texts: dict[str, Texts], separator: str) -> set[Mark]:
    shown: set[Mark] = set()
    has_commas = False
    for header, column in texts.items():
        cells = sample(column, 100)
        shown |= marks_shown(cells, small=holds_small_numbers(header))
        has_commas |= any("," in cell and is_number(cell) for cell in cells)
    if not separator and shown:
        # A workbook's own numbers have become text with a point, whatever its language.
        return shown | {"."}
    # Semicolons are what spreadsheets fall back on when the comma is taken.
    return {","} if separator == ";" and has_commas and not shown else shown


def read_table(path: Path, sheet: str | None, options: Options) -> Table:
    grids = _grids(path, sheet, options)
    found = [table for table in map(find_table, grids) if table]
    if not found:
        raise InputError(f"{path} has no rows of data.")
    sheets = _alike(found)
    counts = [len(one.rows) for one in sheets]
    check_size(path, rows=sum(counts), columns=len({squeezed(h) for one in sheets for h in one.texts}))
    left_out = tuple(
        LeftOut(place_in(path, one.name, row), cause) for one in sheets for row, cause in one.faults.items()
    )
    if not sum(counts):
        raise InputError(
            f"{left_out[0]}. No row can be read. If commas mark both decimals and columns, save the table "
            "with semicolons; or name the separator with --set separator=..."
        )
    texts = _joined(sheets)
    marks = {options.decimal} if options.decimal else _decimal_marks(texts, grids[0].separator)
    decimal = min(marks) if len(marks) == 1 else None
    names = tuple(one.name for one in sheets)
    which = np.repeat(np.arange(len(sheets)), counts)
    notes = [note for grid in grids for note in grid.notes]
    if names[0]:
        texts["sheet" if "sheet" not in texts else "sheet_name"] = as_texts(names)[which]
        notes.append(f"Sheets read: {listed(names)}.")
    if skipped := [one.name for one in found if one.name not in names]:
        notes.append(f"Sheets not read, as their columns are others: {listed(skipped)}.")
    if decimal == ",":
        notes.append("The decimal mark is a comma.")
    return Table(
        path,
        texts,
        order=sheets[0].order,
        rows=np.concatenate([one.rows for one in sheets]),
        sheets=which,
        sheet_names=names,
        has_header=any(one.has_header for one in sheets),
        decimal=decimal,
        has_decimal_commas="," in marks,
        notes=tuple(notes),
        left_out=left_out,
    )
