"""Sweeping a band with a radio.

Tunings overlap by half, so that every frequency is seen twice, at different distances from the centre.
The second view fills in what the DC spike hides in the first, and often escapes a station that clips it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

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
_STEP_SHARE = 0.33
_DC_CELLS = 1
_FFT_BINS_A_CELL = 16
_SPUR_DB = 1.0
_TUNINGS_FOR_DROOP = 20
_HOPELESS_TUNINGS = 5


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
    rate_hz, centre_hz = receiver.info.sample_rate_hz, centre_cell * CELL_HZ
    lowest_db = (receiver.info.gain_range_db or (gain_db,))[0]
    tuning = receiver.tune(frequency_hz=centre_hz, gain_db=gain_db)
    full_db, asked_db = tuning.gain_db or 0.0, gain_db
    while (samples := _capture(receiver, round(listen_s * rate_hz))) is not None:
        clipped = bool(max(np.abs(samples.real).max(), np.abs(samples.imag).max()) > CLIPPING)
        if not clipped or asked_db <= lowest_db:
            backoff_db = full_db - (tuning.gain_db or 0.0)
            power = _cell_powers(samples, offsets, rate_hz=rate_hz, shift_hz=tuning.frequency_hz - centre_hz)
            power *= 10 ** (backoff_db / 10)
            return _View(centre_cell=centre_cell, power=power, backoff_db=backoff_db, overloaded=clipped)
        asked_db = max(asked_db - GAIN_STEP_DB, lowest_db)
        tuning = receiver.tune(frequency_hz=centre_hz, gain_db=asked_db)
    return None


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

    # The mean is of the views with the most gain. The peak is of all, as a burst may be what clipped.
    least_db = np.full(cells.size, np.inf)
    np.minimum.at(least_db, index[~overloaded], backoff_db[~overloaded])
    always_overloaded = np.isinf(least_db)
    best = always_overloaded[index] | (~overloaded & (backoff_db == least_db[index]))
    mean = np.bincount(index[best], power[best]) / np.bincount(index[best])
    peak = np.zeros(cells.size)
    np.maximum.at(peak, index, power / to_power(np.where(best, 0, backoff_db - least_db[index]).clip(0)))
    return Spectrum(
        low_hz=cells * CELL_HZ,
        high_hz=(cells + 1) * CELL_HZ,
        mean_db=to_db(mean),
        peak_db=to_db(peak),
        backoff_db=np.where(always_overloaded, backoff_db.max(), least_db),
        overloaded=always_overloaded,
    )
