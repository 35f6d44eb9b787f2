"""A document as one HTML file that needs nothing else: no script, no font and no link out."""

import io
import re
from importlib.metadata import version
from importlib.resources import files
from itertools import count, groupby

import jinja2
import matplotlib as mpl
from markupsafe import Markup

from rfwalk.tools.figures.style import COLUMN_IN, write_figure
from rfwalk.tools.report.document import Block, Document, Picture, cell_text, printable

_RASTER_DPI = 200
_NOT_FOR_A_PAGE = re.compile(r"<metadata>.*?</metadata>|<style.*?</style>|(?<=<g) id=\"[^\"]*\"", re.DOTALL)


def _svg(picture: Picture) -> Markup:
    """Its text stays text, which can be searched, and is set in whatever script the browser has."""
    drawn = io.StringIO()
    with mpl.rc_context({"svg.fonttype": "none", "svg.image_inline": True}):
        write_figure(picture.figure, drawn, suffix=".svg", dpi=_RASTER_DPI)
    body = _NOT_FOR_A_PAGE.sub("", drawn.getvalue().partition("<svg")[2].partition(">")[2])
    body = body.replace("'DejaVu Sans'", "'DejaVu Sans', Verdana, sans-serif")
    width_pt, height_pt = picture.figure.get_size_inches() * 72
    opening = Markup('<svg viewBox="0 0 {:g} {:g}" role="img" aria-label="{}">')
    # Matplotlib has escaped the text in it.
    return opening.format(width_pt, height_pt, printable(picture.caption)) + Markup(body)


def _is_narrow(block: Block) -> bool:
    return isinstance(block, Picture) and block.figure.get_figwidth() <= COLUMN_IN


def html_of(document: Document) -> str:
    folder = files("rfwalk.tools.report")
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters.update(svg=_svg, text=cell_text, kind=lambda block: type(block).__name__)
    return environment.from_string((folder / "page.html").read_text(encoding="utf-8")).render(
        document=document,
        css=Markup((folder / "page.css").read_text(encoding="utf-8")),
        runs=lambda blocks: groupby(blocks, _is_narrow),
        next_figure=count(1).__next__,
        next_table=count(1).__next__,
        version=version("rfwalk"),
    )
