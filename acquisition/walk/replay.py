"""Computing a campaign again from the IQ that it kept."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import Any

from rfwalk.acquisition.walk import rows
from rfwalk.acquisition.walk.copying import measured_plan, opening_record, rows_of
from rfwalk.acquisition.walk.lee import Criterion, moving_rows
from rfwalk.acquisition.walk.listener import Take
from rfwalk.acquisition.walk.meter import Meter
from rfwalk.campaigns.campaign import CORRECTABLE, Campaign
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.plan import Plan, plan_key, with_settings
from rfwalk.campaigns.record import PointArray, Record, Row, event
from rfwalk.campaigns.store import create_from_records
from rfwalk.hardware.radio import Block, RadioInfo, Tuning

_REPLAYABLE = (*CORRECTABLE, "estimator.", "waveform.")
# Flags that the IQ cannot give, and so cannot take back.
_KEPT_FLAGS = ("overload", "repeated", "no-position")


def replay_campaign(
    campaign: Campaign,
    out: str | Path,
    settings: Mapping[str, Any] | None = None,
    *,
    on_progress: Callable[[float], None] = lambda points_done: None,
) -> None:
    """Write a new campaign. Points keep their numbers, places and notes."""
    settings = settings or {}
    plan = with_settings(measured_plan(campaign), settings)
    for key in settings:
        if not plan_key(key).startswith(_REPLAYABLE):
            raise InputError(
                f"--set {key}: that was settled when the IQ was taken, so replay cannot change it."
            )
    calibration = campaign.corrected_calibration(settings)
    opening = opening_record(
        campaign,
        plan,
        command="replay",
        calibration_toml=calibration.to_toml(),
        events=[*rows_of(campaign.events)],
        checks=[*rows_of(campaign.stored_checks)],
    )
    create_from_records(out, _Replay(campaign, plan).records(opening, on_progress))


class _Replay:
    def __init__(self, campaign: Campaign, plan: Plan) -> None:
        self._campaign = campaign
        self._plan = plan
        self._meters: dict[tuple[float, float], Meter] = {}
        self._iq = lru_cache(maxsize=2)(lambda point: campaign.arrays("iq", point))
        readings = campaign.readings.assign(place=campaign.readings.groupby("point").cumcount())
        self._readings = readings
        self._rows_by_point = readings.groupby("point").indices
        self._rows_by_take = readings.groupby("take").indices if plan.mode == "moving" else {}
        self._moving_take = lru_cache(maxsize=2)(self._replayed_take)

    def records(self, opening: Record, on_progress: Callable[[float], None]) -> Iterator[Record]:
        yield opening
        points = rows_of(self._campaign.stored_points)
        with_iq = self._campaign.points_with("iq")
        if not with_iq:
            raise InputError(
                f"{self._campaign.path} kept no IQ: that needs keep_iq = true in the plan. A calibration or "
                "the set-up can be corrected without it, by rfwalk amend."
            )
        for done, row in enumerate(points, start=1):
            readings = rows_of(self._readings.iloc[self._rows_by_point[row["point"]]])
            if row["point"] not in with_iq:
                yield self._copied(row, readings)
            else:
                yield self._moving_point(row, readings) if self._rows_by_take else self._stop(row, readings)
            on_progress(done)
        if missing := len(points) - len(with_iq):
            text = f"{missing} points kept no IQ, so replay left their levels as they were measured."
            yield Record(rows={"events": [event("warning", text=text)]})

    def _copied(self, row: Row, readings: Sequence[Row]) -> Record:
        arrays = self._campaign.all_arrays(row["point"])
        return Record(rows={"points": [row], "readings": [_stored(each) for each in readings]}, arrays=arrays)

    def _take(self, about: Row, readings: Sequence[Row]) -> Take:
        tuned = about["sample_rate_hz"], about["frequency_mhz"] * 1e6
        if tuned not in self._meters:
            self._meters[tuned] = Meter(self._plan, sample_rate_hz=tuned[0], frequency_hz=tuned[1])
        meter = self._meters[tuned]
        blocks = [Block(samples=self._iq(r["point"])[r["place"]], time_s=r["unix_time_s"]) for r in readings]
        heard = [meter.reading(block) for block in blocks]
        trials = int(about.get("trials", 1))
        return Take(
            frequency_mhz=about["frequency_mhz"],
            tuning=Tuning(frequency_hz=about["tuned_mhz"] * 1e6, gain_db=about["radio_gain_db"]),
            readings=heard,
            level=meter.level(heard, trials=trials),
            trials=trials,
            radio_flags=tuple(flag for flag in str(about["flags"]).split() if flag in _KEPT_FLAGS),
        )

    def _stop(self, row: dict[str, Any], readings: Sequence[Row]) -> Record:
        point, take = row["point"], self._take(row, readings)
        return Record(
            rows={
                "points": [row | rows.level_columns(take)],
                "readings": [
                    {**_stored(old), **new}
                    for old, new in zip(readings, rows.reading_rows(take), strict=True)
                ],
            },
            arrays=rows.code_arrays(take, point) + rows.iq_arrays(take, point),
        )

    def _replayed_take(self, number: int) -> tuple[Take, list[dict[str, Any]]]:
        """On the move, a take may straddle two points."""
        stored = rows_of(self._readings.iloc[self._rows_by_take[number]])
        take = self._take(stored[0], stored)
        first = stored[0]
        info = RadioInfo(
            device="", serial=first["serial"], port=first["port"], sample_rate_hz=first["sample_rate_hz"],
            gain_range_db=None,
        )  # fmt: skip
        unknown_to_the_iq = {"power_reference_dbm": math.nan, "temperature_c": math.nan}
        fresh = moving_rows(take, info)
        return take, [
            old | new | {name: old[name] for name in unknown_to_the_iq}
            for old, new in zip(stored, fresh, strict=True)
        ]

    def _moving_point(self, row: dict[str, Any], readings: Sequence[Row]) -> Record:
        point = row["point"]
        window, takes = [], []
        for number, _ in groupby(reading["take"] for reading in readings):
            take, replayed = self._moving_take(number)
            own = [_stored(reading) for reading in replayed if reading["point"] == point]
            window += own
            takes += [take] * len(own)
        iq = [PointArray("iq", point, samples) for samples in self._iq(point)]
        return Record(
            rows={"points": [row | Criterion(self._plan).point(window)], "readings": window},
            arrays=rows.code_arrays(takes[len(takes) // 2], point) + iq,
        )


def _stored(reading: Row) -> Row:
    return {name: value for name, value in reading.items() if name != "place"}
