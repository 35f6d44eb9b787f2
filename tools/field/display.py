"""The measuring loop's events, in a terminal or a log."""

import math
import sys
from collections.abc import Iterable

import pandas as pd

from rfwalk.acquisition.walk.events import CheckStored, Event, Notice, PointStored, ReadingTaken, Retaken
from rfwalk.acquisition.walk.walk import Walk
from rfwalk.campaigns.quality import REFERENCE
from rfwalk.campaigns.record import Row
from rfwalk.tools.output import print_json, tell, warn

_BAR_WIDTH = 20
_ANNOUNCED = (
    "point",
    "stop",
    "frequency_mhz",
    "rss_dbfs",
    "detected",
    "radio_gain_db",
    "snr_db",
    "method",
    "flags",
)


def level_text(row: Row) -> str:
    gain = "" if math.isnan(row["radio_gain_db"]) else f" at gain {row['radio_gain_db']:g} dB"
    if not row["detected"]:
        text = f"not detected (under {row['rss_dbfs']:.1f} dBFS{gain})"
    else:
        side = "over" if row["snr_db"] >= 0 else "under"
        text = f"{row['rss_dbfs']:.1f} dBFS{gain}, {abs(row['snr_db']):.0f} dB {side} the noise"
        text += "" if math.isnan(row["spread_db"]) else f", spread {row['spread_db']:.1f} dB"
        text += ", by correlation" if row["method"] == "correlation" else ""
    return f"{row['frequency_mhz']:g} MHz: {text}" + (f"  [{row['flags']}]" if row["flags"] else "")


class Display:
    def __init__(self, walk: Walk, *, as_json: bool) -> None:
        self._walk = walk
        self._as_json = as_json
        self._live = sys.stderr.isatty()
        self._bar_width = 0
        self.points = 0

    def show(self, events: Iterable[Event]) -> None:
        try:
            for event in events:
                self._clear_bar()
                self._show(event)
        finally:
            self._clear_bar()

    def _show(self, event: Event) -> None:
        match event:
            case ReadingTaken() if self._live:
                self._draw_bar(event)
            case Retaken(cause):
                warn(f"{cause} The reading is taken again.")
            case Notice(message):
                warn(message)
            case PointStored(row):
                self.points += 1
                if self._as_json:
                    print_json({name: row[name] for name in _ANNOUNCED})
                else:
                    of = f" of {self._walk.stop_count}" if self._walk.stop_count else ""
                    print(f"Point {row['point']}, stop {row['stop']}{of}, {level_text(row)}", flush=True)
            case CheckStored(row):
                tell(f"{row['kind'].capitalize()} reading, {level_text(row)}")
                if row["detected"] != (row["kind"] == REFERENCE):
                    warn("The channel is not vacant." if row["detected"] else "The transmitter is not heard.")

    def _draw_bar(self, event: ReadingTaken) -> None:
        power = event.reading.power
        level = f"{power.power_dbfs:6.1f} dBFS" if power.detected else "in the noise"
        line = (
            f"[{'#' * round(event.share_done * _BAR_WIDTH):{_BAR_WIDTH}}] {event.frequency_mhz:g} MHz {level}"
        )
        print(line, end="\r", file=sys.stderr, flush=True)
        self._bar_width = len(line)

    def _clear_bar(self) -> None:
        if self._bar_width:
            print(" " * self._bar_width, end="\r", file=sys.stderr, flush=True)
            self._bar_width = 0


def stop_text(walk: Walk, stop: int) -> str:
    """Where a stop is, or how the GPS stands."""
    name = f"Stop {stop} of {walk.stop_count}" if walk.stop_count else f"Stop {stop}"
    if walk.places.live:
        state = walk.places.live.current()
        where = (
            f"{state.fix.latitude:.6f}, {state.fix.longitude:.6f}"
            if state.fix
            else f"NO FIX. {state.problem}"
        )
        return f"{name}: {where}"
    place = walk.places.route[stop - 1] if walk.places.route else {}
    shown = [
        f"{key} {value:.9g}" if isinstance(value, float) else f"{key} {value}"
        for key, value in place.items()
        if pd.notna(value) and value != "" and not key.startswith(("true_", "fix_"))
    ]
    return f"{name}: {', '.join(shown)}" if shown else name
