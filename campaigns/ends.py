"""The two ends of a link, as plans and link files describe them."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from rfwalk.campaigns.settings import Settings
from rfwalk.campaigns.signal_settings import as_list

MAX_FREQUENCY_MHZ = 1e6
B210_MAX_TX_GAIN_DB = 89.75


def _in_megahertz(frequency_mhz: float) -> float:
    if frequency_mhz > MAX_FREQUENCY_MHZ:
        raise ValueError(f"{frequency_mhz:g} looks like hertz. Give megahertz: {frequency_mhz / 1e6:g}")
    if frequency_mhz <= 0:
        raise ValueError(f"{frequency_mhz:g} MHz is not a frequency")
    return frequency_mhz


def _not_negative(losses_db: tuple[float, ...]) -> tuple[float, ...]:
    if min(losses_db) < 0:
        raise ValueError("a cable's loss is a positive number of dB")
    return losses_db


FrequencyMhz = Annotated[float, AfterValidator(_in_megahertz)]
PerFrequency = Annotated[
    tuple[Annotated[float, Field(ge=-300, le=300)], ...], Field(min_length=1), BeforeValidator(as_list)
]
"""One value for all frequencies, or one for each."""


def at_frequency(values: tuple[float, ...], index: int) -> float:
    return values[index if len(values) > 1 else 0]


class End(Settings):
    gain_dbi: PerFrequency = (0.0,)
    loss_db: Annotated[PerFrequency, AfterValidator(_not_negative)] = (0.0,)
    height_m: float = Field(default=1.5, ge=0, le=100_000)
    polarisation: str | None = None
    measured: Annotated[
        tuple[Literal["power_dbm", "gain_dbi", "loss_db"], ...], BeforeValidator(as_list)
    ] = ()
    """Which figures were measured. The others are reported as assumed."""

    def check_lists(self, section: str, frequency_count: int) -> None:
        for key in "power_dbm", "gain_dbi", "loss_db":
            values = getattr(self, key, None)
            if values is not None and len(values) not in (1, frequency_count):
                raise ValueError(
                    f"{section}.{key} has {len(values)} values for {frequency_count} frequencies. "
                    "Give one, or one for each"
                )


class PlacedEnd(End):
    x_m: float | None = None
    y_m: float | None = None
    floor: int | None = Field(default=None, ge=-1000, le=1000)
    latitude: float | None = Field(default=None, ge=-90, le=90)
    longitude: float | None = Field(default=None, ge=-180, le=180)
    elevation_m: float | None = None
    """The ground under the antenna, above sea level."""

    @model_validator(mode="after")
    def _coordinates_come_in_pairs(self) -> Self:
        for first, second in ("x_m", "y_m"), ("latitude", "longitude"):
            if (getattr(self, first) is None) != (getattr(self, second) is None):
                raise ValueError(f"give both {first} and {second}, or neither")
        if self.latitude == 0 and self.longitude == 0:
            raise ValueError("latitude 0, longitude 0 is what a GPS without a fix says, not a position")
        return self


class TransmitterEnd(PlacedEnd):
    power_dbm: PerFrequency | None = None
    """At the connector, with this waveform and radio gain. It does not set the radio."""
    radio_gain_db: float = Field(default=80, ge=0, le=B210_MAX_TX_GAIN_DB)
    cycles: bool = True
    """False where every frequency is on the air all the time, from a transmitter each."""
    dwell_s: float | None = Field(default=None, gt=0)
