"""The plan: what to measure, with which radio, and where the positions come from."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from rfwalk.campaigns.ends import End, FrequencyMhz, PerFrequency, TransmitterEnd
from rfwalk.campaigns.settings import Settings, checked, overridden, read_toml
from rfwalk.campaigns.signal_settings import Estimator, Waveform, as_list

B210_RANGE_MHZ = (70.0, 6000.0)
B210_MAX_RX_GAIN_DB = 76.0
DEFAULT_SAMPLE_RATE_HZ = 300e3
MAX_SAMPLES_A_POINT = 250_000_000
# What a dwell holds beyond the readings: the two edge readings are added to this.
RETUNING_ALLOWANCE_S = 0.6


def _gain(value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() == "auto":
        return "auto"
    try:
        if 0 <= float(value) <= B210_MAX_RX_GAIN_DB:
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f'{value!r} is neither "auto" nor a gain from 0 to {B210_MAX_RX_GAIN_DB:g} dB')


def _device_args(args: str) -> str:
    if not args.strip(" ,"):
        raise ValueError('empty arguments make UHD search the network; write "type=b200"')
    return args


class Radio(Settings):
    device: Literal["usrp", "simulated", "recording"]
    args: Annotated[str, AfterValidator(_device_args)] = "type=b200"
    sample_rate_hz: float | None = Field(default=None, ge=10e3, le=61.44e6)
    """By default 300 kS/s, or a recording's own rate."""
    gain_db: Annotated[float | Literal["auto"], BeforeValidator(_gain)] = "auto"
    port: Literal["RX2", "TX/RX"] = "RX2"
    clock_source: Literal["internal", "external", "gpsdo"] = "internal"
    lo_offset_hz: float | None = None
    settling_s: float = Field(default=0.06, ge=0, le=5)
    calibration: Annotated[Path | None, BeforeValidator(lambda path: path or None)] = None
    recording: Path | None = None
    loop: bool = False
    """Play a recording again when it ends. Such points are flagged, as they repeat earlier ones."""

    @model_validator(mode="after")
    def _recording_is_named(self) -> Self:
        if self.device == "recording" and self.recording is None:
            raise ValueError('device = "recording" needs recording = "NAME.sigmf-meta"')
        return self


class Position(Settings):
    source: Literal["route", "serial", "gpsd", "gpsdo", "log", "none"]
    """With "none", positions are clicked in the console or joined from a track afterwards."""
    route: Path | None = None
    log: Path | None = None
    port: str | None = None
    """A serial port, or gpsd's TCP port."""
    baud: int | None = Field(default=None, gt=0)
    host: str = "127.0.0.1"
    max_fix_age_s: float = Field(default=3, gt=0)
    max_gap_s: float = Field(default=5, gt=0)
    """On the move, the longest gap in the track that is interpolated over."""
    clock_offset_s: float = 0
    """The log's clock minus that of the readings."""

    @property
    def is_live(self) -> bool:
        return self.source in ("serial", "gpsd", "gpsdo")

    @model_validator(mode="before")
    @classmethod
    def _route_has_a_default(cls, values: Any) -> Any:
        on_a_route = isinstance(values, dict) and values.get("source") == "route"
        return {"route": "route.csv", **values} if on_a_route else values

    @model_validator(mode="before")
    @classmethod
    def _port_may_be_a_number(cls, values: Any) -> Any:
        if isinstance(values, dict) and isinstance(values.get("port"), int):
            return {**values, "port": str(values["port"])}
        return values

    @model_validator(mode="after")
    def _source_is_named(self) -> Self:
        needed = {"route": "route", "log": "log", "serial": "port"}.get(self.source)
        if needed and getattr(self, needed) is None:
            raise ValueError(f'source = "{self.source}" needs {needed} = "..."')
        if self.source == "gpsd" and self.port is not None and not self.port.isdecimal():
            raise ValueError(f'port is "{self.port}", but gpsd listens on a TCP port such as 2947')
        return self


class Station(Settings):
    """Someone else's signal: flat noise over its width, or a tone if that is 0."""

    frequency_mhz: FrequencyMhz
    width_mhz: float = Field(default=7.6, ge=0, le=1000)
    power_dbm: float = Field(ge=-200, le=30)
    """At the receiver's connector."""


class Simulation(Settings):
    """The truth behind `device = "simulated"`. A route's `true_loss_db` column replaces the distance law."""

    seed: int = Field(default=1, ge=0)
    exponent: float = Field(default=3, ge=0, le=10)
    intercept_db: float | None = None
    """The loss at 1 m; by default that of free space."""
    shadowing_db: float = Field(default=6, ge=0, le=50)
    decorrelation_m: float = Field(default=2, gt=0)
    rice_k_db: float | None = None
    """Fading; none by default. -30 is as good as Rayleigh."""
    doppler_hz: float = Field(default=5, ge=0)
    offset_ppm: float = Field(default=1, ge=-100, le=100)
    drift_hz_per_s: float = 0
    droop_db: float = Field(default=0, ge=0, le=20)
    noise_figure_db: float = Field(default=8, ge=0, le=60)
    power_reference: bool = False
    """Whether the radio carries its own calibration, which a B210 from the factory does not."""
    overflow_after_s: float | None = Field(default=None, ge=0)
    timeout_after_s: float | None = Field(default=None, ge=0)
    unplug_after_s: float | None = Field(default=None, ge=0)
    transmitter_dies_after_s: float | None = Field(default=None, ge=0)
    blocker_dbm: float | None = Field(default=None, le=30)
    """A station outside the sampled band, which can overload the converter unseen."""
    stations: tuple[Station, ...] = Field(default=(), max_length=100)


