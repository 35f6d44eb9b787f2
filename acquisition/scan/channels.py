"""Judging each channel against the noise floor. Whatever is in doubt is uncertain, never vacant."""

import math
from dataclasses import dataclass
from itertools import compress
from typing import Literal

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammainccinv, polygamma

from rfwalk.acquisition.scan.rasters import RASTERS, Band, ScanOptions, channel_note
from rfwalk.acquisition.scan.spectrum import Floats, Spectrum, mean_db, to_db, to_power

State = Literal["occupied", "uncertain", "vacant"]
FLOOR_SLOPE_DB_PER_MHZ = 0.01
"""How fast a receiver's own floor is believed to rise. What rises faster is taken for a signal."""
FLOOR_WITNESSES = 3
FINE_BIN_HZ = 200e3
"""Bins up to this wide show the gap that a television signal leaves at the edges of its channel."""
NARROW_SEEN_DB = 1.5
NARROW_OCCUPIED_DB = 10.0
BURST_DB = 3.0
_FALSE_ALARMS_A_CHANNEL = 0.002
_OVERLOADED = "the receiver was overloaded"
_UNCOVERED_HZ = 30e3
_NARROW_WIDTHS_HZ = (0, 200e3, 1e6)
_NEAREST_QUIET = 7
_SURE_SIGMAS = 3.75
_DIP_DB = 0.3
_SHARED_DIP_DB = 0.15
_MAD_TO_SIGMA = 1.4826
_DB_PER_NEPER = 10 / math.log(10)


@dataclass(frozen=True, kw_only=True)
class Channel:
    channel: int
    state: State
    low_mhz: float
    high_mhz: float
    level_db: float
    """The mean power of the channel's bins."""
    floor_db: float | None
    over_floor_db: float | None
    reason: str
    note: str


@dataclass(frozen=True, kw_only=True)
class _Measured:
    channel: int
    low_mhz: float
    high_mhz: float
    bins: Spectrum
    """Every bin that reaches into the channel."""
    level_db: float
    error_db: float
    """The standard error of the level."""
    flaw: str


@dataclass(frozen=True, kw_only=True)
class _Noise:
    averages: float
    """A bin of noise scatters as the mean of this many exponential values does."""
    burst_db: float
    """How far a bin's peak may stand over its mean by chance."""

    def error_db(self, bin_count: int) -> float:
        return _DB_PER_NEPER * math.sqrt(polygamma(1, self.averages * bin_count))

    def highest_db(self, *, bins_averaged: int, tries: int) -> float:
        shape = self.averages * bins_averaged
        return 10 * math.log10(gammainccinv(shape, _FALSE_ALARMS_A_CHANNEL / tries) / shape)


def judge_channels(spectrum: Spectrum, options: ScanOptions) -> tuple[Channel, ...]:
    """A verdict on each wanted channel that the spectrum reaches into."""
    channels = [channel for band in RASTERS[options.raster] for channel in _judge(spectrum, band, options)]
    return tuple(channel for channel in channels if channel.channel in options.channels)


def _judge(spectrum: Spectrum, band: Band, options: ScanOptions) -> list[Channel]:
    spectrum = spectrum.touching(low_mhz=band.low_mhz, high_mhz=band.edges_mhz(band.last)[1])
    if not len(spectrum):
        return []
    noise = _noise(spectrum)
    measured = [one for channel in band.channels if (one := _measure(spectrum, band, channel, noise))]
    channels = []
    floors_db, quiet = _floors(measured)
    floor_doubt = _floor_doubt(quiet)
    for one, floor_db in zip(measured, floors_db, strict=True):
        state, reason = _verdict(one, noise, options, floor_db=floor_db, floor_doubt=floor_doubt)
        channels.append(
            Channel(
                channel=one.channel,
                state=state,
                low_mhz=one.low_mhz,
                high_mhz=one.high_mhz,
                level_db=round(one.level_db, 2),
                floor_db=None if floor_db is None else round(floor_db, 2),
                over_floor_db=None if floor_db is None else round(one.level_db - floor_db, 2),
                reason=reason,
                note=channel_note(options.raster, one.channel),
            )
        )
    return channels


