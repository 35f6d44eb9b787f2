"""ITU-R P.1238, indoors. The classic form is both fitted and, given a variant, taken from its table."""

from typing import NamedTuple

import numpy as np

from rfwalk.campaigns.derive import Floats, Mask
from rfwalk.processing.models.inputs import Inputs
from rfwalk.processing.models.model import Model, Term
from rfwalk.processing.models.site_general import Case, site_general_model
from rfwalk.processing.models.terms import THESIS


class Band(NamedTuple):
    low_mhz: float
    high_mhz: float
    coefficient: float
    floor_losses_db: tuple[float, ...] = ()
    """Through one floor, two, and so on."""
    further_db: float = np.nan
    """For each floor past those."""


# The table names most bands by one frequency, which is taken to cover about 5 % on each side.
_BANDS = {
    "office": (
        Band(850, 950, 33, (9, 19, 24)),
        Band(1200, 1300, 32),
        Band(1800, 2000, 30, (15,), 4),
        Band(2280, 2520, 30, (14,)),
        Band(3300, 3700, 27, (18, 26)),
        Band(3800, 4200, 28),
        Band(4950, 5450, 31, (16,)),
        Band(5500, 6100, 24, (22, 28)),
        Band(57_000, 63_000, 22),
    ),
    "residential": (Band(1800, 2000, 28, (4,), 4), Band(2280, 2520, 28, (10,)), Band(4950, 5450, 30)),
    "commercial": (
        Band(850, 950, 20),
        Band(1200, 1300, 22),
        Band(1800, 2000, 22, (6,), 3),
        Band(3800, 4200, 22),
        Band(57_000, 63_000, 17),
    ),
}


def _nearest(x: Inputs, *, of_floors: bool) -> tuple[Floats, Mask]:
    """The table's N or Lf from the nearest band that has one, and where that is not the point's own band."""
    frequency_mhz, floors = x.frequency_mhz, x.floors
    values, least_gap = np.full(len(x), np.nan), np.full(len(x), np.inf)
    for band in _BANDS[x.variant]:
        entry = _floor_loss_db(band, floors) if of_floors else np.full(len(x), band.coefficient)
        gap = np.maximum(np.maximum(band.low_mhz / frequency_mhz, frequency_mhz / band.high_mhz), 1)
        nearer = (gap < least_gap) & ~np.isnan(entry)
        values, least_gap = np.where(nearer, entry, values), np.where(nearer, gap, least_gap)
    return values, least_gap > 1


def _floor_loss_db(band: Band, floors: Floats) -> Floats:
    listed_db = (0, *band.floor_losses_db)
    past = floors - len(band.floor_losses_db)
    within_db = np.interp(floors, range(len(listed_db)), listed_db)
    return np.where(past > 0, listed_db[-1] + past * band.further_db, within_db)


def _terms(x: Inputs) -> list[Term]:
    return [
        Term(None, 20 * np.log10(x.frequency_mhz) - 28, "20·log10(f / 1 MHz) − 28"),
        Term("distance_power_coefficient", np.log10(x.distance_m), "{}·log10(d / 1 m)"),
        Term("floor_loss_db", np.minimum(x.floors, 1), "{}·min(floors, 1)", lower=0),
        Term("further_floor_loss_db", np.maximum(x.floors - 1, 0), "{}·max(floors − 1, 0)", 0, default=0),
    ]


def _from_table(x: Inputs) -> Floats:
    base, distance, first, further = (np.asarray(term.values) for term in _terms(x))
    given_db = first * x.number("floor_loss_db") + further * x.number("further_floor_loss_db", 0)
    floors_db = np.where(np.isnan(given_db), _nearest(x, of_floors=True)[0], given_db)
    coefficient = x.number("distance_power_coefficient", _nearest(x, of_floors=False)[0])
    return np.asarray(base + coefficient * distance + floors_db)


def _not_in_table(x: Inputs) -> Mask:
    if not x.options.get("variant"):
        return np.zeros(len(x), dtype=bool)
    borrows_n = _nearest(x, of_floors=False)[1] & np.isnan(x.number("distance_power_coefficient"))
    borrows_lf = _nearest(x, of_floors=True)[1] & np.isnan(x.number("floor_loss_db")) & (x.floors > 0)
    return borrows_n | borrows_lf


MODELS = (
    Model(
        "p1238",
        title="ITU-R P.1238, classic: fitted, or from its table if a variant is given",
        formula="20 log f_MHz + N log d + Lf(floors) − 28",
        source=f"ITU-R P.1238; {THESIS}, 3.3",
        inputs=("frequency_mhz",),
        parameters=("distance_power_coefficient", "floor_loss_db", "further_floor_loss_db"),
        terms=_terms,
        standard=_from_table,
        variants=tuple(_BANDS),
        ranges={"": {"distance_m": (1, 1000)}},
        limit="with a variant, a band and floor count in the table (else the nearest band's entry is used)",
        beyond_limit=_not_in_table,
    ),
    site_general_model(
        "p1238-site-general",
        title="ITU-R P.1238 site-general, on one floor",
        source="ITU-R P.1238-11",
        cases={
            "office-nlos": Case(2.46, 29.53, 2.38, (300, 82_000), (4, 30)),
            "office-los": Case(1.46, 34.62, 2.03, (300, 83_500), (2, 27)),
            "corridor-los": Case(1.63, 28.12, 2.25, (300, 83_500), (2, 160)),
            "corridor-nlos": Case(2.77, 29.27, 2.48, (625, 83_500), (4, 94)),
            "industrial-los": Case(2.31, 24.52, 2.06, (625, 70_280), (2, 101)),
            "industrial-nlos": Case(3.79, 21.01, 1.34, (625, 70_280), (5, 108)),
        },
        shared_ranges={"floors": (0, 0)},
    ),
)
