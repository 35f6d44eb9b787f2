"""What a packed file would grow to, found before a library unpacks it.

The workbook reader fills the whole rectangle up to the last cell, and ends the process if memory runs out.
"""

import io
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from xml.parsers import expat

import numpy as np

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.tables.grid import check_size

MAX_UNPACKED_MB = 1000
MAX_SHEET_CELLS = 30_000_000
_BLOCK_BYTES = 1 << 22
_FILLED_CELL = rb"""c (?:[^<>]*? )??r=["']%b["'][^>/]*>"""
_FAR_CELL = re.compile(_FILLED_CELL % rb"([A-Z]{2,3})\d+")
_LAST_ROW = re.compile(rb"(?s).*" + _FILLED_CELL % rb"[A-Z]+(\d{1,9})")
_SHARED_TEXT = re.compile(rb't="s"[^<>]*><v>(\d{1,9})<')
_LONG_TEXT_BYTES = 300
_XLSB_EXTENT = re.compile(rb"(?s)\x94\x01\x10(.{16})")
_MAT_HEADER_BYTES = 128
_MAT_COMPRESSED = 15


def _check_unpacked(path: Path, size: float, what: str = "unpacks to") -> None:
    if size > MAX_UNPACKED_MB * 1e6:
        raise InputError(
            f"{path} {what} {size / 1e6:,.0f} MB, and the limit is {MAX_UNPACKED_MB:,} MB. "
            "Save what is needed as CSV."
        )


def _blocks(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    with archive.open(name) as member:
        while block := member.read(_BLOCK_BYTES):
            yield block


def _xlsx_extent(blocks: Iterator[bytes]) -> tuple[int, int]:
    rows, letters, rest = 0, {b"Z"}, b""
    for block in blocks:
        letters.update(_FAR_CELL.findall(rest + block))
        if last := _LAST_ROW.match(rest + block):
            rows = max(rows, int(last[1]))
        rest = block[-100:]
    widest = max(letters, key=lambda name: (len(name), name))
    return rows, sum((letter - 64) * 26**power for power, letter in enumerate(reversed(widest)))


def _xlsb_extent(blocks: Iterator[bytes]) -> tuple[int, int]:
    found = _XLSB_EXTENT.search(next(blocks, b"")[:1000])
    _, last_row, _, last_column = struct.unpack("<4I", found[1] if found else bytes(16))
    return last_row + 1, last_column + 1


def _ods_extent(blocks: Iterator[bytes]) -> tuple[int, int]:
    """Rows and cells come with a number of repeats, and empty ones run on to the end of the sheet."""
    row = column = rows = columns = 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, rows, columns
        if name == "table:table":
            row = 0
        elif name == "table:table-row":
            row, column = row + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif name.endswith("table-cell"):
            column += int(attributes.get("table:number-columns-repeated", 1))
            if "office:value-type" in attributes:
                rows, columns = max(rows, row), max(columns, column)

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    for block in blocks:
        parser.Parse(block)
    return rows, columns


def _shared_text_bytes(archive: zipfile.ZipFile, sheets: list[str]) -> int:
    """A text is stored once, and copied into every cell that uses it."""
    ends, start = [0], 0
    for name in {"xl/sharedStrings.xml"}.intersection(archive.namelist()):
        for block in _blocks(archive, name):
            ends += [start + found.end() for found in re.finditer(b"</si>", block)]
            start += len(block)
    lengths = np.diff(ends)
    if lengths.max(initial=0) < _LONG_TEXT_BYTES:
        return 0
    uses = (_SHARED_TEXT.findall(block) for name in sheets for block in _blocks(archive, name))
    return sum(int(lengths.take(list(map(int, numbers)), mode="clip").sum()) for numbers in uses if numbers)


def check_workbook(path: Path, content: bytes) -> None:
    """For XLSX, XLSB and ODS, which are ZIP archives."""
    extents = {
        r"xl/worksheets/[^/]+\.xml": _xlsx_extent,
        r"xl/worksheets/[^/]+\.bin": _xlsb_extent,
        r"content\.xml": _ods_extent,
    }
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_unpacked(path, sum(member.file_size for member in archive.infolist()))
        sheets = []
        for pattern, extent in extents.items():
            for name in filter(re.compile(pattern).fullmatch, archive.namelist()):
                rows, columns = extent(_blocks(archive, name))
                check_size(path, rows=rows, columns=columns, most_cells=MAX_SHEET_CELLS)
                sheets.append(name)
        _check_unpacked(path, _shared_text_bytes(archive, sheets), "has cells whose text comes to")


def check_mat(path: Path, content: bytes) -> None:
    """For a MAT file of version 5 to 7, in which each compressed variable begins with its own size."""
    tag = struct.Struct("<2I" if content[_MAT_HEADER_BYTES - 2 : _MAT_HEADER_BYTES] == b"IM" else ">2I")
    start, total = _MAT_HEADER_BYTES, 0
    while start + tag.size <= len(content):
        kind, size = tag.unpack_from(content, start)
        start += tag.size
        if kind == _MAT_COMPRESSED:
            total += tag.unpack(zlib.decompressobj().decompress(content[start : start + 1000], tag.size))[1]
        start += size or len(content)
    _check_unpacked(path, total)
