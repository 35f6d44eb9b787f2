"""A ray-traced city: its map, the fit as in Syed's thesis, height and elevation, and convergence."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rfwalk.campaigns.points import Points
from rfwalk.processing.fitting.ranking import Ranking
from rfwalk.processing.raytrace.outcome import (
    by_elevation,
    by_height,
    describe_not_detected,
    flights,
    held_intercept_db,
)
from rfwalk.processing.raytrace.record import StudyRecord, city_of
from rfwalk.processing.raytrace.settings import Concrete, Earth
from rfwalk.tools.figures.fits import loss_figure
from rfwalk.tools.figures.raytrace import (
    convergence_figure,
    elevation_figure,
    height_figure,
    power_map_figure,
    slice_label,
)
from rfwalk.tools.raytrace_text import convergence_table, elevation_table, height_table
from rfwalk.tools.report.document import Block, Facts, Heading, Paragraph, Picture, Section, Table, section
from rfwalk.tools.report.sections.shadowing import shadowing
from rfwalk.tools.report.study import LOG_DISTANCE, Study
from rfwalk.tools.report.wording import log_distance_text, thinning

_MOST_DRAWN = 6


def _material(material: Concrete | Earth) -> str:
    return (
        f"relative permittivity {material.relative_permittivity:g}, {material.conductivity_s_per_m:g} S/m, "
        f"{material.thickness_m:g} m thick"
    )


def _facts(points: Points, record: StudyRecord) -> Facts:
    settings = record.settings
    mode = f"point by point, {settings.summing} sum, {settings.rays:,} rays from each receiver"
    if settings.preview:
        mode = f"cell-averaged preview, {settings.preview_rays:,} rays"
    return Facts(
        [
            ("Tracer", f"{record.engine}, {mode}, seed {settings.seed}"),
            ("Paths", f"up to {settings.depth} interactions, of which {settings.diffraction:d} may diffract"),
            ("Antennas", f"isotropic, {settings.polarisation}, {settings.transmitter.power_dbm:g} dBm sent"),
            ("Buildings", _material(settings.buildings)),
            ("Ground", _material(settings.ground)),
            ("Receivers", f"{record.receivers:,}, of which {record.indoors:,} are indoors and masked"),
            ("Not detected", describe_not_detected(points)),
        ]
    )


def _at_middle_frequency(everything: Sequence[Points]) -> list[Points]:
    middle_mhz = everything[len(everything) // 2].numbers("frequency_mhz")[0]
    return [flight for flight in everything if flight.numbers("frequency_mhz")[0] == middle_mhz]


def _drawn(everything: Sequence[Points]) -> list[Points]:
    if len(everything) <= _MOST_DRAWN:
        return list(everything)
    heights = _at_middle_frequency(everything)
    return [heights[index] for index in np.unique(np.linspace(0, len(heights) - 1, _MOST_DRAWN).astype(int))]


def _line(study: Study, flight: Points, **settings: float) -> Ranking | None:
    return study.refit([LOG_DISTANCE], points=flight, by=(), intercept_per=None, settings=settings)


def _fixed_and_free(study: Study, flight: Points, record: StudyRecord) -> Iterator[Block]:
    d0_m = record.settings.intercept.d0_m
    held_db = held_intercept_db(record.settings, flight.numbers("frequency_mhz")[0])
    fixed, free = _line(study, flight, d0_m=d0_m, intercept_db=held_db), _line(study, flight, d0_m=d0_m)
    if fixed is None or free is None:
        return
    yield Heading(f"With the intercept fixed: {slice_label(flight)}")
    yield Paragraph(
        f"With the intercept held at {held_db:.2f} dB at {d0_m:g} m, {log_distance_text(fixed.best)}. "
        f"With it free, {log_distance_text(free.best)}. Seen from the air the distances span little, so "
        "the two can differ widely."
    )
    figure = loss_figure([fixed.best, free.best], ["intercept fixed", "intercept free"])
    yield Picture("raytrace-log-distance", f"Log-distance, both ways.{thinning(flight)}", figure)
    # The thesis's mixture is of the residuals about the fixed line.
    mixture = shadowing(replace(study, ranking=fixed))
    for block in mixture.blocks if mixture else ():
        yield replace(block, name=f"raytrace-{block.name}") if isinstance(block, Picture | Table) else block


def _blocks(study: Study, record: StudyRecord) -> Iterator[Block]:
    points, settings = study.points, record.settings
    everything = flights(points)
    drawn = _drawn(everything)
    yield _facts(points, record)
    caption = f"The {'cell-averaged' if settings.preview else 'received'} power, over the footprints."
    yield Picture("raytrace-map", caption, power_map_figure(drawn, city_of(points), record))
    heights = by_height(points, settings)
    yield height_table(heights)
    if len({one.tx_height_m for one in heights}) > 1:
        yield Picture("raytrace-heights", "Against the transmitter's height.", height_figure(heights))
    bands = [band for flight in drawn for band in by_elevation(flight, settings)]
    caption = "Against the elevation angle, in bands of 10°. A fit needs ten detected points."
    yield Picture("raytrace-elevations", caption, elevation_figure(bands))
    yield elevation_table(bands)
    if record.convergence:
        caption = "Convergence of a random sample. A move is from the number of rays before."
        yield Picture("raytrace-convergence", caption, convergence_figure(record.convergence))
        yield convergence_table(record.convergence)
    yield from _fixed_and_free(study, _at_middle_frequency(everything)[-1], record)


def raytrace(study: Study) -> Section | None:
    record = StudyRecord.of(study.points)
    return section("Ray tracing", _blocks(study, record)) if record and len(study.points) else None
