"""Sweeping a band with a radio.

Tunings overlap by half, so that every frequency is seen twice, at different distances from the centre.
The second view fills in what the DC spike hides in the first, and often escapes a station that clips it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.signal import welch

from rfwalk.acquisition.scan.spectrum import CELL_HZ, Floats, Spectrum, to_db, to_power
from rfwalk.campaigns.errors import InputError
from rfwalk.hardware.errors import HardwareError, SamplesLostError
from rfwalk.hardware.radio import Receiver, Samples, capture

MIN_SAMPLE_RATE_HZ = 2e6
ATTEMPTS = 4
GAIN_STEP_DB = 10.0
CLIPPING = 0.7
"""A sample beyond this share of full scale counts as clipped: filters round off the true clipping."""
LEAST_FALL_DB = 3.0
"""A step down in gain lowers the level by at least this, unless the radio is overloaded or deaf."""
_CHECK_S = 0.002
_STEP_SHARE = 0.33
_DC_CELLS = 1
_FFT_BINS_A_CELL = 16
_SPUR_DB = 1.0
_TUNINGS_FOR_DROOP = 20
_HOPELESS_TUNINGS = 5
_OVERLOADED_RANK = 1024


@dataclass(frozen=True, kw_only=True)
class _Heard:
    power: Floats
    gain_db: float
    clipped: bool


@dataclass(frozen=True, kw_only=True)
class _View:
    centre_cell: int
    power: Floats
    backoff_db: float
    overloaded: bool


def sweep(
    receiver: Receiver,
    ranges_mhz: Sequence[tuple[float, float]],
    *,
    gain_db: float,
    listen_s: float = 0.01,
    passes: int = 1,
    on_progress: Callable[[float], None] = lambda share: None,
) -> Spectrum:
    """Levels are dBFS in 50 kHz at `gain_db`. A tuning whose samples keep being lost is left out."""
    rate_hz = receiver.info.sample_rate_hz
    if receiver.info.gain_range_db is None:
        raise InputError("A recording cannot be swept. Scan with a radio, or give a sweep file.")
    if rate_hz < MIN_SAMPLE_RATE_HZ:
        raise InputError(
            f"A scan needs at least {MIN_SAMPLE_RATE_HZ / 1e6:g} MS/s. Raise radio.sample_rate_hz."
        )
    step = int(_STEP_SHARE * rate_hz / CELL_HZ)
    offsets = np.arange(-step - _DC_CELLS, step + _DC_CELLS)
    wanted = [(math.floor(low * 1e6 / CELL_HZ), math.ceil(high * 1e6 / CELL_HZ)) for low, high in ranges_mhz]
    centres = [cell for low, high in wanted for cell in range(low, high + step, step)] * passes
    views: list[_View] = []
    for done, centre_cell in enumerate(centres, start=1):
        if view := _look(receiver, centre_cell, offsets, gain_db=gain_db, listen_s=listen_s):
            views.append(view)
        elif not views and done >= min(_HOPELESS_TUNINGS, len(centres)):
            raise HardwareError(
                f"The radio keeps losing samples at {rate_hz / 1e6:g} MS/s. Use a USB 3 port, "
                f"or --set radio.sample_rate_hz={MIN_SAMPLE_RATE_HZ:.0f}."
            )
        on_progress(done / len(centres))
    spectrum = _stitched(views, offsets)
    cells = spectrum.centre_hz / CELL_HZ
    return spectrum.only(np.any([(low < cells) & (cells < high) for low, high in wanted], axis=0))


def _look(
    receiver: Receiver, centre_cell: int, offsets: NDArray[np.int_], *, gain_db: float, listen_s: float
) -> _View | None:
    """One tuning, at the highest gain up to `gain_db` that does not clip."""
    lowest_db = (receiver.info.gain_range_db or (gain_db,))[0]
    take = partial(_take, receiver, centre_cell * CELL_HZ, offsets)
    full = heard = take(gain_db=gain_db, listen_s=listen_s)
    while heard is not None and heard.clipped and gain_db > lowest_db:
        gain_db = max(gain_db - GAIN_STEP_DB, lowest_db)
        heard = take(gain_db=gain_db, listen_s=listen_s)
    if full is None or heard is None:
        return None
    overloaded = heard.clipped
    if heard is full and not overloaded:
        # A station outside the sampled band clips the converter unseen, and deafens the radio.
        lower = take(gain_db=max(gain_db - GAIN_STEP_DB, lowest_db), listen_s=_CHECK_S)
        if lower is None:
            return None
        overloaded = bool(np.median(to_db(heard.power) - to_db(lower.power)) < LEAST_FALL_DB)
    backoff_db = full.gain_db - heard.gain_db
    power = heard.power * 10 ** (backoff_db / 10)
    return _View(centre_cell=centre_cell, power=power, backoff_db=backoff_db, overloaded=overloaded)


def _take(
    receiver: Receiver, centre_hz: float, offsets: NDArray[np.int_], *, gain_db: float, listen_s: float
) -> _Heard | None:
    rate_hz = receiver.info.sample_rate_hz
    tuning = receiver.tune(frequency_hz=centre_hz, gain_db=gain_db)
    samples = _capture(receiver, round(listen_s * rate_hz))
    if samples is None:
        return None
    return _Heard(
        power=_cell_powers(samples, offsets, rate_hz=rate_hz, shift_hz=tuning.frequency_hz - centre_hz),
        gain_db=tuning.gain_db or 0.0,
        clipped=bool(max(np.abs(samples.real).max(), np.abs(samples.imag).max()) > CLIPPING),
    )


def _capture(receiver: Receiver, sample_count: int) -> Samples | None:
    for _ in range(ATTEMPTS):
        try:
            block = capture(receiver, sample_count)
        except SamplesLostError:
            continue
        # A block of zeros is a radio that has not started, and would pass for the quietest of channels.
        if block is not None and block.samples.any():
            return block.samples
    return None


def _cell_powers(samples: Samples, offsets: NDArray[np.int_], *, rate_hz: float, shift_hz: float) -> Floats:
    size = 2 ** math.ceil(math.log2(_FFT_BINS_A_CELL * rate_hz / CELL_HZ))
    frequency_hz, density = welch(samples, rate_hz, nperseg=size, detrend=False, return_onesided=False)
    cell = np.floor((frequency_hz + shift_hz) / CELL_HZ).astype(int) - offsets[0]
    inside = (cell >= 0) & (cell < offsets.size)
    counts = np.bincount(cell[inside], minlength=offsets.size)
    return CELL_HZ * np.bincount(cell[inside], density[inside], minlength=offsets.size) / counts


def _own_response(views: list[_View], offsets: NDArray[np.int_]) -> tuple[Floats, NDArray[np.bool_]]:
    """What moves with the tuning is the radio's own: the droop of its filter, and the cells free of spurs."""
    levels_db = to_db(np.array([view.power for view in views]))
    levels_db -= np.median(levels_db, axis=1, keepdims=True)
    clean = (offsets < -_DC_CELLS) | (offsets >= _DC_CELLS)
    shape_db = np.median(levels_db, axis=0)
    droop_db = np.zeros(offsets.size)
    if len({view.centre_cell for view in views}) >= _TUNINGS_FOR_DROOP:
        fitted = clean
        for _ in range(2):
            droop_db = np.polynomial.Polynomial.fit(offsets[fitted], shape_db[fitted], 4)(offsets)
            misfit_db = np.abs(shape_db - droop_db)
            fitted = clean & (misfit_db <= np.quantile(misfit_db[clean], 0.85))
    clean &= np.quantile(levels_db - droop_db, 0.25, axis=0) < _SPUR_DB
    return to_power(droop_db - droop_db[offsets.size // 2]), clean


def _stitched(views: list[_View], offsets: NDArray[np.int_]) -> Spectrum:
    droop, clean = _own_response(views, offsets)
    cells, index = np.unique([view.centre_cell + offsets[clean] for view in views], return_inverse=True)
    index = index.ravel()
    power = np.concatenate([(view.power / droop)[clean] for view in views])
    backoff_db = np.repeat([view.backoff_db for view in views], clean.sum())
    overloaded = np.repeat([view.overloaded for view in views], clean.sum())

    # Only the best views of a cell count in its mean: those not overloaded, and with the most gain.
    rank = backoff_db + _OVERLOADED_RANK * overloaded
    best_rank = np.full(cells.size, np.inf)
    np.minimum.at(best_rank, index, rank)
    best = rank == best_rank[index]
    mean = np.bincount(index[best], power[best]) / np.bincount(index[best])
    # All count in its peak, as a burst may be what clipped; but with less gain, only for what is sure.
    least_backoff_db = best_rank % _OVERLOADED_RANK
    peak = np.zeros(cells.size)
    np.maximum.at(peak, index, power / to_power((backoff_db - least_backoff_db[index]).clip(0)))
    return Spectrum(
        low_hz=cells * CELL_HZ,
        high_hz=(cells + 1) * CELL_HZ,
        mean_db=to_db(mean),
        peak_db=to_db(peak),
        backoff_db=least_backoff_db,
        overloaded=best_rank >= _OVERLOADED_RANK,
    )
