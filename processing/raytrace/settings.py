"""What a study is made of. The defaults are those of Syed's thesis, chapter 5, where it gives them."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from rfwalk.campaigns.settings import Settings, checked, overridden

MAX_HEIGHT_M = 20_000
MAX_REACH_M = 20_000
"""From the transmitter. The earth is flat here, and the tracer's single precision gives 2 mm this far out."""


def _as_list(value: Any) -> Any:
    if isinstance(value, str):
        return value.split(",")
    return [value] if isinstance(value, int | float) else value


def _each_once(values: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(sorted(set(values)))


_SEVERAL = (BeforeValidator(_as_list), Field(min_length=1, max_length=50), AfterValidator(_each_once))
Frequencies = Annotated[tuple[Annotated[float, Field(ge=30, le=100_000)], ...], *_SEVERAL]
Heights = Annotated[tuple[Annotated[float, Field(ge=0.1, le=MAX_HEIGHT_M)], ...], *_SEVERAL]
Metres = Annotated[float, Field(ge=-1e8, le=1e8)]
Permittivity = Annotated[float, Field(ge=1, le=1000)]
Conductivity = Annotated[float, Field(ge=0, le=1e8)]
Thickness = Annotated[float, Field(ge=0.001, le=1000)]


class Concrete(Settings):
    relative_permittivity: Permittivity = 7
    conductivity_s_per_m: Conductivity = 0.015
    thickness_m: Thickness = 0.3


class Earth(Settings):
    relative_permittivity: Permittivity = 4
    conductivity_s_per_m: Conductivity = 0.001
    # Every material is a slab. A thin one also reflects from its underside.
    thickness_m: Thickness = 100


class Transmitter(Settings):
    """Over the centre of the footprints, unless it is placed."""

    height_m: Heights = (300,)
    power_dbm: float = Field(default=60, ge=-200, le=200)
    x_m: Metres | None = None
    y_m: Metres | None = None
    latitude: float | None = Field(default=None, ge=-85, le=85)
    longitude: float | None = Field(default=None, ge=-180, le=180)

    @model_validator(mode="after")
    def _placed_one_way(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude")
        if self.latitude is not None and (self.x_m, self.y_m) != (None, None):
            raise ValueError("give latitude and longitude, or x_m and y_m, not both")
        return self


class Receiver(Settings):
    height_m: float = Field(default=1.5, ge=0.1, le=MAX_HEIGHT_M)
    # +60 dBm against the thermal noise of an 8 MHz channel, −105 dBm.
    max_loss_db: float = Field(default=165, ge=40, le=300)


class Grid(Settings):
    """Square cells with a receiver in the middle of each, centred under the transmitter unless placed."""

    size_m: float = Field(default=1800, ge=1, le=MAX_REACH_M)
    per_side: int = Field(default=110, ge=1, le=1000)
    x_m: Metres | None = None
    y_m: Metres | None = None

    @property
    def cell_m(self) -> float:
        return self.size_m / self.per_side


class Footprints(Settings):
    height_property: str | None = None
    height_unit: Literal["m", "ft"] | None = None
    storey_m: float = Field(default=3, gt=0, le=20)
    default_height_m: float | None = Field(default=None, gt=0, le=1000)
    crs: str | None = None


class Intercept(Settings):
    """Where the summary's and the report's log-distance fit is held."""

    d0_m: float = Field(default=57.28, ge=0.01, le=MAX_REACH_M)
    loss_db: float | None = Field(default=None, ge=0, le=300)


class StudySettings(Settings):
    frequencies_mhz: Frequencies = (470, 580, 670)
    polarisation: Literal["vertical", "horizontal"] = "vertical"
    transmitter: Transmitter = Field(default_factory=Transmitter)
    receiver: Receiver = Field(default_factory=Receiver)
    grid: Grid = Field(default_factory=Grid)
    footprints: Footprints = Field(default_factory=Footprints)
    buildings: Concrete = Field(default_factory=Concrete)
    ground: Earth = Field(default_factory=Earth)
    intercept: Intercept = Field(default_factory=Intercept)
    seed: int = Field(default=1, ge=0, lt=2**31)
    preview: bool = False
    preview_rays: int = Field(default=10_000_000, ge=10_000, le=1_000_000_000)
    rays: int = Field(default=10_000, ge=4000, le=10_000_000)
    depth: int = Field(default=3, ge=1, le=10)
    diffraction: bool = True
    summing: Literal["coherent", "power"] = "coherent"
    convergence_receivers: int = Field(default=200, ge=0, le=100_000)
    batch_receivers: int = Field(default=50, ge=1, le=50)
    memory_gb: float = Field(default=3, gt=0, le=1000)


def study_settings(values: Mapping[str, Any] | None = None) -> StudySettings:
    """The defaults, changed by dotted keys such as `{"transmitter.height_m": [100, 300]}`."""
    return checked(StudySettings, overridden({}, values or {}), place="--set")
