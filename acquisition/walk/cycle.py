"""Finding our turn in the cycle of a transmitter that we have no link to."""

import math
from collections.abc import Sequence

import numpy as np

from rfwalk.acquisition.walk.meter import Meter, Reading, is_sound, joined_samples
from rfwalk.campaigns.plan import RETUNING_ALLOWANCE_S, Plan


class Cycle:
    """Picks, from gapless readings at one frequency, a run that lies wholly within a dwell."""

    def __init__(self, plan: Plan, dwell_s: float) -> None:
        self._wanted = plan.readings
        # Wherever listening starts, one whole dwell falls within this.
        self.longest = math.ceil((len(plan.frequencies_mhz) + 1) * dwell_s / plan.reading_s) + 1
        self._surely_on = max(int((dwell_s - RETUNING_ALLOWANCE_S / 2) / plan.reading_s), self._wanted + 1)

    def clear_run(self, readings: Sequence[Reading]) -> Sequence[Reading] | None:
        """A run that has just become whole, without its two ends, in which the transmitter may have switched.

        It must follow a silence or end in one: a signal that is always there may be someone else's.
        """
        length = self._wanted + 2
        recent = readings[-length - 1 :]
        if len(recent) <= length:
            return None
        heard = [is_sound(reading.power) for reading in recent]
        if all(heard[1:]) and _is_far_under(recent[0], recent[2:-1]):
            return recent[2:-1]
        if all(heard[:-1]) and _is_far_under(recent[-1], recent[1:-2]):
            return recent[1:-2]
        return None

    def strongest_run(self, readings: Sequence[Reading]) -> tuple[Sequence[Reading], int]:
        """The middle of the dwell-long stretch with the most power, and how many stretches were compared."""
        powers = [reading.power.signal_power for reading in readings]
        totals = np.convolve(powers, np.ones(self._surely_on), "valid")
        start = int(totals.argmax()) + (self._surely_on - self._wanted) // 2
        return readings[start : start + self._wanted], len(totals)

    def strongest_code(
        self, readings: Sequence[Reading], meter: Meter
    ) -> tuple[Sequence[Reading], int] | None:
        """As `strongest_run`, by the code, among runs spaced so that one lies wholly within the dwell."""
        starts = range(0, len(readings) - self._wanted + 1, self._surely_on - self._wanted)
        runs = [readings[start : start + self._wanted] for start in starts]
        codes = [meter.code_power(joined_samples(run), trials=len(runs)) for run in runs]
        found = [(code.power_dbfs, index) for index, code in enumerate(codes) if code and code.detected]
        return (runs[max(found)[1]], len(runs)) if found else None


def _is_far_under(reading: Reading, run: Sequence[Reading]) -> bool:
    """A steady signal that wavers about the limit of a sound reading is not an edge."""
    return (
        not is_sound(reading.power)
        and reading.power.signal_power < min(r.power.signal_power for r in run) / 2
    )
