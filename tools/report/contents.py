"""The report's sections, in order. One that has no data returns None, and is left out."""

from collections.abc import Callable

from rfwalk.tools.report.document import Section
from rfwalk.tools.report.sections.aerial import aerial
from rfwalk.tools.report.sections.answer import answer
from rfwalk.tools.report.sections.channel import channel
from rfwalk.tools.report.sections.coverage import coverage
from rfwalk.tools.report.sections.fits import fits
from rfwalk.tools.report.sections.groups import groups
from rfwalk.tools.report.sections.materials import materials
from rfwalk.tools.report.sections.quality import quality
from rfwalk.tools.report.sections.ranking import ranking
from rfwalk.tools.report.sections.raytrace import raytrace
from rfwalk.tools.report.sections.residuals import residuals
from rfwalk.tools.report.sections.route import route
from rfwalk.tools.report.sections.setup import setup
from rfwalk.tools.report.sections.shadowing import shadowing
from rfwalk.tools.report.sections.signal import signal
from rfwalk.tools.report.sections.zones import zones
from rfwalk.tools.report.study import Study

SECTIONS: tuple[Callable[[Study], Section | None], ...] = (
    answer,
    setup,
    quality,
    channel,
    signal,
    route,
    ranking,
    fits,
    materials,
    residuals,
    shadowing,
    zones,
    groups,
    raytrace,
    aerial,
    coverage,
)