class Anchor(Settings):
    """Points of known loss, one for each frequency, which turn uncalibrated levels into path loss."""

    point: Annotated[tuple[int, ...], BeforeValidator(as_list)]
    path_loss_db: PerFrequency

    @model_validator(mode="after")
    def _one_loss_a_point(self) -> Self:
        if len(self.point) != len(self.path_loss_db) or min(self.path_loss_db) <= 0:
            raise ValueError("give one positive path_loss_db for each point")
        return self


class Plan(Settings):
    name: str = "campaign"
    frequencies_mhz: Annotated[tuple[FrequencyMhz, ...], BeforeValidator(as_list)] = Field(
        min_length=1, max_length=64
    )
    readings: int = Field(default=10, ge=1, le=100_000)
    reading_s: float = Field(default=0.1, gt=0, le=600)
    keep_iq: bool = False
    mode: Literal["stops", "moving"] = "stops"
    average_wavelengths: float = Field(default=40, gt=0)
    """On the move, the length of track that one point averages."""
    floor_plan: Path | None = None
    floor_plan_settings: dict[str, Any] = Field(default_factory=dict)
    """What `--set` can say of a drawing, such as its units."""
    radio: Radio
    position: Position
    transmitter: TransmitterEnd = TransmitterEnd()
    receiver: End = End()
    waveform: Waveform = Waveform()
    estimator: Estimator = Estimator()
    simulation: Simulation = Simulation()
    anchor: Anchor | None = None

    @property
    def sample_rate_hz(self) -> float:
        """The rate to ask of a radio. Compute with the rate that it reads back."""
        return self.radio.sample_rate_hz or DEFAULT_SAMPLE_RATE_HZ

    @property
    def dwell_s(self) -> float | None:
        """How long the transmitter stays on each frequency, or None if it does not cycle."""
        if len(self.frequencies_mhz) == 1 or not self.transmitter.cycles:
            return None
        return self.transmitter.dwell_s or (self.readings + 2) * self.reading_s + RETUNING_ALLOWANCE_S

    @model_validator(mode="after")
    def _frequencies_can_be_measured(self) -> Self:
        if len(set(self.frequencies_mhz)) < len(self.frequencies_mhz):
            raise ValueError("frequencies_mhz names a frequency twice")
        low_mhz, high_mhz = B210_RANGE_MHZ
        for frequency_mhz in self.frequencies_mhz:
            if self.radio.device != "recording" and not low_mhz <= frequency_mhz <= high_mhz:
                raise ValueError(
                    f"frequencies_mhz: {frequency_mhz:g} MHz is outside the radio's range "
                    f"of {low_mhz:g} to {high_mhz:g} MHz"
                )
        self.transmitter.check_lists("transmitter", len(self.frequencies_mhz))
        self.receiver.check_lists("receiver", len(self.frequencies_mhz))
        return self

    @model_validator(mode="after")
    def _timing_is_possible(self) -> Self:
        if self.readings * self.reading_s * self.sample_rate_hz > MAX_SAMPLES_A_POINT:
            raise ValueError(
                f"readings × reading_s × sample rate is over the limit of {MAX_SAMPLES_A_POINT:,} samples"
            )
        shortest_dwell_s = (self.readings + 3) * self.reading_s
        if self.dwell_s is not None and self.transmitter.dwell_s and self.dwell_s < shortest_dwell_s:
            raise ValueError(
                f"transmitter.dwell_s must be at least {shortest_dwell_s:g} s to hold the readings"
            )
        if self.mode == "moving" and self.position.source == "route":
            raise ValueError('mode = "moving" needs a GPS, a log or position.source = "none", not a route')
        if self.mode == "moving" and len(self.frequencies_mhz) > 1:
            raise ValueError('mode = "moving" follows one frequency; several need mode = "stops"')
        if self.mode == "moving" and self.position.is_live and self.radio.device == "recording":
            raise ValueError('a live GPS cannot place a recording. Use position.source = "log" or "none"')
        if self.position.source == "gpsdo" and self.radio.device != "usrp":
            raise ValueError('position.source = "gpsdo" needs radio.device = "usrp"')
        return self


_PATH_KEYS = ("floor_plan", "radio.calibration", "radio.recording", "position.route", "position.log")


def plan_key(key: str) -> str:
    """The dotted key, for an option of the waveform or the estimator given by its bare name."""
    for section, kind in ("waveform", Waveform), ("estimator", Estimator):
        if key in kind.model_fields:
            return f"{section}.{key}"
    return key


def with_settings(plan: Plan, settings: Mapping[str, Any], *, place: str | Path = "--set") -> Plan:
    """The plan with some keys changed."""
    changes = {plan_key(key): value for key, value in settings.items()}
    return checked(Plan, overridden(plan.model_dump(exclude_unset=True), changes), place=place)


def load_plan(path: str | Path, settings: Mapping[str, Any] | None = None) -> Plan:
    """Read a plan. `settings` replace its keys, as `--set` does. Its paths are relative to it."""
    path = Path(path)
    changes = {plan_key(key): value for key, value in (settings or {}).items()}
    plan = checked(Plan, overridden({"name": path.stem, **read_toml(path)}, changes), place=path)
    beside_plan = {}
    for key in _PATH_KEYS:
        section, _, name = key.rpartition(".")
        if named := getattr(getattr(plan, section) if section else plan, name):
            beside_plan[key] = path.parent / named
    return with_settings(plan, beside_plan, place=path)
