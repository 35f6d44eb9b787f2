"""The GPS inside a radio, which is asked for its latest sentences."""

import time
from collections.abc import Callable, Iterable

from rfwalk.hardware.position.fix import nearest_time_s
from rfwalk.hardware.position.live import ThreadedSource, add_sentence
from rfwalk.hardware.position.nmea import Epochs, SentenceReader

POLL_S = 0.3
_CONFIRMED_WITHIN_S = 2.0


class GpsdoSource(ThreadedSource):
    """`sentences` is called from this source's thread. It may block, and may raise HardwareError."""

    def __init__(
        self, sentences: Callable[[], Iterable[str]], *, max_fix_age_s: float = 3.0, poll_s: float = POLL_S
    ) -> None:
        self._sentences, self._poll_s = sentences, poll_s
        super().__init__(max_fix_age_s=max_fix_age_s)

    def _read(self) -> None:
        epochs = Epochs()
        first_times: set[float | None] | None = None
        running = False
        while not self._closing.is_set():
            text = "\n".join(self._sentences())
            sentences = list(SentenceReader().feed(text.encode("ascii", errors="replace")))
            times = {sentence.time_of_day_s for sentence in sentences}
            first_times = first_times or times
            # The first answer may have lain there for hours: wait for a clock to vouch for it.
            running = running or not times <= first_times or any(map(_is_now, times))
            if not sentences:
                self._history.lose("The radio gives no GPS sentences. Check that a GPSDO is fitted.")
            elif running or all(sentence.void for sentence in sentences):
                for sentence in sentences:
                    add_sentence(self._history, epochs, sentence)
            else:
                self._history.lose("The GPSDO's time has not moved yet. Wait, or check its antenna.")
            self._closing.wait(self._poll_s)


def _is_now(time_of_day_s: float | None) -> bool:
    now_s = time.time()
    if time_of_day_s is None:
        return False
    return abs(nearest_time_s(time_of_day_s, near_s=now_s) - now_s) < _CONFIRMED_WITHIN_S
