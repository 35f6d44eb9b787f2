"""Text tables: CSV, TSV, and columns set apart by spaces."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from statistics import median

import numpy as np
from numpy.typing import NDArray

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.files import decode_text
from rfwalk.campaigns.tables.cells import Texts, is_number, unguard
from rfwalk.campaigns.tables.grid import MAX_COLUMNS, Grid, check_size, gather
from rfwalk.campaigns.tables.headers import meaning_of

SPACES = " "
GAPS = "  "
"""Two spaces or more, or tabs, so that a cell may hold single spaces."""
_SAMPLE_LINES = 200
MAX_LINE_MB = 1
_BLOCK_CHARS = 1 << 20
_GAP = re.compile(r"\s{2,}|\t")
# A quoted text, or a word with the unit in brackets that follows it.
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^\s()\[\]]{1,12}[)\]](?!\S))?)')


def _check_lines(path: Path, content: bytes) -> None:
    """On the bytes, as decoding them takes several times their memory."""
    start, longest = 0, MAX_LINE_MB * 1_000_000
    while start + longest < len(content):
        start = 1 + max(content.rfind(ending, start, start + longest) for ending in (b"\n", b"\r"))
        if not start:
            raise InputError(f"{path} has a line of over {MAX_LINE_MB} MB, so it is not a table.")
    check_size(path, rows=max(content.count(b"\n"), content.count(b"\r")), columns=1)


def decoded(path: Path, content: bytes, encoding: str | None) -> str:
    if b"\0" not in content[:8]:
        # A logger that lost power leaves zeros, which would pass for UTF-16.
        content = content.rstrip(b"\0")
    _check_lines(path, content)
    try:
        text = decode_text(content.decode(encoding).encode() if encoding else content)
    except (LookupError, UnicodeError) as error:
        raise InputError(f"{path} cannot be read with --set encoding={encoding}: {error}.") from error
    text = text.rstrip("\0\x1a")
    if len(re.findall(r"[\0-\x08\x0e-\x19]", text[:4096])) > len(text[:4096]) / 50:
        raise InputError(f"{path} is not a table: it is neither text, nor a workbook, nor a MAT file.")
    return re.sub("[\ufeff\u200b\u200e\u200f]", "", text) if not text.isascii() else text


def _lines(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK_CHARS)
        end = len(text) if end < 0 else end
        yield from [f"{line}\n" for line in text[start:end].split("\n")]
        start = end + 1


def _words(line: str) -> list[str]:
    if '"' in line or "(" in line or "[" in line:
        return [quoted or word for quoted, word in _WORD.findall(line)]
    return line.split()


def _split(line: str, separator: str) -> list[str]:
    """One line by itself, so that a stray quotation mark cannot swallow those that follow."""
    if separator in (SPACES, GAPS):
        line = line.strip()
        line = line[0] + line[1:].lstrip() if line.startswith(("#", "%")) else line
        return _words(line) if separator == SPACES else [cell.strip('"') for cell in _GAP.split(line)]
    try:
        return next(csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return line.split(separator)


def _evidence(lines: list[str], separator: str) -> tuple[float, int, float]:
    """Numbers in a usual row, headers recognised, and the share of cells that are numbers."""
    rows = [[cell.strip() for cell in _split(line, separator)[:MAX_COLUMNS]] for line in lines]
    body = rows[len(rows) // 2 :][-20:]
    if median(map(len, body)) < 2:
        return -1, 0, 0
    counts = [sum(map(is_number, row)) for row in body]
    width = Counter(map(len, body)).most_common(1)[0][0]
    header = next((row for row in rows if len(row) == width), [])
    known = sum(meaning_of(cell).column is not None for cell in header)
    return median(counts), known, sum(counts) / sum(map(len, body))


def _steadiness(lines: list[str], separator: str) -> int:
    return Counter(len(_split(line, separator)) for line in lines).most_common(1)[0][1]


def _find_separator(lines: list[str]) -> str:
    evidence = {separator: _evidence(lines, separator) for separator in ("\t", ";", "|", ",")}
    best = max(evidence, key=lambda separator: evidence[separator])
    spaced = {separator: _evidence(lines, separator) for separator in (GAPS, SPACES)}
    gaps_serve = spaced[GAPS][0] > 0 and _steadiness(lines, GAPS) >= _steadiness(lines, SPACES)
    by_space = GAPS if gaps_serve and spaced[GAPS][2] >= spaced[SPACES][2] else SPACES
    numbers, known, share = evidence[best]
    if best == "\t" and _steadiness(lines, "\t") < _steadiness(lines, GAPS) == len(lines):
        return GAPS
    if best == "," and meaning_of(lines[0].strip()).column and "," not in lines[0] and share == 1:
        # One column of decimal commas, unless the first line was a title.
        return "," if known or numbers > 2 else ";"
    if numbers <= 0 and not known and spaced[by_space][0] > 0:
        return by_space
    if best == "," and not known and spaced[by_space][2] > share:
        return by_space
    return best if numbers >= 0 else ";"


def _least_cells(line: str) -> int:
    """A rough count, to refuse a table that is far too wide before any separator is tried on it."""
    return max(*map(line.count, "\t;|"), line.count(",") // 2, len(line.split()) // 10)


def read_text_grid(path: Path, text: str, separator: str | None) -> Grid:
    lines = list(islice(filter(str.strip, _lines(text)), _SAMPLE_LINES))
    if not lines:
        raise InputError(f"{path} is empty.")
    if lines[0].lstrip().startswith(("<?xml", "<!DOCTYPE", "<html", '{"', "{\n", "[{", "[\n", "%PDF")):
        raise InputError(f"{path} is not a table of rows and columns. Save it as CSV or XLSX.")
    check_size(path, rows=1, columns=min(map(_least_cells, lines[len(lines) // 2 :])))
    declared = re.fullmatch(r'"?sep=(.)"?\n', lines[0])
    separator = separator or (declared[1] if declared else _find_separator(lines))
    if separator not in (SPACES, GAPS):
        rows = text.count("\n") + 1
        check_size(path, rows=rows, columns=text.count(separator) // rows)
    columns, lengths = _cells(path, text, separator)
    for column in columns if "'" in text else ():
        unguard(column)
    return Grid(columns, lengths=lengths, separator=separator)


def _cells(path: Path, text: str, separator: str) -> tuple[list[Texts], NDArray[np.intp]]:
    if separator not in (SPACES, GAPS):
        with suppress(csv.Error):
            return gather(
                path, csv.reader(_lines(text), delimiter=separator, skipinitialspace=True, strict=True)
            )
    return gather(path, (_split(line, separator) for line in _lines(text)))
