"""Settings of the waveform and of the estimators, which a plan and the commands on recordings share."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from rfwalk.campaigns.settings import Settings


def as_list(value: Any) -> Any:
    """Let `9,5` and a lone number stand for a list."""
    if isinstance(value, str):
        return [part.strip() for part in value.split(",")]
    return [value] if isinstance(value, int | float) else value


class Waveform(Settings):
    """BPSK of a maximal-length sequence, in root-raised-cosine pulses."""

    pn_order: int = Field(default=10, ge=3, le=16)
    taps: Annotated[tuple[int, ...] | None, BeforeValidator(as_list)] = None
    """(9, 5) means s[n] = s[n-9] xor s[n-5]. Without taps, the sequence is SciPy's."""
    samples_per_chip: int = Field(default=4, ge=2, le=64)
    roll_off: float = Field(default=0.5, gt=0, le=1)

    @model_validator(mode="before")
    @classmethod
    def _order_follows_taps(cls, values: Any) -> Any:
        if isinstance(values, dict) and "pn_order" not in values:
            taps = as_list(values.get("taps"))
            if isinstance(taps, list | tuple) and taps and all(str(tap).isdecimal() for tap in taps):
                return {**values, "pn_order": max(int(tap) for tap in taps)}
        return values

    @model_validator(mode="after")
    def _taps_fit_the_order(self) -> Self:
        taps = self.taps
        if taps is not None and (
            len(set(taps)) < max(len(taps), 2) or min(taps) < 1 or max(taps) != self.pn_order
        ):
            raise ValueError(f"taps must be two or more different delays, the longest being {self.pn_order}")
        return self


class Estimator(Settings):
    """How IQ becomes a power."""

    method: Literal["bins", "correlation"] = "bins"
    fft_length: int = Field(default=1024, ge=64, le=1 << 20)
    window: str = "hann"
    bins: int | None = Field(default=None, ge=1)
    """Bins on each side of the carrier. By default they follow the waveform's band."""
    false_alarm_rate: float = Field(default=1e-3, ge=1e-9, le=0.1)
    """How often noise alone is taken for the signal."""
    max_offset_ppm: float = Field(default=4, ge=0, le=100)
    """How far apart the two radios' oscillators may be."""
