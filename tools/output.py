"""What commands print. Results go to standard output; progress and warnings go to standard error."""

import dataclasses
import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import PurePath
from typing import Any

from rich.console import Console


def plain(value: Any) -> Any:
    """The value in JSON's own types, with null for what is unknown."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    return str(value) if isinstance(value, PurePath) else value


def print_json(value: Any) -> None:
    print(json.dumps(plain(value), allow_nan=False), flush=True)


def tell(message: str) -> None:
    """Progress, or a note on how the input was read."""
    print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    tell(f"Warning: {message}")


def has_terminal() -> bool:
    return sys.stdin is not None and sys.stdin.isatty()


def confirm(question: str) -> bool:
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], *, text_columns: int = 1) -> None:
    """Aligned columns: text to the left, then numbers to the right. No headers gives a list of facts."""
    from rich.box import SIMPLE_HEAD
    from rich.table import Table

    rows = list(rows)
    table = Table(
        box=SIMPLE_HEAD if headers else None, show_header=bool(headers), show_edge=False, pad_edge=False
    )
    for index, header in enumerate(headers or [""] * max(map(len, rows), default=0)):
        table.add_column(header, justify="left" if index < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*row)
    # Users' text is never markup, and a pipe has no width to wrap at.
    width = None if sys.stdout.isatty() else 10_000
    Console(markup=False, emoji=False, highlight=False, width=width).print(table)


@contextmanager
def progress(description: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """A bar with the time left, or in a log a line for each fifth. Call it with the amount done."""
    if not sys.stderr.isatty():
        fifths_told = 0

        def log(done: float) -> None:
            nonlocal fifths_told
            if total and int(5 * done / total) > fifths_told:
                fifths_told = int(5 * done / total)
                tell(f"{description}: {done:,.0f} of {total:,.0f}")

        yield log
        return
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(description, total=total)
        yield lambda done: bar.update(task, completed=done)
