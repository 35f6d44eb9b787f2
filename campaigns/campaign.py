"""A campaign, opened for reading."""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rfwalk.campaigns.anchor import anchored
from rfwalk.campaigns.budget import calibrated, with_plan_columns
from rfwalk.campaigns.calibration import Calibration, calibration_from_toml, load_calibration
from rfwalk.campaigns.contents import read_arrays, read_contents
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.journal import journal_path
from rfwalk.campaigns.plan import Anchor, Plan, with_settings
from rfwalk.campaigns.points import LeftOut, Measuring, Points
from rfwalk.campaigns.quality import Drift, quality_warnings, reference_drifts, with_dead_transmitter_flags
from rfwalk.campaigns.record import ARRAY_UNITS, PointArray
from rfwalk.campaigns.settings import checked

CORRECTABLE = ("name", "transmitter.", "receiver.", "anchor.", "radio.calibration")
"""The keys of a plan that can be corrected after measuring, as nothing stored depends on them."""


class Campaign:
    """A campaign as it stood when it was opened, with the points that are still in its journal."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).resolve() if Path(path).is_symlink() else Path(path)
        self._contents = read_contents(self.path, ("points", "checks", "events", "runs"))
        self.attributes: Mapping[str, Any] = self._contents.attributes
        self.attachments: Mapping[str, bytes] = self._contents.attachments
        self.name = str(self.attributes.get("name", self.path.stem))
        self.simulated = bool(self.attributes.get("simulated", False))
        self.stored_points = self._contents.tables["points"]
        """Every point as it was observed, the voided ones too."""
        self.stored_checks = self._contents.tables["checks"]
        self.events = self._contents.tables["events"]
        self.runs = self._contents.tables["runs"]
        self.journal_records = self._contents.journal_records

    @cached_property
    def plan(self) -> Plan | None:
        """None in a campaign that was imported or ray-traced."""
        if "plan" not in self.attributes:
            return None
        return checked(Plan, json.loads(self.attributes["plan"]), place=f"The plan in {self.path}")

    @cached_property
    def calibration(self) -> Calibration:
        return calibration_from_toml(self.attributes.get("calibration", ""))

    @cached_property
    def readings(self) -> pd.DataFrame:
        """One row for each reading of each stored point."""
        readings = read_contents(self.path, ("readings",)).tables["readings"]
        return (
            readings[readings["point"].isin(self.stored_points.get("point", []))]
            if len(readings)
            else readings
        )

    @cached_property
    def checks(self) -> pd.DataFrame:
        """Reference and transmitter-off readings, calibrated as the points are."""
        return (
            calibrated(self.stored_checks, self.plan, self.calibration).table if self.plan else pd.DataFrame()
        )

    @property
    def drifts(self) -> list[Drift]:
        return reference_drifts(self.checks)

    def events_of(self, *kinds: str) -> pd.DataFrame:
        if self.events.empty:
            return pd.DataFrame(columns=["time", "kind", "point", "stop", "text"])
        return self.events[self.events["kind"].isin(kinds)]

    @cached_property
    def voided(self) -> set[int]:
        last = self.events_of("void", "restore").drop_duplicates("point", keep="last")
        return set(last.loc[last["kind"] == "void", "point"].tolist())

    def arrays(self, kind: str, point: int) -> list[NDArray[Any]]:
        """A point's `iq` (one array a reading), `constellation` or `delay_profile`. Empty if it has none."""
        if point not in self.points_with(kind):
            return []
        return read_arrays(self.path, kind, point, frame_start=self._contents.journal_frames.get(point))

    def all_arrays(self, point: int) -> list[PointArray]:
        return [
            PointArray(kind, point, values) for kind in ARRAY_UNITS for values in self.arrays(kind, point)
        ]

    def points_with(self, kind: str) -> set[int]:
        """The stored points that have arrays of this kind."""
        return self._contents.array_points[kind]

    def iq(self, point: int) -> NDArray[np.complex64]:
        """A point's readings end to end. Empty unless the plan had `keep_iq`."""
        return np.concatenate([np.empty(0, np.complex64), *self.arrays("iq", point)])

    def corrected_plan(self, settings: Mapping[str, Any]) -> Plan:
        if self.plan is None:
            raise InputError(
                f"{self.path} was not measured from a plan, so it has no {', '.join(settings)}. "
                "Set a column, such as tx_x_m or tx_power_dbm."
            )
        plan = with_settings(self.plan, settings)
        for key in settings:
            if not key.startswith(CORRECTABLE):
                raise InputError(f"{key} cannot be changed after measuring. With kept IQ, use: rfwalk replay")
        return plan

    def corrected_calibration(self, settings: Mapping[str, Any]) -> Calibration:
        """The table that `radio.calibration` names, none if it is empty, or else the campaign's own."""
        if "radio.calibration" not in settings:
            return self.calibration
        named = settings["radio.calibration"]
        return load_calibration(named) if named else Calibration()

    def points(self, settings: Mapping[str, Any] | None = None) -> Points:
        """The points that are not void. `settings` correct the plan, as in `{"transmitter.x_m": 3}`."""
        settings = dict(settings or {})
        table = self._valid_points()
        problems = [*self._contents.problems, *self.events_of("damage")["text"]]
        points = Points(table, self.name, self.simulated, attachments=self.attachments, campaign=self)
        if self.plan is None and all(key.startswith("anchor.") for key in settings):
            points = self._as_imported(points)
            anchor_keys = {key.removeprefix("anchor."): value for key, value in settings.items()}
            anchor = checked(Anchor, anchor_keys, place="anchor") if settings else None
        else:
            plan = self.corrected_plan(settings)
            points, anchor = self._as_measured(points, plan, settings), plan.anchor
        points = replace(points, warnings=(*problems, *points.warnings))
        if self.journal_records:
            note = f"The newest records are in {journal_path(self.path).name}. Keep the two files together."
            points = replace(points, notes=(*points.notes, note))
        if anchor is None:
            return points
        try:
            return anchored(points, anchor)
        except InputError as error:
            # A stored anchor that is not measured yet, or was voided, must not lock anyone out.
            if any(key.startswith("anchor.") for key in settings):
                raise
            return replace(points, warnings=(*points.warnings, f"The anchor is not used. {error}"))

    def _valid_points(self) -> pd.DataFrame:
        if self.stored_points.empty:
            return pd.DataFrame({"point": np.empty(0, np.int64), "detected": np.empty(0, bool)})
        table = self.stored_points[~self.stored_points["point"].isin(self.voided)].reset_index(drop=True)
        notes = self.events_of("note")
        for key in "stop", "point":
            own = notes[notes[key] > 0]
            if len(own) and key in table:
                added = table[key].map(own.groupby(key)["text"].agg(lambda texts: "; ".join(map(str, texts))))
                earlier = table.get("note", pd.Series(None, table.index, dtype=object))
                table["note"] = [
                    "; ".join(str(text) for text in pair if pd.notna(text)) or None
                    for pair in zip(earlier, added, strict=True)
                ]
        return table

    def _as_imported(self, points: Points) -> Points:
        source = json.loads(self.attributes.get("source", "{}"))
        return replace(
            points,
            notes=tuple(source.get("notes", ())),
            warnings=tuple(source.get("warnings", ())),
            left_out=tuple(LeftOut(*row) for row in source.get("left_out", ())),
        )

    def _as_measured(self, points: Points, plan: Plan, corrections: Mapping[str, Any]) -> Points:
        calibration = self.corrected_calibration(corrections)
        table = with_dead_transmitter_flags(points.observed, self.stored_checks)
        result = calibrated(with_plan_columns(table, plan), plan, calibration)
        checks = calibrated(self.stored_checks, plan, calibration).table
        warnings = [*result.warnings, *quality_warnings(table, checks), *self.events_of("warning")["text"]]
        if "latitude" in table and table["latitude"].notna().any() and plan.transmitter.latitude is None:
            warnings.append(
                "Distances need the transmitter's position, which the plan does not give. Add it: rfwalk "
                f"amend {self.path.name} --set transmitter.latitude=... --set transmitter.longitude=..."
            )
        return replace(
            points,
            observed=result.table,
            name=plan.name,
            measuring=Measuring(plan, calibration, corrections, checks),
            notes=tuple(result.notes),
            warnings=tuple(dict.fromkeys(warnings)),
        )


def open_campaign(path: str | Path) -> Campaign:
    """Open a campaign for reading. That neither waits for a writer nor holds one up."""
    return Campaign(path)
