"""Readings between the steps of a walk, for a live view. None is stored."""

from collections.abc import Generator, Iterator
from contextlib import closing

from rfwalk.acquisition.walk.events import ReadingTaken, Retaken
from rfwalk.acquisition.walk.listener import Listener
from rfwalk.acquisition.walk.walk import Walk
from rfwalk.campaigns.record import Row
from rfwalk.hardware.errors import SamplesLostError


def monitor(
    walk: Walk, *, frequency_index: int = 0, block_s: float | None = None, place: Row | None = None
) -> Generator[ReadingTaken | Retaken, None, None]:
    """Readings of `block_s` without end. Close it before the next step.

    A simulated radio stands at the next stop, or at `place`. A recording gives none: they would use it up.
    """
    if walk.plan.radio.device == "recording":
        return
    if walk.site:
        stop = walk.next_stop or walk.ledger.last_stop
        has_place = walk.places.route is None or 1 <= stop <= len(walk.places.route)
        planned = walk.places.of_stop(stop, walk.site.receiver.time_s) if has_place else {}
        walk.site.stand_at({**planned, **(place or {})})
    with walk.using_radio():
        wanted = round((block_s or walk.plan.reading_s) * walk.receiver.info.sample_rate_hz)
        listener = walk.listeners[frequency_index]
        block_samples = max(wanted, listener.meter.min_samples)
        while True:
            try:
                yield from _watch(listener, block_samples, cycling=walk.plan.dwell_s is not None)
            except SamplesLostError as error:
                yield Retaken(str(error))


def _watch(listener: Listener, block_samples: int, *, cycling: bool) -> Iterator[ReadingTaken]:
    """Readings, until the gain has to change."""
    tuning = listener.tune()
    with closing(listener.readings(block_samples)) as readings:
        for reading in readings:
            yield ReadingTaken(
                frequency_mhz=listener.frequency_mhz, tuning=tuning, reading=reading, share_done=0
            )
            if listener.gain.lower_if_loud(reading.power):
                return
            listener.gain.start_point()
            # Between a cycling transmitter's turns, quiet says nothing of the signal.
            if (reading.power.detected or not cycling) and listener.gain.raise_if_quiet(reading.power):
                return
