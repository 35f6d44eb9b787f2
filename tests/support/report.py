"""Reading a report as a browser would, and points to write one from."""

from html.parser import HTMLParser

import numpy as np
import pandas as pd

from rfwalk.campaigns.points import Points
from rfwalk.tools.report.document import Picture, Table

AWKWARD = '<b>R&D</b> "50%" $x_1$ #2 {a} ~^\\ [z]'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.figures, self._pieces, self._open = set(), [], [], [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(" ".join(self._pieces).split())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name.endswith(("href", "src"))]
        if tag in ("svg", "style"):
            self._open.append(tag)
            self.figures += [""] * (tag == "svg")

    def handle_endtag(self, tag):
        if tag in ("svg", "style"):
            self._open.pop()

    def handle_data(self, data):
        if "style" not in self._open:
            self._pieces.append(data)
        if "svg" in self._open:
            self.figures[-1] += data


def walk(count=120, *, exponent=3.0, sigma_db=4.0, seed=1, **columns):
    """40 dB at 1 m. A column may be a function of the table so far."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"distance_m": 2 * 100 ** rng.random(count)})
    table["path_loss_db"] = (
        40 + 10 * exponent * np.log10(table["distance_m"]) + rng.normal(0, sigma_db, count)
    )
    return Points(table.assign(**columns), name="walk")


def rows_of(section, name):
    """A table's rows by header, with numbers as numbers."""
    (table,) = (block for block in section.blocks if isinstance(block, Table) and block.name == name)
    values = [[getattr(cell, "value", cell) for cell in row] for row in table.rows]
    return [dict(zip(table.headers, row, strict=True)) for row in values]


def pictures_of(section):
    return {block.name: block.figure for block in section.blocks if isinstance(block, Picture)}
