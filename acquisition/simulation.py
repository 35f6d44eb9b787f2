"""The truth behind the simulated radio. It shares no formula with the fitter, not even a distance."""

import math
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from rfwalk.acquisition.waveform import transmit_period
from rfwalk.campaigns.derive import SPEED_OF_LIGHT_M_PER_S
from rfwalk.campaigns.ends import B210_MAX_TX_GAIN_DB, at_frequency
from rfwalk.campaigns.plan import Plan
from rfwalk.hardware.simulated.channel import Air, Channel, Station
from rfwalk.hardware.simulated.receiver import SimulatedReceiver
from rfwalk.hardware.simulated.shadowing import ShadowingField

Place = Mapping[str, Any]
"""A stop's columns, such as x_m and y_m."""

FULL_SCALE_OUTPUT_DBM = 10.0
UNPLACED_DISTANCE_M = 10.0
_BAND_CORRELATION = 0.8  # Of the shadowing at each other frequency with that at the first.
_STOREY_M = 3.0
_EQUATOR_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.694_379_990e-3


def _number(place: Place, key: str, default: float | None = None) -> float | None:
    try:
        value = float(place[key])
    except (KeyError, TypeError, ValueError):
        return default
    return default if math.isnan(value) else value


class SimulatedSite:
    """Tells a simulated receiver what is on the air where it stands."""

    def __init__(self, plan: Plan, *, paced: bool) -> None:
        self._plan = plan
        truth = plan.simulation
        known = {field.name for field in fields(Channel)}
        channel = Channel(**{key: value for key, value in truth if key in known})
        period = transmit_period(plan.waveform)
        self.receiver = SimulatedReceiver(
            channel, sample_rate_hz=plan.sample_rate_hz, period=period, paced=paced
        )
        self._stations = [
            Station(each.frequency_mhz * 1e6, each.width_mhz * 1e6, each.power_dbm) for each in truth.stations
        ]
        self.switch_transmitter_off()
        self._waveform_dbfs = 10 * math.log10(np.mean(np.abs(period) ** 2))
        self._shadowing = [
            ShadowingField(seed=truth.seed + (index << 32), sigma_db=1, decorrelation_m=truth.decorrelation_m)
            for index in range(len(plan.frequencies_mhz))
        ]

    def follow(self, place_at: Callable[[float], Place]) -> None:
        """Hear the transmitter from wherever the receiver is at each Unix time."""
        self._put_on_air(lambda index, time_s: self._antenna_dbm(index, place_at(time_s)))

    def stand_at(self, place: Place) -> None:
        levels_dbm = [self._antenna_dbm(index, place) for index in range(len(self._plan.frequencies_mhz))]
        self._put_on_air(lambda index, _: levels_dbm[index])

    def connect_generator(self, input_dbm: float) -> None:
        self._put_on_air(lambda *_: input_dbm)

    def connect_attenuator(self, through_db: float) -> None:
        self._put_on_air(lambda index, _: self._transmitted_dbm(index) - through_db)

    def switch_transmitter_off(self) -> None:
        self.receiver.set_air(Air(stations=self._stations))

    def _put_on_air(self, input_dbm: Callable[[int, float], float]) -> None:
        frequencies_hz = [frequency_mhz * 1e6 for frequency_mhz in self._plan.frequencies_mhz]
        self.receiver.set_air(
            Air(
                input_dbm=lambda frequency_hz, time_s: input_dbm(frequencies_hz.index(frequency_hz), time_s),
                frequencies_hz=frequencies_hz,
                dwell_s=self._plan.dwell_s,
                stations=self._stations,
            )
        )

    def _transmitted_dbm(self, index: int) -> float:
        transmitter = self._plan.transmitter
        if transmitter.power_dbm is not None:
            return at_frequency(transmitter.power_dbm, index)
        return self._waveform_dbfs + FULL_SCALE_OUTPUT_DBM - B210_MAX_TX_GAIN_DB + transmitter.radio_gain_db

    def _antenna_dbm(self, index: int, place: Place) -> float:
        ends = self._plan.transmitter, self._plan.receiver
        gain_db = sum(at_frequency(end.gain_dbi, index) - at_frequency(end.loss_db, index) for end in ends)
        return self._transmitted_dbm(index) + gain_db - self._loss_db(index, place)

    def _loss_db(self, index: int, place: Place) -> float:
        truth, frequencies_mhz = self._plan.simulation, self._plan.frequencies_mhz
        east_m, north_m, distance_m = self._geometry(place)
        first_db = _number(place, "true_loss_db")
        if first_db is None:
            free_space_db = 20 * math.log10(4 * math.pi * frequencies_mhz[0] * 1e6 / SPEED_OF_LIGHT_M_PER_S)
            intercept_db = free_space_db if truth.intercept_db is None else truth.intercept_db
            first_db = intercept_db + 10 * truth.exponent * math.log10(max(distance_m, 0.1))
        sigma_db = _number(place, "true_shadowing_db", truth.shadowing_db) or 0.0
        where = east_m, north_m, _number(place, "floor") or 0
        shadow = self._shadowing[0].at(*where)
        if index:
            own = self._shadowing[index].at(*where)
            shadow = _BAND_CORRELATION * shadow + math.sqrt(1 - _BAND_CORRELATION**2) * own
        return first_db + 20 * math.log10(frequencies_mhz[index] / frequencies_mhz[0]) + sigma_db * shadow

    def _geometry(self, place: Place) -> tuple[float, float, float]:
        """East and north of the transmitter, and the direct path."""
        transmitter = self._plan.transmitter
        given_m = _number(place, "distance_m")
        x_m, y_m, latitude, longitude = (
            _number(place, key) for key in ("x_m", "y_m", "latitude", "longitude")
        )
        if x_m is not None and y_m is not None:
            east_m, north_m = x_m - (transmitter.x_m or 0), y_m - (transmitter.y_m or 0)
        elif latitude is not None and longitude is not None:
            east_m, north_m = self._east_and_north_m(latitude=latitude, longitude=longitude)
        else:
            east_m, north_m = given_m or UNPLACED_DISTANCE_M, 0.0
        floors_up = (_number(place, "floor", transmitter.floor) or 0) - (transmitter.floor or 0)
        height_m = _number(place, "rx_height_m", self._plan.receiver.height_m) or 0
        up_m = floors_up * _STOREY_M + height_m - transmitter.height_m
        if (altitude_m := _number(place, "altitude_m")) is not None and transmitter.elevation_m is not None:
            up_m = altitude_m - transmitter.elevation_m - transmitter.height_m
        return east_m, north_m, given_m or math.hypot(east_m, north_m, up_m)

    def _east_and_north_m(self, *, latitude: float, longitude: float) -> tuple[float, float]:
        origin = self._plan.transmitter
        if origin.latitude is None or origin.longitude is None:
            return UNPLACED_DISTANCE_M, 0.0
        middle = math.radians((latitude + origin.latitude) / 2)
        flattened = 1 - _ECCENTRICITY_SQUARED * math.sin(middle) ** 2
        across_m = _EQUATOR_RADIUS_M / math.sqrt(flattened)
        along_m = across_m * (1 - _ECCENTRICITY_SQUARED) / flattened
        east = math.radians(math.remainder(longitude - origin.longitude, 360))
        return east * across_m * math.cos(middle), math.radians(latitude - origin.latitude) * along_m
