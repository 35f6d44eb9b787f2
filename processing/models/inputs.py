"""What a model's formula is handed: the points' columns as arrays, and its options."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rfwalk.campaigns.columns import DEFAULT_HEIGHT_M, WALLS
from rfwalk.campaigns.derive import Floats, Mask, first_known, rise_m
from rfwalk.campaigns.points import Points

GROUND_DISTANCES = ("ground_distance_m", "distance_2d_m")


@dataclass(frozen=True, eq=False)
class Inputs:
    """`inputs.distance_m` and the like for the usual columns, and `inputs["trees"]` for any other."""

    points: Points
    options: Mapping[str, Any] = field(default_factory=dict)
    rows: Mask | None = None
    """Which of the points; all of them if None."""

    def __len__(self) -> int:
        return len(self.points if self._positions is None else self._positions)

    def __getitem__(self, column: str) -> Floats:
        """A column as numbers, with NaN where it is blank, absent or not a number."""
        table = self.points.table
        if column not in table:
            return np.full(len(self), np.nan)
        values = table[column]
        if values.dtype != np.float64:
            values = pd.to_numeric(values, errors="coerce")
        return self.cut(values.to_numpy(dtype=np.float64, na_value=np.nan))

    def cut(self, values: NDArray[Any]) -> NDArray[Any]:
        """An array with one entry for each of the points, cut down to these rows."""
        return values if self._positions is None else values[self._positions]

    @cached_property
    def _positions(self) -> NDArray[np.intp] | None:
        """Picking rows by position is several times as fast as by a mask."""
        return None if self.rows is None else np.flatnonzero(self.rows)

    def only(self, keep: Mask) -> Self:
        """Some of these rows."""
        if keep.all():
            return self
        if self.rows is None:
            return replace(self, rows=keep)
        rows = self.rows.copy()
        rows[self.rows] = keep
        return replace(self, rows=rows)

    def with_options(self, options: Mapping[str, Any]) -> Self:
        return replace(self, options={**self.options, **options}) if options else self

    def number(self, name: str, default: Floats | float = np.nan) -> Floats:
        """A quantity that may be set, or else be a column, or else take its default."""
        if self.options.get(name) is not None:
            return np.full(len(self), float(self.options[name]))
        values = self[name]
        return np.where(np.isnan(values), default, values)

    @cached_property
    def variant(self) -> str:
        return str(self.options["variant"])

    @cached_property
    def frequency_mhz(self) -> Floats:
        return self["frequency_mhz"]

    @cached_property
    def tx_height_m(self) -> Floats:
        return self.number("tx_height_m", DEFAULT_HEIGHT_M)

    @cached_property
    def rx_height_m(self) -> Floats:
        return self.number("rx_height_m", DEFAULT_HEIGHT_M)

    @cached_property
    def higher_end_m(self) -> Floats:
        return np.maximum(self.tx_height_m, self.rx_height_m)

    @cached_property
    def lower_end_m(self) -> Floats:
        return np.minimum(self.tx_height_m, self.rx_height_m)

    @cached_property
    def floors(self) -> Floats:
        """Floors crossed. With no such column there are none, but a blank in the column is unknown."""
        return self["floors"] if self.points.has("floors") else np.zeros(len(self))

    @cached_property
    def walls(self) -> dict[str, Floats]:
        """Crossings by material."""
        return {name: self[WALLS + name] for name in self.points.materials if self.points.has(WALLS + name)}

    @cached_property
    def distance_m(self) -> Floats:
        """The direct path."""
        direct_m = self["distance_m"]
        if not np.isnan(direct_m).any():
            return direct_m
        return first_known(direct_m, np.hypot(self._given_ground_m(), self.rise_m))

    @cached_property
    def ground_distance_m(self) -> Floats:
        from_direct_m = np.sqrt(np.maximum(self.distance_m**2 - self.rise_m**2, 0))
        return first_known(self._given_ground_m(), from_direct_m)

    def _given_ground_m(self) -> Floats:
        return first_known(*(self.number(name) for name in GROUND_DISTANCES))

    @cached_property
    def rise_m(self) -> Floats:
        """How far the receiving antenna is above the transmitting one."""
        return self.cut(rise_m(self.points.table))

    def quantity(self, name: str) -> Floats:
        """One of the properties above, or any other column."""
        return getattr(self, name) if isinstance(getattr(Inputs, name, None), cached_property) else self[name]
