"""One look for every figure: a journal's widths, and colours that survive colour blindness and grey."""

from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.files import writing

COLUMN_IN = 3.5
PAGE_IN = 7.16
# From Okabe and Ito's palette. Series also differ in line and marker, so colour is never the only cue.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#E69F00", "#CC79A7", "#56B4E9")
LINES: tuple[Any, ...] = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (2, 1)))
MARKERS = ("o", "s", "D", "P", "X", "v", "*")
COLOUR_MAP = "viridis"
MEASURED_GREY = "#7A7A7A"

_STYLE: dict[Any, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "legend.framealpha": 0.9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "grid.color": "#E6E6E6",
    "lines.linewidth": 1.3,
    "lines.markersize": 3,
    "image.cmap": COLOUR_MAP,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,
    "svg.hashsalt": "rfwalk",
    # A user's $ stays a dollar sign.
    "text.parse_math": False,
}
# With no date in it, the same figure is the same file.
_METADATA: dict[str, dict[str, Any]] = {".png": {}, ".pdf": {"CreationDate": None}, ".svg": {"Date": None}}


class _StyledFigure(Figure):
    """Keeps its look when it is saved, and shows itself in a notebook without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with mpl.rc_context(_STYLE):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        picture = BytesIO()
        self.savefig(picture, format="png", dpi=150)
        return picture.getvalue()


def series_style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": LINES[index % len(LINES)]}


@contextmanager
def drawing(*, simulated: bool, width_in: float = COLUMN_IN, height_in: float = 2.6) -> Iterator[Figure]:
    """A new figure to draw on. Simulated data is labelled as such."""
    with mpl.rc_context(_STYLE):
        figure = _StyledFigure(figsize=(width_in, height_in), layout="constrained")
        if simulated:
            figure.suptitle("Simulated data", x=0.99, ha="right", fontsize=7, color="#A33B00", weight="bold")
        yield figure


def write_figure(figure: Figure, target: Any, *, suffix: str, dpi: float | None = None) -> None:
    """Write to a path or an open file."""
    figure.savefig(target, format=suffix[1:], metadata=_METADATA[suffix], dpi=dpi)


def save_figure(figure: Figure, path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix not in _METADATA:
        raise InputError(f"{path}: a figure is written as {', '.join(_METADATA)}.")
    with writing(path) as scratch:
        write_figure(figure, scratch, suffix=suffix)
