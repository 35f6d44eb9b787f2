"""The unit in which a campaign grows: all of a record is stored, or none of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from numpy.typing import NDArray

Row = Mapping[str, Any]
ARRAY_UNITS = {"iq": "full scale", "constellation": "chip amplitude", "delay_profile": "linear power"}


@dataclass(frozen=True)
class PointArray:
    """Samples that belong to a point: the IQ of one reading, a constellation or a delay profile."""

    kind: str
    point: int
    values: NDArray[Any]


@dataclass(frozen=True, kw_only=True)
class Record:
    rows: Mapping[str, Sequence[Row]] = field(default_factory=dict)
    """New rows, by table: points, readings, checks, events or runs."""
    arrays: Sequence[PointArray] = ()
    attributes: Mapping[str, str | bool] = field(default_factory=dict)
    attachments: Mapping[str, bytes] = field(default_factory=dict)


def iso_time(unix_s: float | None = None) -> str:
    """ISO 8601 in UTC, of now unless told. Empty for NaN."""
    if unix_s != unix_s:
        return ""
    moment = datetime.now(UTC) if unix_s is None else datetime.fromtimestamp(unix_s, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def event(kind: str, *, text: str = "", point: int = 0, stop: int = 0, before: str = "") -> Row:
    """A row of the `events` table. Points and stops count from 1, so 0 means none."""
    return {"time": iso_time(), "kind": kind, "point": point, "stop": stop, "text": text, "before": before}
