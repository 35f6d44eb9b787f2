"""What to tell someone before they start to measure."""

import math
import shutil

import pandas as pd

from rfwalk.acquisition.calibrating import highest_output_dbm
from rfwalk.acquisition.walk.walk import Walk
from rfwalk.campaigns.budget import with_plan_columns
from rfwalk.campaigns.derive import numbers, with_derived
from rfwalk.hardware.radio import MAX_INPUT_DBM
from rfwalk.hardware.usrp.ring import SAMPLE_BYTES
from rfwalk.processing.models.physics import free_space_db

_BYTES_A_READING = 400
_BYTES_A_POINT = 6000
_STOPS_IF_UNKNOWN = 200


def advice(walk: Walk) -> list[str]:
    checks = _input_too_strong, _calibration_missing, _disk_too_small, _position_of_transmitter
    return [warning for check in checks for warning in check(walk)]


def _calibration_missing(walk: Walk) -> list[str]:
    if walk.calibration is not None or walk.plan.radio.calibration is None:
        return []
    return [
        f"radio.calibration: {walk.plan.radio.calibration} does not exist, so it is not used. Make it with "
        "rfwalk calibrate. If that comes after the walk, add it with: rfwalk amend --calibration"
    ]


def _input_too_strong(walk: Walk) -> list[str]:
    plan = walk.plan
    if plan.radio.device != "usrp" or not walk.places.route:
        return []
    stops = with_plan_columns(pd.DataFrame(walk.places.route), plan)
    distances_m = numbers(with_derived(stops), "distance_m", math.inf)
    nearest = int(distances_m.argmin())
    if not math.isfinite(distances_m[nearest]):
        return []
    gains_db = sum(max(end.gain_dbi) - min(end.loss_db) for end in (plan.transmitter, plan.receiver))
    loss_db = float(free_space_db(distance_m=distances_m[nearest], frequency_mhz=min(plan.frequencies_mhz)))
    input_dbm = highest_output_dbm(plan) + gains_db - loss_db
    if input_dbm <= MAX_INPUT_DBM:
        return []
    return [
        f"Stop {nearest + 1}, {distances_m[nearest]:.1f} m from the transmitter, could put {input_dbm:+.0f} "
        f"dBm into the receiver, and over {MAX_INPUT_DBM:g} dBm can damage it. Lower the power, or keep "
        "further away."
    ]


def _disk_too_small(walk: Walk) -> list[str]:
    plan = walk.plan
    stops = walk.stop_count - len(walk.ledger.valid_points) if walk.stop_count else _STOPS_IF_UNKNOWN
    iq_bytes = plan.reading_s * plan.sample_rate_hz * SAMPLE_BYTES if plan.keep_iq else 0
    point_bytes = _BYTES_A_POINT + plan.readings * (_BYTES_A_READING + iq_bytes)
    # The journal and the file stand side by side for a moment at the end.
    needed_mb = 2 * stops * len(plan.frequencies_mhz) * point_bytes / 1e6
    free_mb = shutil.disk_usage(walk.ledger.writer.path.parent).free / 1e6
    if free_mb >= needed_mb:
        return []
    return [f"{stops} stops need about {needed_mb:,.1f} MB, and the disk has {free_mb:,.1f} MB free."]


def _position_of_transmitter(walk: Walk) -> list[str]:
    if walk.plan.position.source in ("route", "none") or walk.plan.transmitter.latitude is not None:
        return []
    return [
        "The plan has no transmitter.latitude and longitude. Note them today: rfwalk amend adds them later."
    ]
