"""The report's sections, in order. One that has no data returns None, and is left out."""

from collections.abc import Callable

from rfwalk.tools.report.document import Section
from rfwalk.tools.report.sections.answer import answer
from rfwalk.tools.report.study import Study

SECTIONS: tuple[Callable[[Study], Section | None], ...] = (answer,)
