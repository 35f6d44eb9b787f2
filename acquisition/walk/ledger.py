"""A campaign while it is measured: what is done, what comes next, and storing each step."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path

import pandas as pd

from rfwalk.acquisition.walk.copying import rows_of
from rfwalk.campaigns.calibration import Calibration
from rfwalk.campaigns.campaign import Campaign
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.plan import Plan
from rfwalk.campaigns.record import Record, Row, event
from rfwalk.campaigns.settings import dotted
from rfwalk.campaigns.store import CampaignWriter, run_row
from rfwalk.hardware.radio import RadioInfo

# These say what the stored levels mean, so one campaign has one of each.
_FIXED_KEYS = ("frequencies_mhz", "mode", "radio.device", "transmitter", "receiver", "waveform")
_FREE_KEYS = ("transmitter.dwell_s", "transmitter.cycles")
_PLACE_COLUMNS = ("distance_m", "x_m", "y_m", "floor", "latitude", "longitude")


class Ledger:
    """Holds the campaign's lock from start to `close`. The file appears with the first run."""

    def __init__(self, plan: Plan, path: Path, *, route: Sequence[Row] | None) -> None:
        self.writer = CampaignWriter(path)
        self._plan = plan
        self.run = self.last_point = self.last_take = 0
        self.samples_stored: dict[str | None, int] = {}
        """How far each recording has been measured, by its fingerprint."""
        self.notices: list[str] = []
        """What the person measuring has still to be told."""
        self.last_time_s: float | None = None
        self.valid_points: dict[int, list[int]] = defaultdict(list)
        """By stop. A stop that was skipped or voided is here with none."""
        self.check_kinds: list[str] = []
        self.last_stop = 0
        self._attachments: dict[str, bytes] = {}
        self._unsaved_events: list[Row] = []
        self._calibration = Calibration()
        self._radios: set[tuple[str, str]] = set()
        self._fingerprint: str | None = None
        self._simulated: bool | None = None
        try:
            if self.writer.path.exists():
                self._resume(Campaign(self.writer.path), route)
        except BaseException:
            self.writer.close()
            raise

    def _resume(self, campaign: Campaign, route: Sequence[Row] | None) -> None:
        if campaign.plan is None:
            raise InputError(f"{campaign.path} was not measured from a plan, so it cannot be resumed.")
        stored = campaign.stored_points
        if len(stored) or len(campaign.stored_checks):
            _check_same_set_up(campaign.path, stored=campaign.plan, planned=self._plan)
            self._simulated = campaign.simulated
        if self._plan.anchor is None:
            self._plan = self._plan.model_copy(update={"anchor": campaign.plan.anchor})
        self.run = len(campaign.runs)
        self._attachments = dict(campaign.attachments)
        self._calibration = campaign.calibration
        self.check_kinds = list(campaign.stored_checks.get("kind", []))
        for stop in campaign.events_of("skip")["stop"]:
            self.valid_points.setdefault(stop, [])
        if len(stored):
            self.last_point = int(stored["point"].max())
            for stop, point in zip(stored["stop"].tolist(), stored["point"].tolist(), strict=True):
                self.valid_points[stop] += [] if point in campaign.voided else [point]
            self.last_stop = int(stored["stop"].iloc[-1])
            if route is not None:
                _check_same_route(campaign, route)
            self._radios = set(zip(stored["serial"], stored["port"], strict=True))
            if self._plan.radio.device == "recording":
                self.samples_stored = _samples_stored(campaign)
            if self._plan.mode == "moving":
                self.last_take = int(campaign.readings["take"].max())
                self.last_time_s = float(campaign.readings["unix_time_s"].max())

    def start_run(
        self, info: RadioInfo, calibration: Calibration | None, attachments: Mapping[str, bytes]
    ) -> None:
        if self._simulated not in (None, info.simulated):
            raise InputError(
                f"{self.writer.path} would mix simulated points with measured ones. Measure into a new file."
            )
        plan_json = self._plan.model_dump_json()
        attributes: dict[str, str | bool] = {"name": self._plan.name, "plan": plan_json}
        attributes["simulated"] = info.simulated
        calibration = self._calibration if calibration is None else calibration.keeping(self._calibration)
        events = []
        if calibration != self._calibration:
            attributes["calibration"] = calibration.to_toml()
            if self._calibration.entry and self.last_point:
                events.append(event("calibration", before=self._calibration.to_toml()))
                self.notices.append("The calibration has changed, and applies to the earlier points too.")
        changed = self._changed(attachments)
        run = run_row(run=self.run + 1, command="measure", plan_json=plan_json, radio=asdict(info))
        self.commit(
            Record(rows={"runs": [run], "events": events}, attributes=attributes, attachments=changed)
        )
        self.run += 1
        self._attachments |= changed
        self._calibration = calibration
        self._fingerprint = _fingerprint(run)
        self._notice_another_radio(info.serial or "unknown", info.port or "unknown")

    def _notice_another_radio(self, serial: str, port: str) -> None:
        if self._radios and (serial, port) not in self._radios:
            self.notices.append(
                f"This is radio {serial}, port {port}, and the earlier points were measured with another. "
                "Their levels can be compared only if each is calibrated, or has an anchor."
            )

    def _changed(self, attachments: Mapping[str, bytes]) -> dict[str, bytes]:
        return {name: file for name, file in attachments.items() if self._attachments.get(name) != file}

    def check_route(self, route: Sequence[Row]) -> None:
        """Refuse a route on which a measured stop has moved."""
        if self.last_point:
            _check_same_route(Campaign(self.writer.path), route)

    def revise(self, plan: Plan, attachments: Mapping[str, bytes], *, route: Sequence[Row] | None) -> None:
        """Store a corrected plan, as `amend` does, and new attachments."""
        if route is not None:
            self.check_route(route)
        plan = plan.model_copy(update={"anchor": self._plan.anchor})
        if self.run:
            before, now = (dotted(each.model_dump(mode="json")) for each in (self._plan, plan))
            text = ", ".join(f"{key}={value}" for key, value in now.items() if before.get(key) != value)
            events = [event("amend", text=text, before=self._plan.model_dump_json())] if text else []
            changed = self._changed(attachments)
            attributes = {"plan": plan.model_dump_json()}
            self.commit(Record(rows={"events": events}, attributes=attributes, attachments=changed))
            self._attachments |= changed
        self._plan = plan

    def remember(self, kind: str, text: str, *, stop: int = 0) -> None:
        """An event that is stored with the next record, so that it costs the radio no wait for the disk."""
        self._unsaved_events.append(event(kind, text=text, stop=stop))

    def commit(self, record: Record) -> None:
        events = [*self._unsaved_events, *record.rows.get("events", ())]
        self.writer.commit(replace(record, rows={**record.rows, "events": events}))
        self._unsaved_events = []

    def commit_stop(self, stop: int, record: Record, *, reason: str) -> None:
        """The record's points take the place of the stop's earlier ones, in one step."""
        voids = [
            event("void", point=point, stop=stop, text=reason) for point in self.valid_points.get(stop, [])
        ]
        self.commit(replace(record, rows={**record.rows, "events": [*voids, *record.rows.get("events", ())]}))
        self.valid_points[stop] = [row["point"] for row in record.rows.get("points", ())]
        self.last_point = max([self.last_point, *self.valid_points[stop]])
        self.last_stop = stop
        self._radios |= {(row["serial"], row["port"]) for row in record.rows.get("points", ())}
        if self._fingerprint and (readings := record.rows.get("readings")):
            self.samples_stored[self._fingerprint] = readings[-1]["first_sample"] + readings[-1]["samples"]

    def close(self) -> None:
        try:
            if self._unsaved_events and self.run:
                self.commit(Record())
        except OSError:
            pass  # Only notes of faults are lost, and whatever filled the disk is reported.
        finally:
            self.writer.close()


