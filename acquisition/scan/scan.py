"""A scan: the spectrum and the verdict on each channel, and the form in which a campaign keeps them."""

import json
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

import numpy as np
from pydantic import TypeAdapter

from rfwalk.acquisition.scan.channels import Channel, State
from rfwalk.acquisition.scan.spectrum import Spectrum
from rfwalk.campaigns.errors import InputError

FORMAT = "rfwalk-scan"
VERSION = 1
ATTACHMENT = "scan.json"
"""The name under which a campaign keeps its scan."""
NOTICE = (
    "Vacant means only that nothing was heard here, at this time, with this antenna. "
    "It is no permission to transmit: ask your regulator."
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Scan:
    raster: str
    source: str
    """The name of the sweep file, or the radio and its settings."""
    started: str
    unit: str
    """Of the levels, which are never calibrated."""
    simulated: bool
    channels: tuple[Channel, ...]
    warnings: tuple[str, ...]
    spectrum: Spectrum

    def numbers(self, state: State) -> list[int]:
        return [channel.channel for channel in self.channels if channel.state == state]

    def channel_at(self, frequency_mhz: float) -> Channel | None:
        return next((one for one in self.channels if one.low_mhz <= frequency_mhz < one.high_mhz), None)

    def summary(self) -> dict[str, Any]:
        """All but the spectrum, in JSON's types."""
        facts = {field.name: getattr(self, field.name) for field in fields(self) if field.name != "spectrum"}
        return {**facts, "channels": [asdict(channel) for channel in self.channels], "notice": NOTICE}

    def to_bytes(self) -> bytes:
        bins = self.spectrum
        spectrum = {
            # As steps, whole hertz take few digits.
            "step_hz": np.diff(bins.low_hz.round(), prepend=0).astype(np.int64).tolist(),
            "width_hz": (bins.high_hz - bins.low_hz).round().astype(np.int64).tolist(),
            "mean_db": bins.mean_db.round(2).tolist(),
            "peak_db": bins.peak_db.round(2).tolist(),
            "backoff_db": bins.backoff_db.round().astype(int).tolist(),
            "overloaded": bins.overloaded.astype(int).tolist(),
        }
        content = {"format": FORMAT, "version": VERSION, **self.summary(), "spectrum": spectrum}
        return json.dumps(content, separators=(",", ":"), allow_nan=False).encode()

    @classmethod
    def from_bytes(cls, content: bytes, *, place: str = "The scan") -> Self:
        try:
            saved = json.loads(content)
            if saved["format"] != FORMAT:
                raise ValueError(saved["format"])
            if saved["version"] <= VERSION:
                return cls(
                    **{key: _checked(str, saved[key]) for key in ("raster", "source", "started", "unit")},
                    simulated=_checked(bool, saved["simulated"]),
                    channels=_checked(tuple[Channel, ...], saved["channels"]),
                    warnings=_checked(tuple[str, ...], saved["warnings"]),
                    spectrum=_spectrum(saved["spectrum"]),
                )
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
            raise InputError(
                f"{place} is damaged, or is not a saved scan. Make one with: rfwalk scan PLAN --out scan.json"
            ) from error
        raise InputError(
            f"{place} has format version {saved['version']}, newer than {VERSION}. Update rfwalk."
        )


def _checked(kind: Any, value: Any) -> Any:
    return TypeAdapter(kind).validate_python(value)


def _spectrum(saved: dict[str, Any]) -> Spectrum:
    keys = "step_hz", "width_hz", "mean_db", "peak_db", "backoff_db", "overloaded"
    table = np.array([saved[key] for key in keys], dtype=float)
    if table.ndim != 2 or not table.size or not np.isfinite(table).all():
        raise ValueError("the spectrum is not a table of numbers")
    step_hz, width_hz, mean_db, peak_db, backoff_db, overloaded = table
    low_hz = np.cumsum(step_hz)
    return Spectrum(
        low_hz=low_hz,
        high_hz=low_hz + width_hz,
        mean_db=mean_db,
        peak_db=peak_db,
        backoff_db=backoff_db,
        overloaded=overloaded > 0,
    )