def _noise(spectrum: Spectrum) -> _Noise:
    # Bins two apart are independent, yet nearly always under the same signal or under none.
    steps_db = np.abs(spectrum.mean_db[2:] - spectrum.mean_db[:-2])
    scatter_db = _MAD_TO_SIGMA * float(np.median(steps_db)) / math.sqrt(2) if steps_db.size else math.inf
    variance = min(max((scatter_db / _DB_PER_NEPER) ** 2, 1e-5), math.pi**2 / 6)
    over_mean_db = spectrum.peak_db - spectrum.mean_db
    usual_db = float(np.median(over_mean_db))
    spread_db = _MAD_TO_SIGMA * float(np.median(np.abs(over_mean_db - usual_db)))
    return _Noise(
        averages=brentq(lambda averages: polygamma(1, averages) - variance, 0.5, 1e6),
        burst_db=usual_db + max(BURST_DB, 6 * spread_db),
    )


def _measure(spectrum: Spectrum, band: Band, channel: int, noise: _Noise) -> _Measured | None:
    low_mhz, high_mhz = band.edges_mhz(channel)
    bins = spectrum.touching(low_mhz=low_mhz, high_mhz=high_mhz)
    if not len(bins):
        return None
    reached_hz = np.maximum.accumulate(np.append(low_mhz * 1e6, bins.high_hz))
    gaps_hz = np.append(bins.low_hz, high_mhz * 1e6) - reached_hz
    flaw = ""
    if bins.overloaded.any():
        flaw = _OVERLOADED
    elif gaps_hz.max() > _UNCOVERED_HZ:
        flaw = "the sweep covers only part of it"
    elif (bins.high_hz - bins.low_hz).max() > band.width_mhz * 1e6 / 2:
        flaw = "the bins are too wide to tell it from its neighbours"
    own_db = bins.mean_db[(bins.centre_hz >= low_mhz * 1e6) & (bins.centre_hz < high_mhz * 1e6)]
    own_db = own_db if own_db.size else bins.mean_db
    return _Measured(
        channel=channel,
        low_mhz=low_mhz,
        high_mhz=high_mhz,
        bins=bins,
        level_db=mean_db(own_db),
        error_db=noise.error_db(own_db.size),
        flaw=flaw,
    )


def _floors(measured: list[_Measured]) -> tuple[list[float | None], list[_Measured]]:
    """The floor under each channel, and the channels that lie on the floor.

    It comes from the quietest channels, not the typical one, which in a city is a station.
    """
    sound = [one for one in measured if not one.flaw]
    sound = [one for one in sound if not one.bins.backoff_db.any()] or sound
    if not sound:
        return [None] * len(measured), []
    low_mhz = np.array([one.low_mhz for one in sound])
    level_db = np.array([one.level_db for one in sound])
    slack_db = 2.5 * np.array([one.error_db for one in sound]) + 0.15

    def at_most_db(one: _Measured) -> float:
        return float(np.min(level_db + slack_db + FLOOR_SLOPE_DB_PER_MHZ * np.abs(low_mhz - one.low_mhz)))

    quiet = level_db - slack_db <= [at_most_db(one) for one in sound]

    def floor_db(one: _Measured) -> float:
        nearest = np.argsort(np.abs(low_mhz[quiet] - one.low_mhz), kind="stable")[:_NEAREST_QUIET]
        return min(at_most_db(one), float(np.median(level_db[quiet][nearest])))

    return [floor_db(one) for one in measured], list(compress(sound, quiet))


