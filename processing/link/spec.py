"""A link, as its file describes it."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from rfwalk.campaigns.ends import FrequencyMhz, PlacedEnd, TransmitterEnd
from rfwalk.campaigns.settings import Settings
from rfwalk.processing.statistics.shadowing import Distribution
from rfwalk.processing.terrain.clearance import STANDARD_K_FACTOR
from rfwalk.processing.terrain.diffraction import Method
from rfwalk.processing.terrain.profile import Obstacle
from rfwalk.processing.terrain.tiles import HIGHEST_M, LOWEST_M

MAX_OBSTACLES = 1000
Verdict = Literal["reliable", "fair", "poor", "no link"]
Decibels = Annotated[float, Field(ge=-300, le=300)]
Count = Annotated[float, Field(ge=0, le=10_000)]


class Receiver(PlacedEnd):
    sensitivity_dbm: float = Field(ge=-300, le=60)


class Thresholds(Settings):
    """The least fade margin for each verdict."""

    reliable_db: Decibels = 20
    fair_db: Decibels = 15
    poor_db: Decibels = 0

    @model_validator(mode="after")
    def _descend(self) -> Self:
        if not self.reliable_db >= self.fair_db >= self.poor_db:
            raise ValueError(
                f"reliable_db, fair_db and poor_db are {self.reliable_db:g}, {self.fair_db:g} and "
                f"{self.poor_db:g}, and must not rise in that order"
            )
        return self

    def of(self, margin_db: float) -> Verdict:
        # A margin of exactly 20 dB may come out of the sums as 19.999999999999993.
        margin_db = round(margin_db, 9)
        if margin_db >= self.fair_db:
            return "reliable" if margin_db >= self.reliable_db else "fair"
        return "poor" if margin_db >= self.poor_db else "no link"


class ModelChoice(Settings):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    name: str | None = None
    source: Path | None = Field(default=None, alias="from")
    column: dict[str, str] = Field(default_factory=dict)
    where: dict[str, str | bool] = Field(default_factory=dict)
    sheet: str | None = None
    shadowing: Distribution | None = None
    terrain: tuple[Path, ...] = ()
    """Under the measurements."""
    calibration_uncertainty_db: float | None = Field(default=None, ge=0, le=50)
    """One standard deviation."""
    settings: dict[str, Any] = Field(default_factory=dict)
    """Every other key of [model]: parameters, options, and how to read the measurements."""

    @model_validator(mode="after")
    def _reading_needs_a_source(self) -> Self:
        for key in "column", "where", "sheet", "shadowing", "terrain":
            if getattr(self, key) and self.source is None:
                raise ValueError(f'"{key}" here is about measurements, and needs from = "campaign.h5"')
        return self


class Link(Settings):
    model_config = ConfigDict(coerce_numbers_to_str=True, protected_namespaces=())

    name: str = "link"
    frequency_mhz: FrequencyMhz = Field(ge=0.001)
    distance_m: float | None = Field(default=None, ge=0.001, le=1e9)
    """The direct path."""
    profile: Path | None = None
    terrain: tuple[Path, ...] = ()
    obstacle: tuple[Obstacle, ...] = Field(default=(), max_length=MAX_OBSTACLES)
    k_factor: float = Field(default=STANDARD_K_FACTOR, ge=0.1)
    diffraction: Method = "bullington"
    add_diffraction: Literal["auto", "all", "excess", "none"] = "auto"
    floor_plan: Path | None = None
    walls: dict[str, Count] = Field(default_factory=dict)
    floors: Count | None = None
    inputs: dict[str, float] = Field(default_factory=dict)
    """Any other column that the model needs."""
    extra_loss_db: float = Field(default=0, ge=0, le=300)
    measured_rss_dbm: float | None = Field(default=None, ge=-300, le=60)
    target_margin_db: Decibels | None = None
    target_percent: float = Field(default=95, gt=1, lt=100)
    eirp_limit_dbm: Decibels | None = None
    transmitter: TransmitterEnd
    receiver: Receiver
    model: ModelChoice = ModelChoice()
    verdict: Thresholds = Thresholds()

    @property
    def wanted_margin_db(self) -> float:
        return self.verdict.reliable_db if self.target_margin_db is None else self.target_margin_db

    @model_validator(mode="before")
    @classmethod
    def _name_a_swap(cls, values: Any) -> Any:
        for name in "transmitter", "receiver":
            latitude = longitude = 0.0
            with suppress(TypeError, ValueError, KeyError, OverflowError):
                latitude, longitude = float(values[name]["latitude"]), float(values[name]["longitude"])
            if abs(longitude) <= 90 < abs(latitude) <= 180:
                raise ValueError(
                    f"{name}.latitude is {latitude:g}, beyond the pole: latitude and longitude are swapped"
                )
        return values

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.transmitter.power_dbm is None:
            raise ValueError('"transmitter.power_dbm" is missing')
        for name, end in ("transmitter", self.transmitter), ("receiver", self.receiver):
            end.check_lists(name, 1)
            if not LOWEST_M <= (end.elevation_m or 0) <= HIGHEST_M:
                raise ValueError(f"{name}.elevation_m is the ground's, from {LOWEST_M} to {HIGHEST_M} m")
        if self.profile and self.terrain:
            raise ValueError("give either profile or terrain, not both")
        return self
