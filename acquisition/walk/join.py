"""Giving a campaign the positions of a track that another device logged."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from rfwalk.acquisition.track.track import Track
from rfwalk.acquisition.walk.copying import measured_plan, opening_record, rows_of
from rfwalk.acquisition.walk.lee import Criterion
from rfwalk.acquisition.walk.places import check_overlap, track_columns
from rfwalk.acquisition.walk.rows import flags_text
from rfwalk.campaigns.campaign import Campaign
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.plan import Plan
from rfwalk.campaigns.record import PointArray, Record, Row, event
from rfwalk.campaigns.store import create_from_records

_OF_A_LIVE_FIX = {"fix_time": "", "satellites": math.nan, "hdop": math.nan, "covered_m": math.nan}


def join_track(campaign: Campaign, track: Track, out: str | Path, *, plan: Plan | None = None) -> None:
    """Write a new campaign. `plan` is the campaign's own, with the clock offset and the like changed.

    Stops keep their points. Readings taken on the move are averaged into new ones, by Lee's criterion.
    """
    stored_plan = measured_plan(campaign)
    plan = plan or stored_plan
    readings = campaign.readings
    times_s = readings["unix_time_s"].to_numpy() + plan.reading_s / 2 + plan.position.clock_offset_s
    if np.isnan(times_s).any():
        raise InputError(
            f"The readings of {campaign.path} have no times, so they cannot be matched to a track."
        )
    track = track.dated_near(float(np.median(times_s)))
    check_overlap(track, first_s=times_s.min(), last_s=times_s.max(), place="The track")
    places = track_columns(track.at(times_s, max_gap_s=plan.position.max_gap_s))
    if all(math.isnan(place["latitude"]) for place in places):
        raise InputError(
            f"No reading falls between two fixes that are within {plan.position.max_gap_s:g} s of each "
            "other. Check the clock offset, or allow longer gaps with --set position.max_gap_s=..."
        )
    placed = [reading | place for reading, place in zip(rows_of(readings), places, strict=True)]
    events: list[Row] = [*rows_of(campaign.events), *(event("warning", text=text) for text in track.warnings)]
    checks = rows_of(campaign.stored_checks)
    if plan.mode == "moving":
        windows = _windows([row for row in placed if row["point"] not in campaign.voided], Criterion(plan))
        events, checks = _renumbered(events, checks, windows)
        if plan.anchor:
            plan = plan.model_copy(update={"anchor": None})
            events.append(event("warning", text="The points are new, so the anchor of the old was dropped."))
        records = _averaged(campaign, windows, Criterion(plan))
    else:
        records = _stops(campaign, placed)
    calibration_toml = campaign.calibration.to_toml()
    opening = opening_record(
        campaign, plan, command="join", calibration_toml=calibration_toml, events=events, checks=[*checks]
    )
    create_from_records(out, chain([opening], records))


def _stops(campaign: Campaign, placed: list[dict[str, Any]]) -> Iterator[Record]:
    by_point = campaign.readings.groupby("point").indices
    names = ("latitude", "longitude", "altitude_m", "fix_age_s", "fix_quality")
    for row in rows_of(campaign.stored_points):
        readings = [placed[index] for index in by_point[row["point"]]]
        place = {name: readings[len(readings) // 2][name] for name in names}
        flags = [flag for flag in str(row["flags"]).split() if flag not in ("no-position", "moved")]
        lost = ["no-position"] if math.isnan(place["latitude"]) else []
        of_old_fix = {name: unknown for name, unknown in _OF_A_LIVE_FIX.items() if name in row}
        point = row | of_old_fix | place | {"flags": flags_text(flags, lost)}
        yield Record(rows={"points": [point], "readings": readings}, arrays=campaign.all_arrays(row["point"]))


def _windows(readings: list[dict[str, Any]], criterion: Criterion) -> list[list[dict[str, Any]]]:
    windows: list[list[dict[str, Any]]] = []
    for reading in readings:
        if not windows or criterion.ends_before(windows[-1], reading):
            windows.append([])
        windows[-1].append(reading)
    return windows


def _renumbered(
    events: list[Row], checks: list[dict[str, Any]], windows: list[list[dict[str, Any]]]
) -> tuple[list[Row], list[dict[str, Any]]]:
    """Notes and checks follow their readings. What was void has none, and stays in the old campaign."""
    new_point = {reading["point"]: point for point, window in enumerate(windows, 1) for reading in window}
    events = [
        {**row, "point": new_point.get(row["point"], 0), "stop": new_point.get(row["stop"], 0)}
        for row in events
        if row["kind"] not in ("void", "restore", "skip")
    ]
    for check in checks:
        earlier = [new for old, new in new_point.items() if old <= check["after_point"]]
        check["after_point"] = max(earlier, default=0)
    return events, checks


def _averaged(
    campaign: Campaign, windows: list[list[dict[str, Any]]], criterion: Criterion
) -> Iterator[Record]:
    with_iq = campaign.points_with("iq")
    iq_of = lru_cache(maxsize=1)(lambda point: iter(campaign.arrays("iq", point)))
    for point, window in enumerate(windows, start=1):
        middle = window[len(window) // 2]["point"]
        arrays = [
            PointArray(kind, point, values)
            for kind in ("constellation", "delay_profile")
            for values in campaign.arrays(kind, middle)
        ]
        arrays += [
            PointArray("iq", point, next(iq_of(row["point"]))) for row in window if row["point"] in with_iq
        ]
        row = {"point": point, "stop": point} | criterion.point(window)
        readings = [reading | {"point": point} for reading in window]
        yield Record(rows={"points": [row], "readings": readings}, arrays=arrays)