def _floor_doubt(quiet: list[_Measured]) -> str:
    """Why the quietest channels may be stations themselves; empty if they are not."""
    if len(quiet) < FLOOR_WITNESSES:
        fine = all((one.bins.high_hz - one.bins.low_hz).max() <= FINE_BIN_HZ for one in quiet)
        return "" if fine else "too few channels are this quiet to vouch for the floor"
    # With wide bins the dip is too slight to see in one channel, but shows in many together.
    dips_db = [np.mean(one.bins.mean_db) - np.mean(one.bins.mean_db[[0, -1]]) for one in quiet]
    if np.mean(dips_db) - 3 * np.std(dips_db, ddof=1) / math.sqrt(len(quiet)) > _SHARED_DIP_DB:
        return "even the quietest channels fall at their edges, as broadcasts do"
    return ""


def _verdict(
    one: _Measured, noise: _Noise, options: ScanOptions, *, floor_db: float | None, floor_doubt: str
) -> tuple[State, str]:
    edge_dip_db = _edge_dip_db(one, noise)
    if edge_dip_db >= options.occupied_db:
        return "occupied", "has the shape of a broadcast"
    if floor_db is None or one.flaw:
        return "uncertain", one.flaw
    over_db, margin_db = one.level_db - floor_db, _SURE_SIGMAS * one.error_db
    # At a lower gain the converter's noise may have risen by as much, so that much proves no signal.
    backoff_db = float(one.bins.backoff_db.max())
    narrow_db, narrow_mhz = _narrow_signal(one.bins, noise, floor_db)
    if over_db - margin_db - backoff_db >= options.occupied_db:
        return "occupied", "well over the floor"
    if narrow_db - backoff_db >= NARROW_OCCUPIED_DB:
        return "occupied", f"a narrow signal at {narrow_mhz:.2f} MHz"
    burst_db = noise.burst_db + noise.highest_db(bins_averaged=1, tries=len(one.bins))
    doubts = {
        "the gain was lowered for a strong signal": backoff_db > 0,
        "a little over the floor": over_db > options.vacant_db,
        f"a narrow signal at {narrow_mhz:.2f} MHz": narrow_db > 0,
        "a signal that comes and goes": one.bins.peak_db.max() - floor_db > burst_db,
        "falls at its edges, as a broadcast does": edge_dip_db > _DIP_DB,
        "the sweep is too noisy to tell; take more passes": over_db + margin_db >= options.occupied_db,
        floor_doubt: bool(floor_doubt),
    }
    doubt = next((reason for reason, holds in doubts.items() if holds), None)
    return ("uncertain", doubt) if doubt else ("vacant", "nothing heard")


def _narrow_signal(bins: Spectrum, noise: _Noise, floor_db: float) -> tuple[float, float]:
    """By how much the strongest stretch passes what noise alone would reach, and where it is in MHz."""
    bin_hz = float(np.median(bins.high_hz - bins.low_hz))
    found = []
    for count in {min(max(round(width_hz / bin_hz), 1), len(bins)) for width_hz in _NARROW_WIDTHS_HZ}:
        levels_db: Floats = to_db(np.convolve(to_power(bins.mean_db), np.ones(count) / count, "valid"))
        chance_db = max(noise.highest_db(bins_averaged=count, tries=levels_db.size), NARROW_SEEN_DB)
        top = int(levels_db.argmax())
        centre_mhz = float(bins.centre_hz[top : top + count].mean()) / 1e6
        found.append((float(levels_db[top]) - floor_db - chance_db, centre_mhz))
    return max(found)


def _edge_dip_db(one: _Measured, noise: _Noise) -> float:
    """How far both edges of a channel surely lie under its middle. This needs no floor."""
    levels_db = one.bins.mean_db
    if one.flaw not in ("", _OVERLOADED) or levels_db.size < 4 or np.ptp(one.bins.backoff_db) > 0:
        return 0.0
    count = max(int(np.sum(one.bins.high_hz <= one.low_mhz * 1e6 + 150e3)), 1)
    # One edge alone may be a slope in the receiver's own response.
    edge_db = max(mean_db(levels_db[:count]), mean_db(levels_db[-count:]))
    return float(np.median(levels_db)) - edge_db - 2 * noise.error_db(count)
