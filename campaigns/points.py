"""The one table of points, which measured, imported and ray-traced campaigns all become."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rfwalk.campaigns.columns import WALLS, in_order
from rfwalk.campaigns.derive import Floats, numbers, relative_loss_db, with_derived

if TYPE_CHECKING:
    from rfwalk.campaigns.calibration import Calibration
    from rfwalk.campaigns.campaign import Campaign
    from rfwalk.campaigns.plan import Plan


@dataclass(frozen=True)
class LeftOut:
    """A row that is not among the points, and why."""

    place: str
    cause: str

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}"


@dataclass(frozen=True, eq=False)
class Measuring:
    """How points were measured: their campaign's plan and calibration, as corrected on reading."""

    plan: "Plan"
    calibration: "Calibration"
    corrections: Mapping[str, Any]
    checks: pd.DataFrame
    """Reference and transmitter-off readings, calibrated as the points are."""


@dataclass(frozen=True, eq=False)
class Points:
    """Points, and what a reader must know about them.

    In `observed`, the numeric columns are floats with NaN for what is unknown, `point` is an integer, `time`
    is ISO 8601 text in UTC, and `detected` is a bool. Where it is false, power and loss hold the limit.
    """

    observed: pd.DataFrame
    name: str = "points"
    simulated: bool = False
    notes: tuple[str, ...] = ()
    """How the source was read, such as which column was taken for what."""
    warnings: tuple[str, ...] = ()
    """What to distrust."""
    left_out: tuple[LeftOut, ...] = ()
    attachments: Mapping[str, bytes] = field(default_factory=dict)
    """Files that travel with the points, such as a floor plan."""
    campaign: "Campaign | None" = None
    """The campaign file that they came from, with its plan and readings."""
    measuring: Measuring | None = None
    """None unless they were measured from a plan."""
    terrain: Any = None
    """The `Terrain` that gave their elevations, and that gives those of maps and predictions from them."""

    def __repr__(self) -> str:
        told = f", {len(self.warnings)} warnings" if self.warnings else ""
        return f"<Points {self.name}: {len(self):,}{' simulated' * self.simulated} points{told}>"

    def __len__(self) -> int:
        return len(self.observed)

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row a point: what was observed, and the distance and loss that follow from it."""
        table = with_derived(self.observed.reset_index(drop=True))
        if "point" not in table:
            table["point"] = np.arange(1, len(table) + 1)
        if "detected" not in table:
            table["detected"] = True
        return table[in_order(list(table.columns))]

    def numbers(self, column: str, default: float = np.nan) -> Floats:
        """A numeric column, with `default` where it is empty or absent."""
        return numbers(self.table, column, default)

    def has(self, column: str) -> bool:
        return column in self.table and bool(self.table[column].notna().any())

    @property
    def detected(self) -> NDArray[np.bool_]:
        return self.table["detected"].to_numpy(dtype=bool)

    @property
    def materials(self) -> list[str]:
        return [name.removeprefix(WALLS) for name in self.table.columns if name.startswith(WALLS)]

    @property
    def loss_is_relative(self) -> bool:
        """True without a calibration or a transmit power: slopes and σ hold, the intercept does not."""
        return not self.has("path_loss_db")

    @cached_property
    def loss_db(self) -> Floats:
        """What models are fitted to: the path loss, or the relative loss where there is none."""
        return relative_loss_db(self.table) if self.loss_is_relative else self.numbers("path_loss_db")

    def rows(self, keep: NDArray[Any]) -> Self:
        """Some of the points, by mask or by position. They keep their numbers."""
        numbered = self.observed.assign(point=self.table["point"].to_numpy())
        return replace(self, observed=numbered.iloc[keep].reset_index(drop=True))

    def with_columns(self, columns: Mapping[str, Any]) -> Self:
        """The points with columns set to arrays or constants. What follows from them is derived anew."""
        return replace(self, observed=self.observed.assign(**columns))