def _fingerprint(run: Row) -> str | None:
    fingerprint: str | None = json.loads(run["radio"]).get("settings", {}).get("fingerprint")
    return fingerprint


def _samples_stored(campaign: Campaign) -> dict[str | None, int]:
    recordings = {run["run"]: _fingerprint(run) for run in rows_of(campaign.runs)}
    readings = campaign.readings.drop_duplicates("point", keep="last")
    runs = readings["point"].map(campaign.stored_points.set_index("point")["run"])
    ends = readings["first_sample"] + readings["samples"]
    return {recordings[run]: int(end) for run, end in zip(runs, ends, strict=True)}


def _check_same_set_up(path: Path, *, stored: Plan, planned: Plan) -> None:
    before, now = dotted(stored.model_dump(mode="json")), dotted(planned.model_dump(mode="json"))
    changed = [
        f"{key} is {now[key]}, but was {value}"
        for key, value in before.items()
        if key.startswith(_FIXED_KEYS) and key not in _FREE_KEYS and now[key] != value
    ]
    if (stored.position.source == "route") != (planned.position.source == "route"):
        changed.append(f"position.source is {planned.position.source}, but was {stored.position.source}")
    if changed:
        raise InputError(
            f"{path} was measured with another set-up: {'; '.join(changed)}. Measure into a new file; or, if "
            f"the stored value is the mistake, correct it first with: rfwalk amend {path} --set KEY=VALUE"
        )


def _check_same_route(campaign: Campaign, route: Sequence[Row]) -> None:
    """Stops may be added at the end, and those not yet measured may change."""
    valid = campaign.stored_points[~campaign.stored_points["point"].isin(campaign.voided)]
    columns = [name for name in _PLACE_COLUMNS if name in valid]
    for stop, *values in valid[["stop", *columns]].itertuples(index=False):
        planned = route[stop - 1] if stop <= len(route) else {}
        for name, value in zip(columns, values, strict=True):
            if pd.notna(value) and planned.get(name) != value:
                raise InputError(
                    f"Stop {stop} of {campaign.path} was measured at {name} = {value:g}, but the route now "
                    f"has {planned.get(name, 'no such stop')}. Put the route back, or measure into a new "
                    "file."
                )
