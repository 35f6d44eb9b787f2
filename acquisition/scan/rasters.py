"""The television channel rasters, and the options of a scan."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from rfwalk.campaigns.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Band:
    """Channels that follow each other without a gap."""

    first: int
    last: int
    low_mhz: float
    width_mhz: float

    @property
    def channels(self) -> range:
        return range(self.first, self.last + 1)

    def edges_mhz(self, channel: int) -> tuple[float, float]:
        low_mhz = self.low_mhz + (channel - self.first) * self.width_mhz
        return low_mhz, low_mhz + self.width_mhz


RASTERS = {
    "eu": (Band(first=21, last=69, low_mhz=470, width_mhz=8),),
    "us": (
        Band(first=2, last=4, low_mhz=54, width_mhz=6),
        Band(first=5, last=6, low_mhz=76, width_mhz=6),
        Band(first=7, last=13, low_mhz=174, width_mhz=6),
        Band(first=14, last=69, low_mhz=470, width_mhz=6),
    ),
}
_USUAL_CHANNELS = {"eu": (21, 60), "us": (14, 51)}


def channel_note(raster: str, channel: int) -> str:
    """A use other than television that a sweep cannot reveal."""
    if raster == "us" and channel == 37:
        return "kept for radio astronomy and medical telemetry"
    if channel >= {"eu": 49, "us": 38}[raster]:
        return "given over to mobile networks in many countries"
    return ""


class ScanOptions(Settings):
    raster: Annotated[Literal["eu", "us"], BeforeValidator(lambda name: str(name).lower())] = "eu"
    first_channel: int | None = None
    last_channel: int | None = None
    occupied_db: float = Field(default=3, gt=0, le=60)
    """A channel this far over the floor is occupied."""
    vacant_db: float = Field(default=1, gt=0, le=60)
    """A channel further over the floor than this is not vacant."""
    passes: int = Field(default=1, ge=1, le=1000)
    listen_s: float = Field(default=0.01, ge=0.002, le=1)
    """How long the radio takes samples at each tuning."""

    @property
    def channels(self) -> range:
        first, last = _USUAL_CHANNELS[self.raster]
        bands = RASTERS[self.raster]
        if self.first_channel is not None:
            first, last = self.first_channel, last if self.first_channel <= last else bands[-1].last
        if self.last_channel is not None:
            last = self.last_channel
            first = bands[0].first if self.first_channel is None and last < first else first
        return range(first, last + 1)

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        lowest, highest = RASTERS[self.raster][0].first, RASTERS[self.raster][-1].last
        if not lowest <= self.channels.start < self.channels.stop <= highest + 1:
            raise ValueError(
                f"first_channel and last_channel must be in order, from {lowest} to {highest} in this raster"
            )
        if self.vacant_db >= self.occupied_db:
            raise ValueError("vacant_db must be less than occupied_db")
        return self
