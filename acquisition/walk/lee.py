"""Averaging readings taken on the move into points, by Lee's criterion."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rfwalk.acquisition.walk.listener import Take
from rfwalk.acquisition.walk.meter import is_sound
from rfwalk.acquisition.walk.rows import flags_text, level_columns, radio_columns, reading_rows
from rfwalk.campaigns.derive import SPEED_OF_LIGHT_M_PER_S, wgs84
from rfwalk.campaigns.plan import Plan
from rfwalk.campaigns.record import Row, iso_time
from rfwalk.hardware.radio import RadioInfo

MIN_READINGS = 36
MIN_WAVELENGTHS = 20
MAX_POINT_S = 30.0
"""Standing still, a point ends after this long."""
# Readings that were not detected count at their limit. If they could hold more of the power than this
# leaves, the point is only known to be weaker than its mean.
_DETECTED_SHARE = 0.9
_TAKE_COLUMNS = (
    "frequency_mhz", "tuned_mhz", "sample_rate_hz", "power_reference_dbm", "temperature_c", "serial", "port",
    "method", "flags", "limit_dbfs", "correlation_rss_dbfs", "correlation_detected", "carrier_offset_hz",
    "rms_delay_spread_s", "delay_step_s", "locked", "evm_percent",
)  # fmt: skip
_MEAN_COLUMNS = ("limit_dbfs", "noise_dbfs", "bin_mean_dbfs", "correlation_rss_dbfs")
_OF_THE_MIDDLE = (
    "frequency_mhz", "tuned_mhz", "sample_rate_hz", "radio_gain_db", "power_reference_dbm", "temperature_c",
    "serial", "port", "run", "carrier_offset_hz", "rms_delay_spread_s", "delay_step_s", "evm_percent",
    "latitude", "longitude", "altitude_m", "fix_age_s", "fix_quality", "speed_m_per_s",
)  # fmt: skip


def moving_rows(take: Take, info: RadioInfo) -> list[dict[str, Any]]:
    """Each reading with what its take showed, so that readings can be grouped anew without their IQ."""
    level = take.level
    of_take = radio_columns(take, info) | level_columns(take)
    shared = {name: of_take[name] for name in _TAKE_COLUMNS}
    rows = reading_rows(take)
    # Where the bins are sound they show how the power was spread among the readings.
    follows_bins = is_sound(level.bins) and not level.has_other_power
    mean_power = float(np.mean([row["signal_power"] for row in rows]))
    used_power = 10 ** (level.used.power_dbfs / 10)
    for row in rows:
        row |= shared
        row["used_power"] = used_power * (row["signal_power"] / mean_power if follows_bins else 1)
        row["used_detected"] = bool(level.used.detected)
        row["bits"], row["bit_errors"] = of_take["bits"] / len(rows), of_take["bit_errors"] / len(rows)
    return rows


def _apart_m(first: Row, second: Row) -> float:
    *_, ground_m = wgs84().inv(first["longitude"], first["latitude"], second["longitude"], second["latitude"])
    return math.hypot(ground_m, np.nan_to_num(second["altitude_m"] - first["altitude_m"]))


def _is_placed(row: Row) -> bool:
    return not math.isnan(row["latitude"])


@dataclass(frozen=True)
class Criterion:
    plan: Plan

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_M_PER_S / (self.plan.frequencies_mhz[0] * 1e6)

    @property
    def length_m(self) -> float:
        return self.plan.average_wavelengths * self.wavelength_m

    @property
    def top_speed_m_per_s(self) -> float:
        return self.length_m / (MIN_READINGS * self.plan.reading_s)

    def too_fast(self, speed_m_per_s: float) -> str:
        return (
            f"At {speed_m_per_s:.1f} m/s, {self.plan.average_wavelengths:g} wavelengths hold fewer than the "
            f"{MIN_READINGS} readings of Lee's criterion. Stay under {self.top_speed_m_per_s:.1f} m/s, or "
            f"set reading_s to {0.9 * self.length_m / (MIN_READINGS * speed_m_per_s):.2g} or less."
        )

    def ends_before(self, window: Sequence[Row], reading: Row) -> bool:
        """Whether this reading starts a new point."""
        first, last = window[0], window[-1]
        if _is_placed(first) != _is_placed(reading) or first["run"] != reading["run"]:
            return True
        if not _is_placed(first):
            return len(window) >= self.plan.readings
        # From the first reading rather than step by step, so that a GPS's jitter is not taken for travel.
        return (
            _apart_m(first, reading) > self.length_m
            or reading["unix_time_s"] - first["unix_time_s"] >= MAX_POINT_S
            or reading["unix_time_s"] - last["unix_time_s"]
            > self.plan.position.max_gap_s + self.plan.reading_s
        )

    def point(self, window: Sequence[Row]) -> dict[str, Any]:
        """The mean in linear power, at the place and the radio gain of the middle reading."""
        middle = window[len(window) // 2]
        row = {name: middle[name] for name in _OF_THE_MIDDLE} | {"time": iso_time(middle["unix_time_s"])}
        row |= _mean_levels(window, middle["radio_gain_db"])
        flags = [str(reading["flags"]).split() for reading in window if isinstance(reading["flags"], str)]
        covered_m = _apart_m(window[0], window[-1]) if _is_placed(middle) else math.nan
        if not _is_placed(middle):
            flags.append(["no-position"])
        elif middle["speed_m_per_s"] > self.top_speed_m_per_s and len(window) < MIN_READINGS:
            flags.append(["fast"])
        # From the first reading to the last is a step short of the whole, and steps are not all alike.
        elif covered_m * (1 + 2 / len(window)) < MIN_WAVELENGTHS * self.wavelength_m:
            flags.append(["short"])
        return row | {"covered_m": covered_m, "flags": flags_text(*flags)}


def _mean_levels(window: Sequence[Row], gain_db: float) -> dict[str, Any]:
    def column(name: str) -> Any:
        return np.array([reading[name] for reading in window])

    to_gain = 10 ** (np.nan_to_num(gain_db - column("radio_gain_db")) / 10)

    def mean_dbfs(powers: Any) -> float:
        mean = float(np.average(powers * to_gain, weights=column("samples")))
        return 10 * math.log10(mean) if mean > 0 else math.nan

    powers = column("used_power")
    heard = column("used_detected").astype(bool)
    referred = powers * to_gain
    levels = {name: mean_dbfs(10 ** (column(name) / 10)) for name in _MEAN_COLUMNS}
    rss_dbfs = mean_dbfs(powers)
    # A second that was heard as a whole may hold a stretch that was not.
    detected = referred[heard].sum() >= _DETECTED_SHARE * referred.sum() and rss_dbfs >= levels["limit_dbfs"]
    rss_dbfs = float(np.fmax(rss_dbfs, levels["limit_dbfs"]))
    methods = column("method").tolist()
    each_heard = column("detected").all() and len(window) > 1
    bin_dbfs = mean_dbfs(column("signal_power"))
    by_bins = each_heard or (detected and "correlation" not in methods)
    return levels | {
        "rss_dbfs": rss_dbfs,
        "detected": bool(detected),
        "method": max(("bins", "correlation"), key=methods.count),
        "snr_db": rss_dbfs - levels["noise_dbfs"],
        "readings": len(window),
        "spread_db": float(np.std(column("rss_dbfs") + 10 * np.log10(to_gain), ddof=1))
        if each_heard
        else math.nan,
        "peak_dbfs": float(column("peak_dbfs").max()),
        "bin_rss_dbfs": bin_dbfs if by_bins else math.nan,
        "bin_detected": bool(by_bins),
        "correlation_detected": bool(column("correlation_detected").all()),
        "locked": bool(column("locked").any()),
        "bits": round(column("bits").sum()),
        "bit_errors": float(round(np.nansum(column("bit_errors")))) if column("locked").any() else math.nan,
    }
