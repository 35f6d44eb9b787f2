"""The units that headers and cells carry, and their conversion to those of the fixed columns."""

from dataclasses import dataclass

import numpy as np

from rfwalk.campaigns.derive import Floats


@dataclass(frozen=True)
class Unit:
    name: str
    base: str
    """The unit that it converts to."""
    factor: float = 1
    offset: float = 0
    linear_power: bool = False

    def to_base(self, values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            scaled = values * self.factor if self.factor >= 1 else values / (1 / self.factor)
            return (10 * np.log10(scaled) if self.linear_power else scaled) + self.offset


_SPELLINGS = {
    Unit("m", "m"): "m meter meters metre metres metros mtr mtrs masl м",
    Unit("km", "m", 1000): "km kms kilometer kilometers kilometre kilometres км",
    Unit("cm", "m", 0.01): "cm",
    Unit("mm", "m", 0.001): "mm",
    Unit("ft", "m", 0.3048): "ft feet foot",
    Unit("yd", "m", 0.9144): "yd yard yards",
    Unit("mi", "m", 1609.344): "mi mile miles",
    Unit("nmi", "m", 1852): "nmi",
    Unit("Hz", "MHz", 1e-6): "hz",
    Unit("kHz", "MHz", 1e-3): "khz",
    Unit("MHz", "MHz"): "mhz",
    Unit("GHz", "MHz", 1e3): "ghz",
    Unit("dBm", "dBm"): "dbm dbmw",
    Unit("dBW", "dBm", offset=30): "dbw",
    Unit("mW", "dBm", linear_power=True): "mw",
    Unit("W", "dBm", 1000, linear_power=True): "w watt watts",
    Unit("dBFS", "dBFS"): "dbfs",
    Unit("dB", "dB"): "db decibel decibels дб",
    Unit("dBi", "dB"): "dbi",
    Unit("dBd", "dB", offset=2.15): "dbd",
    Unit("dBµV", "dBµV"): "dbuv dbμv",
    Unit("dBµV/m", "dBµV/m"): "dbuv/m dbμv/m",
    Unit("degrees", "degrees"): "° deg degree degrees dd °n °e",
    Unit("radians", "degrees", 180 / np.pi): "rad radians",
    Unit("%", "%"): "% percent pct",
    Unit("s", "s"): "s sec seconds",
    Unit("UTC", "s"): "utc gmt",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}


def unit_named(text: str) -> Unit | None:
    return _UNITS.get(text.replace(" ", "").casefold())


def unit_of_column(column: str) -> Unit | None:
    """The unit in which a fixed column is kept."""
    if column.endswith(("latitude", "longitude")):
        return _UNITS["deg"]
    return unit_named(column.rpartition("_")[2]) if "_" in column and "." not in column else None
