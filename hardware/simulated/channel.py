"""What the simulated receiver is told: its channel and faults, and what is on the air."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Echo(NamedTuple):
    delay_s: float
    relative_db: float
    """Against the direct path. All paths together carry the power that is on the air."""


class Station(NamedTuple):
    """Someone else's signal: flat noise over its width, or a steady tone if that is 0."""

    centre_hz: float
    width_hz: float
    dbm: float


@dataclass(frozen=True, kw_only=True)
class Channel:
    """Faults are timed by how long the receiver has run, and each fires once."""

    seed: int = 1
    rice_k_db: float | None = None
    """Fading; none by default. -30 is as good as Rayleigh."""
    doppler_hz: float = 5
    offset_ppm: float = 1
    """How fast the transmitter's oscillator runs, in both its carrier and its sample clock."""
    drift_hz_per_s: float = 0
    droop_db: float = 0
    """The filter's loss at the edge of the sampled band. In dB it is a parabola."""
    noise_figure_db: float = 8
    power_reference: bool = False
    overflow_after_s: float | None = None
    timeout_after_s: float | None = None
    unplug_after_s: float | None = None
    transmitter_dies_after_s: float | None = None
    blocker_dbm: float | None = None
    """A carrier outside the sampled band, which compresses all else once it clips the converter."""
    dc_dbfs: float | None = -60
    echoes: Sequence[tuple[float, float]] = ()
    """Each an `Echo`."""


@dataclass(frozen=True, kw_only=True)
class Air:
    input_dbm: Callable[[float, float], float | None] = lambda frequency_hz, time_s: None
    """The transmitter's mean power at the connector, by frequency and time; None for silence."""
    frequencies_hz: Sequence[float] = ()
    dwell_s: float | None = None
    """The time from one frequency to the next. Without it, all are on at once."""
    stations: Sequence[tuple[float, float, float]] = ()
    """Each a `Station`."""


def generator(*keys: object) -> np.random.Generator:
    """Random numbers that depend on nothing but the keys, as they print."""
    digest = hashlib.sha256("\0".join(map(str, keys)).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16]))
