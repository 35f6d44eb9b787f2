"""What a measured campaign says of its own soundness: drift, a silent transmitter, and flags."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rfwalk.campaigns.derive import numbers

SILENT_RUN = 3
DRIFT_LIMIT_DB = 1.0
MOVED_M = 10.0
REFERENCE = "reference"
TRANSMITTER_OFF = "transmitter-off"

SPOILING_FLAGS = {
    "clipped": "the converter clipped",
    "overload": "a strong signal outside the band compressed the receiver",
    "interference": "the power in the band is not, or not only, our code",
    "no-transmitter": "they were silent, and so was the next reference reading",
    "repeated": "they repeat samples of a looped recording",
}
"""Flags that make a level unfit for a model, each with its meaning."""
OTHER_FLAGS = {
    "excess-power": "there was more power in the band than in the code, which alone was taken",
    "no-position": "there was no fix",
    "moved": f"the GPS moved more than {MOVED_M:g} m while they were measured",
    "fast": "they average fewer than the 36 readings of Lee's criterion",
    "short": "they cover less than the 20 wavelengths of Lee's criterion",
}


@dataclass(frozen=True)
class Drift:
    """The last reference reading less the first. None where either was not detected, or is spoiled."""

    frequency_mhz: float
    drift_db: float | None
    first_time: str
    last_time: str


def reference_drifts(checks: pd.DataFrame) -> list[Drift]:
    if checks.empty:
        return []
    drifts = []
    for _, readings in checks[checks["kind"] == REFERENCE].groupby("frequency_mhz", sort=False):
        if len(readings) > 1:
            ends = readings.iloc[[0, -1]]
            # Calibrated levels allow for the gain's true steps.
            scales_db = (
                -numbers(ends, "connector_loss_db"),
                numbers(ends, "rss_dbm"),
                numbers(ends, "rss_dbfs") - numbers(ends, "radio_gain_db", 0),
            )
            first_db, last_db = next(scale for scale in scales_db if not np.isnan(scale).any())
            sound = ends["detected"].all() and not SPOILING_FLAGS.keys() & flag_counts(ends).keys()
            drift_db = float(last_db - first_db) if sound else None
            drifts.append(Drift(float(ends["frequency_mhz"].iloc[0]), drift_db, *ends["time"]))
    return drifts


def with_dead_transmitter_flags(points: pd.DataFrame, checks: pd.DataFrame) -> pd.DataFrame:
    """Flag the silent points on both sides of a silent reference reading, as they may share its cause."""
    if checks.empty or points.empty:
        return points
    suspect = np.zeros(len(points), bool)
    point, detected = points["point"].to_numpy(), points["detected"].to_numpy(dtype=bool)
    references = checks[checks["kind"] == REFERENCE]
    for frequency_mhz, readings in references.groupby("frequency_mhz"):
        same = (points["frequency_mhz"] == frequency_mhz).to_numpy()
        # A check comes between two points, and the checks between the same two keep their order.
        place = readings["after_point"].to_numpy() + np.arange(1, len(readings) + 1) / (len(readings) + 1)
        heard = readings["detected"].to_numpy(dtype=bool)
        alive = np.concatenate([point[same & detected], place[heard], [0, np.inf]])
        for silent_at in place[~heard]:
            suspect |= (
                same & (point > alive[alive < silent_at].max()) & (point < alive[alive > silent_at].min())
            )
    if not suspect.any():
        return points
    flags = points["flags"].fillna("").astype(str)
    return points.assign(
        flags=points["flags"].astype(object).mask(suspect, (flags + " no-transmitter").str.strip())
    )


def flag_counts(points: pd.DataFrame) -> Counter[str]:
    return Counter(" ".join(map(str, points["flags"].dropna())).split()) if "flags" in points else Counter()


def _unconfirmed_silence(points: pd.DataFrame, checks: pd.DataFrame) -> list[str]:
    warnings = []
    for frequency_mhz, own in points.groupby("frequency_mhz", sort=False):
        heard = np.flatnonzero(own["detected"].to_numpy(dtype=bool))
        silent = own.iloc[heard[-1] + 1 if len(heard) else 0 :]
        if len(silent) < SILENT_RUN:
            continue
        later = checks
        if not checks.empty:
            later = checks[
                (checks["kind"] == REFERENCE)
                & (checks["frequency_mhz"] == frequency_mhz)
                & (checks["after_point"] >= silent["point"].max())
            ]
        if later.empty:
            warnings.append(
                f"The last {len(silent)} points at {frequency_mhz:g} MHz, from point "
                f"{silent['point'].iloc[0]}, are silent, and no reference reading shows that the transmitter "
                "was still on."
            )
    return warnings


def quality_warnings(points: pd.DataFrame, checks: pd.DataFrame) -> list[str]:
    meanings = SPOILING_FLAGS | OTHER_FLAGS
    warnings = [
        f'{count} of {len(points)} points are flagged "{flag}": {meanings[flag]}.'
        for flag, count in flag_counts(points).items()
        if flag in meanings
    ]
    for drift in reference_drifts(checks):
        if drift.drift_db is None:
            warnings.append(
                f"A reference reading at {drift.frequency_mhz:g} MHz did not hear the transmitter, or is "
                "flagged, so the drift is not known."
            )
        elif abs(drift.drift_db) > DRIFT_LIMIT_DB:
            warnings.append(
                f"The reference level at {drift.frequency_mhz:g} MHz drifted by {drift.drift_db:+.1f} dB."
            )
    if not checks.empty:
        occupied = checks[(checks["kind"] == TRANSMITTER_OFF) & checks["detected"].astype(bool)]
        warnings += [
            f"With the transmitter off, there was still a signal at {frequency_mhz:g} MHz."
            for frequency_mhz in occupied["frequency_mhz"].unique()
        ]
    return warnings + ([] if points.empty else _unconfirmed_silence(points, checks))
