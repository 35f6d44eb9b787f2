"""Automatic gain, and the test for an overload that the samples do not show."""

from collections.abc import Callable

from rfwalk.acquisition.bins import BinPower
from rfwalk.acquisition.walk.meter import is_sound

# A few fixed gains, so that a calibration can cover each. At the highest, a B210's own noise is far over
# its converter's, and more would only invite overload.
GAIN_STEP_DB = 5
MAX_AUTOMATIC_GAIN_DB = 60
AUTOMATIC_GAINS_DB = tuple(float(gain) for gain in range(0, MAX_AUTOMATIC_GAIN_DB + 1, GAIN_STEP_DB))
HIGHEST_PEAK_DBFS = -3.0
AIMED_PEAK_DBFS = -15.0
LOWEST_PEAK_DBFS = -35.0
CLIPPED_STEP_DB = 20
OVERLOAD_STEP_DB = 10
COMPRESSION_DB = 1.5
_OVERLOAD_ROUNDS = 5


class GainControl:
    """The gain at one frequency. It carries over from point to point."""

    def __init__(self, fixed_db: float | None) -> None:
        self._automatic = fixed_db is None
        self.gain_db = float(MAX_AUTOMATIC_GAIN_DB) if fixed_db is None else fixed_db
        self._ceiling_db = float(MAX_AUTOMATIC_GAIN_DB)

    def start_point(self) -> None:
        self._ceiling_db = MAX_AUTOMATIC_GAIN_DB

    def lower_by(self, step_db: float) -> bool:
        """Whether it could. It then stays down for the rest of the point, so that it cannot hunt."""
        if not self._automatic or self.gain_db <= 0:
            return False
        self.gain_db = self._ceiling_db = max(self.gain_db - step_db, 0)
        return True

    def lower_if_loud(self, power: BinPower) -> bool:
        if power.clipped:
            return self.lower_by(CLIPPED_STEP_DB)
        too_loud = power.peak_dbfs > HIGHEST_PEAK_DBFS
        return too_loud and self.lower_by(_whole_steps_db(power.peak_dbfs - AIMED_PEAK_DBFS))

    def raise_if_quiet(self, power: BinPower) -> bool:
        if not self._automatic or power.peak_dbfs >= LOWEST_PEAK_DBFS or self.gain_db >= self._ceiling_db:
            return False
        wanted_db = min(AIMED_PEAK_DBFS - power.peak_dbfs, MAX_AUTOMATIC_GAIN_DB)
        self.gain_db = min(self.gain_db + _whole_steps_db(wanted_db), self._ceiling_db)
        return True


def _whole_steps_db(change_db: float) -> float:
    return change_db // GAIN_STEP_DB * GAIN_STEP_DB


def is_overloaded(last: BinPower, *, gain_db: float, probe: Callable[[float], BinPower]) -> bool:
    """Whether the signal fails to fall with the gain, as when a station outside the band clips the converter.

    Fading can mimic that once, so it must show each time in going back and forth between the two gains.
    """
    step_db = min(OVERLOAD_STEP_DB, gain_db)
    if not step_db:
        return False
    before = last
    for _ in range(_OVERLOAD_ROUNDS):
        lowered = probe(gain_db - step_db)
        freed_dbfs = lowered.power_dbfs + step_db - COMPRESSION_DB
        if not is_sound(lowered) or freed_dbfs < before.power_dbfs:
            return False
        before = probe(gain_db)
        if freed_dbfs < before.power_dbfs:
            return False
    return True
