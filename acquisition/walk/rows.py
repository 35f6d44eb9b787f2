"""What is stored of a take: its rows in the tables `points` and `readings`, and its arrays."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from rfwalk.acquisition.walk.listener import Take
from rfwalk.campaigns.quality import MOVED_M
from rfwalk.campaigns.record import PointArray, Row, iso_time
from rfwalk.campaigns.route import SIMULATION_COLUMNS
from rfwalk.hardware.position.fix import Fix
from rfwalk.hardware.radio import RadioInfo


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else float(value)


def flags_text(*groups: Iterable[str]) -> str:
    return " ".join(dict.fromkeys(flag for group in groups for flag in group))


def radio_columns(take: Take, info: RadioInfo) -> dict[str, Any]:
    """When and how the readings were taken. Replay keeps these."""
    return {
        "time": iso_time(take.readings[0].block.time_s),
        "frequency_mhz": take.frequency_mhz,
        "tuned_mhz": take.tuning.frequency_hz / 1e6,
        "sample_rate_hz": float(info.sample_rate_hz),
        "radio_gain_db": _or_nan(take.tuning.gain_db),
        "power_reference_dbm": _or_nan(take.tuning.power_reference_dbm),
        "temperature_c": _or_nan(take.tuning.temperature_c),
        "serial": info.serial or "unknown",
        "port": info.port or "unknown",
    }


def level_columns(take: Take) -> dict[str, Any]:
    """What the IQ says. Replay computes these anew."""
    level, bins, code, bits = take.level, take.level.bins, take.level.code, take.level.bits
    each_dbfs = [reading.power.power_dbfs for reading in take.readings if reading.power.detected]
    all_heard = len(each_dbfs) == len(take.readings) > 1
    offset_hz = code.carrier_offset_hz if code and code.detected else bins.carrier_offset_hz
    return {
        "rss_dbfs": level.used.power_dbfs,
        "detected": bool(level.used.detected),
        "method": level.method,
        "limit_dbfs": level.used.limit_dbfs,
        "noise_dbfs": bins.noise_dbfs,
        "snr_db": level.used.power_dbfs - bins.noise_dbfs,
        "readings": len(take.readings),
        "spread_db": float(np.std(each_dbfs, ddof=1)) if all_heard else math.nan,
        "peak_dbfs": bins.peak_dbfs,
        "bin_rss_dbfs": bins.power_dbfs,
        "bin_detected": bool(bins.detected),
        "bin_mean_dbfs": bins.bin_mean_dbfs,
        "correlation_rss_dbfs": code.power_dbfs if code else math.nan,
        "correlation_detected": bool(code and code.detected),
        "carrier_offset_hz": _or_nan(offset_hz),
        "rms_delay_spread_s": _or_nan(code.rms_delay_spread_s if code else None),
        "delay_step_s": code.delay_step_s if code else math.nan,
        "locked": bool(bits and bits.locked),
        "bits": bits.bits if bits and bits.locked else 0,
        "bit_errors": _or_nan(bits.bit_errors if bits and bits.locked else None),
        "evm_percent": _or_nan(bits.evm_percent if bits and bits.locked else None),
        "trials": take.trials,
        "flags": flags_text(level.flags, take.radio_flags),
    }


def fix_columns(fix: Fix | None, age_s: float | None) -> dict[str, Any]:
    return {
        "latitude": fix.latitude if fix else math.nan,
        "longitude": fix.longitude if fix else math.nan,
        "altitude_m": _or_nan(fix.altitude_m if fix else None),
        "fix_time": iso_time(_or_nan(fix.time_s if fix else None)),
        "fix_age_s": _or_nan(age_s if fix else None),
        "fix_quality": fix.quality if fix else "",
        "satellites": _or_nan(fix.satellites if fix else None),
        "hdop": _or_nan(fix.hdop if fix else None),
    }


def with_place(row: Row, place: Row) -> dict[str, Any]:
    """A route's tag that has the name of a measured column is kept beside it."""
    placed = dict(row)
    for name, value in place.items():
        if name not in SIMULATION_COLUMNS:
            placed[f"route_{name}" if name in row else name] = value
    if "fix_age_s" in place and math.isnan(place.get("latitude", 0)) and "x_m" not in place:
        placed["flags"] = flags_text(row["flags"].split(), ["no-position"])
    elif "fix_age_s" in place and place.get("covered_m", 0) > MOVED_M:
        placed["flags"] = flags_text(row["flags"].split(), ["moved"])
    return placed


def reading_rows(take: Take) -> list[dict[str, Any]]:
    """Each reading by itself, by the bins."""
    return [
        {
            "unix_time_s": reading.block.time_s,
            "samples": len(reading.block.samples),
            "radio_gain_db": _or_nan(take.tuning.gain_db),
            "rss_dbfs": reading.power.power_dbfs,
            "detected": bool(reading.power.detected),
            "signal_power": reading.power.signal_power,
            "noise_dbfs": reading.power.noise_dbfs,
            "bin_mean_dbfs": reading.power.bin_mean_dbfs,
            "peak_dbfs": reading.power.peak_dbfs,
            "clipped": bool(reading.power.clipped),
        }
        | ({} if reading.block.first_sample is None else {"first_sample": reading.block.first_sample})
        for reading in take.readings
    ]


def code_arrays(take: Take, point: int) -> list[PointArray]:
    code, bits = take.level.code, take.level.bits
    arrays = []
    if code and code.detected:
        arrays.append(PointArray("delay_profile", point, np.asarray(code.delay_profile, np.float32)))
    if bits and bits.locked:
        arrays.append(PointArray("constellation", point, np.asarray(bits.constellation, np.complex64)))
    return [array for array in arrays if array.values.size]


def iq_arrays(take: Take, point: int) -> list[PointArray]:
    return [PointArray("iq", point, reading.block.samples) for reading in take.readings]
