"""What a model is. The definitions are in `definitions`, and a user's own come through `registry`."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfwalk.campaigns.derive import Floats, Mask
from rfwalk.processing.models.inputs import Inputs

Ranges = Mapping[str, tuple[float, float]]
ANY_WALLS = "walls.MATERIAL"
"""Among a model's inputs: counts of at least one material, or of floors."""


@dataclass(frozen=True, eq=False)
class Term:
    """One summand of the loss: a parameter times a value at each point."""

    parameter: str | None
    """None for a summand that is known, such as free space."""
    values: Floats | Mask | float
    text: str = "{}"
    """How it is written in an equation, with {} for the parameter."""
    lower: float = -math.inf
    upper: float = math.inf
    at_most: str | None = None
    """Another parameter, which this one may not exceed, and which it equals unless given."""
    default: float | None = None
    """To predict with, when no value is given or could be fitted."""
    is_level: bool = False
    """A constant, which takes up an uncalibrated radio's unknown offset."""
    zone: str = ""
    """In words, the distances where it applies, if not everywhere."""


@dataclass(frozen=True)
class Option:
    text: str
    default: float | bool | str | None = None
    kind: type = float
    """float, int, bool, str, or tuple for a list of numbers."""
    above: float = -math.inf
    below: float = math.inf
    choices: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Target:
    """The losses from which a model chooses its shape."""

    loss_db: Floats
    """For a point not detected, the loss to expect given that it was not."""
    variance_db2: Floats
    """What is left of its variance; zero for a point that was detected."""
    detected: Mask
    folds: NDArray[np.intp]
    """An integer for each point; those of one fold are held out together."""
    held: Mapping[str, float]
    whole: Mapping[str, float]
    """The parameters of one log-distance fit to all these points."""


@dataclass(frozen=True, eq=False)
class Curve:
    """What a choice was made on: named series over one quantity."""

    x_name: str
    x: Floats
    series: Mapping[str, Floats]
    chosen: float


@dataclass(frozen=True, eq=False)
class Shape:
    """What a model settles before its parameters are solved for, such as a split."""

    options: Mapping[str, Any] = field(default_factory=dict)
    """Handed to its terms."""
    reported: Mapping[str, float] = field(default_factory=dict)
    """Shown among its parameters."""
    estimated: Mapping[str, float] = field(default_factory=dict)
    """Parameters that are taken from elsewhere than the solver."""
    curve: Curve | None = None


@dataclass(frozen=True, eq=False)
class Model:
    """A model has `terms` or `function` if it is fitted, and `standard` if its numbers are published."""

    name: str
    title: str
    formula: str
    source: str
    aliases: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()
    """The columns that it needs besides the distance."""
    varying: tuple[str, ...] = ()
    """It is worth fitting unasked only if one of these columns varies."""
    parameters: tuple[str, ...] = ()
    """A last part in capitals, as in `loss_db.MATERIAL`, stands for any."""
    options: Mapping[str, Option] = field(default_factory=dict)

    terms: Callable[[Inputs], Sequence[Term]] | None = None
    """The summands of a model that is linear in its parameters."""
    function: Callable[..., Floats] | None = None
    """Any other model: the loss from the inputs, and from the parameters by keyword."""
    start: Mapping[str, float] = field(default_factory=dict)
    bounds: Ranges = field(default_factory=dict)
    choose: Callable[[Inputs, Target], Shape] | None = None
    zones: Callable[[Inputs], Mapping[str, Mask]] | None = None
    """The parts that have a σ of their own, by the name of that σ."""

    standard: Callable[[Inputs], Floats] | None = None
    variants: tuple[str, ...] = ()
    """The first is the default."""
    ranges: Mapping[str, Ranges] = field(default_factory=dict)
    """Where it is valid: under "" for every variant, and under the start of a variant's name for those."""
    limit: str = ""
    """In words, a condition of validity that is no plain range."""
    beyond_limit: Callable[[Inputs], Mask] | None = None
    cautions: Mapping[str, str] = field(default_factory=dict)
    """Warnings, by variant."""

    @property
    def is_fitted(self) -> bool:
        return self.terms is not None or self.function is not None

    def ranges_of(self, variant: str | None) -> Ranges:
        merged: dict[str, tuple[float, float]] = {}
        for start, ranges in self.ranges.items():
            if (variant or "").startswith(start):
                merged |= ranges
        return merged

    def has_parameter(self, name: str) -> bool:
        """By its first part: the rest names a material, an interval or a tag's value."""
        return name.partition(".")[0] in (known.partition(".")[0] for known in self.parameters)


def describe_range(name: str, low: float, high: float) -> str:
    return f"{name} from {low:g}" if high == math.inf else f"{name} {low:g} to {high:g}"


def outside_range(model: Model, inputs: Inputs) -> dict[str, Mask]:
    """For each condition of validity that some point breaks, the points that break it."""
    broken = {}
    for name, (low, high) in model.ranges_of(inputs.options.get("variant")).items():
        values = inputs.quantity(name)
        # A ground distance comes back from the direct path with a rounding error.
        slack = 1e-4 if name == "ground_distance_m" else 0
        broken[describe_range(name, low, high)] = (values < low * (1 - slack)) | (values > high * (1 + slack))
    if model.beyond_limit is not None:
        broken[model.limit] = model.beyond_limit(inputs)
    return {condition: mask for condition, mask in broken.items() if np.any(mask)}
