"""Received levels as losses, and back."""

from dataclasses import dataclass

import numpy as np

from rfwalk.campaigns.derive import antennas_and_cables_db
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.points import Points


@dataclass(frozen=True)
class Threshold:
    loss_db: float
    text: str
    reason: str = ""
    """Why it was taken, if none was given."""


def level_at_no_loss_dbm(
    points: Points, *, frequency_mhz: float | None, tx_power_dbm: float | None
) -> float | None:
    """The received level is this less the loss. None where that is unknown, or the loss is relative."""
    if points.loss_is_relative:
        if tx_power_dbm is not None:
            raise InputError(
                f"--tx-power-dbm: the loss in {points.name} is relative, so no power gives a level in dBm. "
                "Calibrate, and give the power that was measured with as --set tx_power_dbm=..."
            )
        return None
    power_dbm = points.numbers("tx_power_dbm") if tx_power_dbm is None else tx_power_dbm
    levels_dbm = power_dbm + antennas_and_cables_db(points.table)
    if np.isnan(levels_dbm).all():
        levels_dbm = points.numbers("rss_dbm") + points.loss_db
    known = np.isfinite(levels_dbm)
    here = known & (points.numbers("frequency_mhz") == frequency_mhz)
    return float(np.median(levels_dbm[here if here.any() else known])) if known.any() else None


def given_threshold(
    points: Points,
    *,
    level_dbm: float | None,
    loss_db: float | None,
    top_dbm: float | None,
    options: tuple[str, str],
) -> Threshold | None:
    """From a level or from a loss; `options` names the two for a message."""
    if level_dbm is None:
        return None if loss_db is None else Threshold(loss_db, f"{_noun(points)} of {loss_db:g} dB")
    if loss_db is not None:
        raise InputError(f"Give {options[0]} or {options[1]}, not both.")
    if points.loss_is_relative:
        raise InputError(
            f"{options[0]}: the loss in {points.name} is relative, for want of a calibration or of the "
            f"transmit power (--set tx_power_dbm=...). Give a relative loss with {options[1]} instead."
        )
    if top_dbm is None:
        raise InputError(f"{options[0]} needs the transmit power. Add --tx-power-dbm, or give {options[1]}.")
    return Threshold(top_dbm - level_dbm, f"a level of {level_dbm:g} dBm")


def default_threshold(points: Points) -> Threshold:
    """For want of a receiver to plan for, that of the measurements."""
    lost = ~points.detected
    loss_db = round(
        float(np.median(points.loss_db[lost]) if lost.any() else np.quantile(points.loss_db, 0.9))
    )
    why = "that is the limit of detection" if lost.any() else "90 % of the points are within that"
    return Threshold(loss_db, f"{_noun(points)} of {loss_db:g} dB", why)


def _noun(points: Points) -> str:
    return "a relative loss" if points.loss_is_relative else "a loss"
