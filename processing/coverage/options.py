"""What a map is asked for."""

from pydantic import Field

from rfwalk.campaigns.settings import Settings

MAX_CELLS = 2000


class MapOptions(Settings):
    """What is left out follows from the measurements."""

    kriging: bool = True
    cells: int = Field(default=160, ge=10, le=MAX_CELLS)
    """Along the longer side."""
    margin_m: float | None = Field(default=None, ge=0, le=100_000)
    """Around the measurements, the transmitter and the floor plan."""
    frequency_mhz: float | None = Field(default=None, gt=0, le=1e6)
    floor: int | None = Field(default=None, ge=-200, le=200)
    height_m: float | None = Field(default=None, ge=0, le=100_000)
    """Of the antenna that moves."""
    tx_power_dbm: float | None = Field(default=None, ge=-200, le=200)
    """The power to plan for, which need not be that of the measurements."""
    sensitivity_dbm: float | None = Field(default=None, ge=-300, le=100)
    max_loss_db: float | None = Field(default=None, ge=-1000, le=1000)
    keep_out_dbm: float | None = Field(default=None, ge=-300, le=100)
    keep_out_loss_db: float | None = Field(default=None, ge=-1000, le=1000)
    locations_percent: float = Field(default=95, gt=0, lt=100)
    """At which a place counts as covered, and interference as under its threshold."""
    next_places: int = Field(default=5, ge=0, le=100)
