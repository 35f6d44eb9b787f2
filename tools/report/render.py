"""Writing any document: its page, and on request the files for a paper."""

import re
import warnings
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.export.delimited import save_csv
from rfwalk.campaigns.files import is_hdf5, writing
from rfwalk.tools.figures.style import drawing, save_figure
from rfwalk.tools.report.document import Document, Number, Picture, Table
from rfwalk.tools.report.latex import latex_of
from rfwalk.tools.report.page import html_of

_LONGEST_STEM = 70


def check_targets(path: Path, figures: Path | None = None) -> None:
    """Refuse, before the work is done, what `write_document` would refuse after it."""
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir() or is_hdf5(path):
        raise InputError(
            f"{path}: a report is written as an HTML file, such as report.html. "
            "For a PDF, print that from a browser."
        )
    for folder in path.parent, *filter(None, [figures]):
        for place in folder, *folder.parents:
            if place.is_file() or place == path:
                raise InputError(f"{place} is a file, where a folder is needed. Choose another name.")


def write_document(document: Document, path: Path, *, figures: Path | None = None) -> tuple[Path, ...]:
    """Returns the files in `figures`: a PDF and a PNG of each picture, and each table as CSV and LaTeX."""
    check_targets(path, figures)
    with warnings.catch_warnings():
        # The page's figures are set by the browser, which has fonts for more scripts than Matplotlib.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        for block in document.blocks:
            if isinstance(block, Picture):
                _settle(block.figure)
        _save_text(html_of(document), path)
        return _save_parts(document, figures) if figures else ()


def _settle(figure: Figure) -> None:
    """Lay it out once. Saving would otherwise draw it twice for each format, and differently."""
    if engine := figure.get_layout_engine():
        # Ticks are made now, and take the style that is in force.
        with drawing(simulated=False):
            engine.execute(figure)
        figure.set_layout_engine(None)


def _save_text(text: str, path: Path) -> None:
    with writing(path) as scratch:
        scratch.write_bytes(text.encode())


def _free_stem(name: str, taken: set[str]) -> str:
    stem = base = re.sub("[^a-z0-9]+", "-", name.lower())[:_LONGEST_STEM].strip("-")
    number = 1
    while stem in taken:
        number += 1
        stem = f"{base}-{number}"
    taken.add(stem)
    return stem


def _save_parts(document: Document, folder: Path) -> tuple[Path, ...]:
    written: list[Path] = []
    taken: set[str] = set()
    for block in document.blocks:
        if isinstance(block, Picture):
            stem = _free_stem(block.name, taken)
            for suffix in ".pdf", ".png":
                written.append(folder / (stem + suffix))
                save_figure(block.figure, written[-1])
        elif isinstance(block, Table):
            # The prefix keeps them clear of the user's own tables, should the folder hold any.
            stem = _free_stem(f"table-{block.name}", taken)
            written += [folder / f"{stem}.csv", folder / f"{stem}.tex"]
            rows = [[cell.value if isinstance(cell, Number) else cell for cell in row] for row in block.rows]
            with writing(written[-2]) as scratch:
                save_csv(pd.DataFrame(rows, columns=list(block.headers), dtype=object), scratch)
            label = stem.removeprefix("table-")
            _save_text(latex_of(block, label=label, simulated=document.simulated), written[-1])
    return tuple(written)
