"""The figures of a ray-traced campaign: n, σ and line of sight by height and angle, and convergence."""

from dataclasses import dataclass

import numpy as np

from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.points import Points
from rfwalk.processing.models.physics import free_space_db, wavelength_m
from rfwalk.processing.raytrace.settings import StudySettings
from rfwalk.processing.statistics.solver import solve

THESIS_D0_M = 57.28
THESIS_INTERCEPT_DB = 63.44
THESIS_BAND_MHZ = (470, 670)
MOVED_DB = 1
_FEWEST = 10
_TWO_REFLECTIONS_DB = 20
_BAND_DEG = 10


@dataclass(frozen=True)
class Slope:
    """A log-distance fit, in which a receiver that is not detected counts as "at least this loss"."""

    intercept_db: float
    exponent: float
    sigma_db: float


@dataclass(frozen=True)
class Slice:
    """The receivers at one frequency and height: all of them, or those in one band of elevation."""

    frequency_mhz: float
    tx_height_m: float
    elevation_deg: tuple[float, float] | None
    receivers: int
    line_of_sight_share: float
    not_detected_share: float
    no_path_share: float
    fixed: Slope | None
    free: Slope | None


@dataclass(frozen=True)
class Level:
    """A sample of the receivers at one number of rays, over all frequencies and heights."""

    rays: int
    links: int
    no_path_share: float
    exponent: float | None
    sigma_db: float | None
    moved_share: float | None
    """By over 1 dB from the level before."""
    median_move_db: float | None


def held_intercept_db(settings: StudySettings, frequency_mhz: float) -> float:
    """The one that is set; or the thesis's, in its band and at its distance; or else free space."""
    held = settings.intercept
    if held.loss_db is not None:
        return held.loss_db
    if held.d0_m == THESIS_D0_M and THESIS_BAND_MHZ[0] <= frequency_mhz <= THESIS_BAND_MHZ[1]:
        return THESIS_INTERCEPT_DB
    return float(free_space_db(distance_m=held.d0_m, frequency_mhz=frequency_mhz))


def detection_limit_db(settings: StudySettings, frequency_mhz: Floats) -> Floats:
    """A preview's cell stays empty long before a receiver would: when not even one weak ray lands in it."""
    limit_db = np.full(len(frequency_mhz), float(settings.receiver.max_loss_db))
    if not settings.preview:
        return limit_db
    one_ray = wavelength_m(frequency_mhz) ** 2 / (4 * np.pi * settings.preview_rays * settings.grid.cell_m**2)
    return np.asarray(np.minimum(limit_db, np.round(_TWO_REFLECTIONS_DB - 10 * np.log10(one_ray))))


def _least_squares(design: Floats, loss_db: Floats, points: Points) -> tuple[list[float], float] | None:
    if points.detected.sum() < _FEWEST:
        return None
    try:
        found = solve(design, loss_db, censored=~points.detected)
    except InputError:
        return None
    return (found.coefficients.tolist(), found.sigma_db) if found.identifiable.all() else None


def _decibels_of_distance(points: Points, settings: StudySettings) -> Floats:
    return 10 * np.log10(points.numbers("distance_m") / settings.intercept.d0_m)


def fixed_slope(points: Points, settings: StudySettings) -> Slope | None:
    """Over several frequencies, each has its own intercept, and the lowest one's is given."""
    frequencies_mhz, own = np.unique(points.numbers("frequency_mhz"), return_inverse=True)
    held_db = np.array([held_intercept_db(settings, frequency_mhz) for frequency_mhz in frequencies_mhz])
    design = _decibels_of_distance(points, settings)[:, np.newaxis]
    found = _least_squares(design, points.loss_db - held_db[own], points)
    return Slope(float(held_db[0]), found[0][0], found[1]) if found else None


def free_slope(points: Points, settings: StudySettings) -> Slope | None:
    design = np.column_stack([np.ones(len(points)), _decibels_of_distance(points, settings)])
    found = _least_squares(design, points.loss_db, points)
    return Slope(found[0][0], found[0][1], found[1]) if found else None


def no_path_share(points: Points) -> float:
    return float(np.isnan(points.numbers("traced_loss_db")).mean())


def describe_not_detected(points: Points) -> str | None:
    limits_db = np.unique(points.loss_db[~points.detected].round(6))
    if not limits_db.size:
        return None
    limit = " to ".join(dict.fromkeys(f"{limit_db:g}" for limit_db in limits_db[[0, -1]]))
    return (
        f"{100 * (1 - points.detected.mean()):.2f} % of the points are not detected, at a loss of "
        f"{limit} dB; {100 * no_path_share(points):.2f} % have no path."
    )


def _slice(points: Points, settings: StudySettings, band_deg: tuple[float, float] | None) -> Slice:
    return Slice(
        float(points.numbers("frequency_mhz")[0]),
        float(points.numbers("tx_height_m")[0]),
        band_deg,
        len(points),
        float(points.numbers("line_of_sight").mean()),
        float(1 - points.detected.mean()),
        no_path_share(points),
        fixed_slope(points, settings),
        # Within a band of elevation the distances span too little for a second parameter.
        None if band_deg else free_slope(points, settings),
    )


def _split(points: Points, values: Floats) -> list[tuple[float, Points]]:
    return [(value, points.rows(values == value)) for value in np.unique(values).tolist()]


def flights(points: Points) -> list[Points]:
    """The points of each frequency and transmitter height, in that order."""
    return [
        own
        for _, channel in _split(points, points.numbers("frequency_mhz"))
        for _, own in _split(channel, channel.numbers("tx_height_m"))
    ]


def by_height(points: Points, settings: StudySettings) -> list[Slice]:
    return [_slice(flight, settings, None) for flight in flights(points)]


def by_elevation(points: Points, settings: StudySettings) -> list[Slice]:
    """In bands of 10°, for each frequency and height."""
    return [
        _slice(own, settings, (band * _BAND_DEG, (band + 1) * _BAND_DEG))
        for flight in flights(points)
        for band, own in _split(flight, np.minimum(flight.numbers("elevation_deg"), 89) // _BAND_DEG)
    ]


def convergence(samples: dict[int, Points], settings: StudySettings) -> tuple[Level, ...]:
    """From the same receivers at each number of rays, the fewest first."""
    levels = []
    before_db: Floats | None = None
    for rays, points in samples.items():
        slope = fixed_slope(points, settings)
        moves_db = None if before_db is None else np.abs(points.loss_db - before_db)
        levels.append(
            Level(
                rays,
                len(points),
                no_path_share(points),
                slope.exponent if slope else None,
                slope.sigma_db if slope else None,
                None if moves_db is None else float((moves_db > MOVED_DB).mean()),
                None if moves_db is None else float(np.median(moves_db)),
            )
        )
        before_db = points.loss_db
    return tuple(levels)
