"""Taking the readings of one point: at a gain that suits, without a gap, while the transmitter is on."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from statistics import median

from rfwalk.acquisition.walk.cycle import Cycle
from rfwalk.acquisition.walk.events import Event, ReadingTaken, Retaken
from rfwalk.acquisition.walk.gain import OVERLOAD_STEP_DB, GainControl, is_overloaded
from rfwalk.acquisition.walk.meter import Level, Meter, Reading, is_sound
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.plan import Plan
from rfwalk.hardware.errors import HardwareError, SamplesLostError
from rfwalk.hardware.radio import Receiver, Tuning, capture
from rfwalk.hardware.recording import RecordingReceiver

MAX_RETAKES = 10
PROBE_S = 0.03
# Fading seldom takes a whole reading from this far over its limit to under it.
CUT_MARGIN_DB = 25.0
CUT = "The signal came or went in the middle of a point."


@dataclass(frozen=True, kw_only=True)
class Take:
    """Gapless readings at one frequency and gain."""

    frequency_mhz: float
    tuning: Tuning
    readings: Sequence[Reading]
    level: Level
    trials: int = 1
    """From how many runs of readings this one was picked."""
    radio_flags: tuple[str, ...] = ()
    """Flags that the IQ alone does not give."""


def too_many_faults(error: SamplesLostError) -> HardwareError:
    return HardwareError(
        f"{error} That happened {MAX_RETAKES} times in a row. Close other programs, use a USB 3 port, or "
        "lower radio.sample_rate_hz."
    )


def _is_cut(readings: Sequence[Reading]) -> bool:
    """Whether the transmitter started or stopped among the readings, so that their mean is too low."""
    margins_db = [r.power.power_dbfs - r.power.limit_dbfs for r in readings if r.power.detected]
    at_both_ends = readings[0].power.detected and readings[-1].power.detected
    return not at_both_ends and bool(margins_db) and median(margins_db) >= CUT_MARGIN_DB


class Listener:
    """One frequency of a plan, on one receiver."""

    def __init__(self, plan: Plan, receiver: Receiver, *, frequency_mhz: float) -> None:
        self.frequency_mhz = frequency_mhz
        self.meter = Meter(
            plan, sample_rate_hz=receiver.info.sample_rate_hz, frequency_hz=frequency_mhz * 1e6
        )
        if self.meter.reading_samples < self.meter.min_samples:
            least_s = self.meter.min_samples / receiver.info.sample_rate_hz
            raise InputError(
                f"reading_s is {plan.reading_s:g}, which is too short for one FFT of "
                f"{self.meter.min_samples} points. Give at least {1.05 * least_s:.2g}, or lower fft_length."
            )
        self._plan = plan
        self._receiver = receiver
        self._has_gain = receiver.info.gain_range_db is not None
        fixed_db = None if plan.radio.gain_db == "auto" else plan.radio.gain_db
        self.gain = GainControl(fixed_db if self._has_gain else 0.0)
        self._cycle = Cycle(plan, plan.dwell_s) if plan.dwell_s and self._has_gain else None

    def tune(self, gain_db: float | None = None) -> Tuning:
        gain_db = self.gain.gain_db if gain_db is None else gain_db
        return self._receiver.tune(frequency_hz=self.frequency_mhz * 1e6, gain_db=gain_db)

    def probe(self, gain_db: float, duration_s: float = PROBE_S) -> Reading:
        """A short look at another gain."""
        self.tune(gain_db)
        count = max(round(duration_s * self._receiver.info.sample_rate_hz), self.meter.min_samples)
        block = capture(self._receiver, count)
        if block is None:
            raise HardwareError("The recording has ended.")
        return self.meter.reading(block)

    def readings(self, block_samples: int | None = None) -> Generator[Reading, None, None]:
        """Gapless readings at the present tuning. They end only with a recording."""
        block_samples = block_samples or self.meter.reading_samples
        with closing(self._receiver.stream(block_samples)) as blocks:
            for block in blocks:
                is_tail = len(block.samples) < block_samples
                if not (is_tail and len(block.samples) < self.meter.min_samples):
                    yield self.meter.reading(block)

    def as_take(self, readings: Sequence[Reading], tuning: Tuning, *, trials: int = 1) -> Take:
        repeated = isinstance(self._receiver, RecordingReceiver) and self._receiver.repeating
        return Take(
            frequency_mhz=self.frequency_mhz,
            tuning=tuning,
            readings=readings,
            level=self.meter.level(readings, trials=trials),
            trials=trials,
            radio_flags=("repeated",) if repeated else (),
        )

    def take(
        self, on_fault: Callable[[str], None] = lambda cause: None
    ) -> Generator[Event, None, Take | None]:
        """The readings of a point, or None once a recording has ended."""
        self.gain.start_point()
        faults, was_cut = 0, False
        while True:
            try:
                tuning = self.tune()
                readings = yield from self._listen(tuning)
                if readings is None:
                    continue
                if not readings:
                    return None
                if self._has_gain and not self._cycle and not was_cut and (was_cut := _is_cut(readings)):
                    on_fault(CUT)
                    yield Retaken(CUT)
                elif take := self._conclude(readings, tuning):
                    return take
            except SamplesLostError as error:
                faults += 1
                if faults >= MAX_RETAKES:
                    raise too_many_faults(error) from error
                on_fault(str(error))
                yield Retaken(str(error))

    def take_quietly(self) -> Take | None:
        events = self.take()
        while True:
            try:
                next(events)
            except StopIteration as ended:
                take: Take | None = ended.value
                return take

    def _listen(self, tuning: Tuning) -> Generator[Event, None, Sequence[Reading] | None]:
        """A point's readings, or a whole cycle's if no turn was clear in it. None if the gain has changed."""
        wanted = self._cycle.longest if self._cycle else self._plan.readings
        heard: list[Reading] = []
        with closing(self.readings()) as readings:
            for reading in readings:
                if self.gain.lower_if_loud(reading.power):
                    return None
                if not heard and not self._cycle and self.gain.raise_if_quiet(reading.power):
                    return None
                heard.append(reading)
                yield ReadingTaken(
                    frequency_mhz=self.frequency_mhz,
                    tuning=tuning,
                    reading=reading,
                    share_done=len(heard) / wanted,
                )
                if self._cycle and (run := self._cycle.clear_run(heard)):
                    return run
                if len(heard) == wanted:
                    break
        return heard

    def _conclude(self, readings: Sequence[Reading], tuning: Tuning) -> Take | None:
        """None if the gain has changed, so that the point must be taken again."""
        run, trials = readings, 1
        searched = self._cycle if len(readings) > self._plan.readings else None
        if searched:
            run, trials = searched.strongest_run(readings)
        if self._cycle and self.gain.raise_if_quiet(self.meter.bin_power(run)):
            return None
        # Before the slower work on the code, while a cycling transmitter is still on this frequency.
        overloaded = self._has_gain and is_overloaded(
            run[-1].power, gain_db=self.gain.gain_db, probe=lambda gain_db: self.probe(gain_db).power
        )
        if overloaded and self.gain.lower_by(OVERLOAD_STEP_DB):
            return None
        take = self.as_take(run, tuning, trials=trials)
        unclear = not is_sound(take.level.bins) or take.level.has_other_power
        if searched and unclear and (found := searched.strongest_code(readings, self.meter)):
            take = self.as_take(found[0], tuning, trials=found[1])
        return replace(take, radio_flags=(*take.radio_flags, "overload")) if overloaded else take
