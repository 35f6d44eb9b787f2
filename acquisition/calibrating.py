"""Reading a known level at each gain, for the calibration table."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rfwalk.acquisition.bins import BinPower
from rfwalk.acquisition.receivers import open_receiver
from rfwalk.acquisition.simulation import SimulatedSite
from rfwalk.acquisition.walk.gain import AUTOMATIC_GAINS_DB, HIGHEST_PEAK_DBFS
from rfwalk.acquisition.walk.listener import Listener, Take
from rfwalk.acquisition.waveform import half_band_hz
from rfwalk.campaigns.calibration import (
    Calibration,
    Entry,
    load_calibration,
    save_calibration,
    waveform_label,
)
from rfwalk.campaigns.ends import B210_MAX_TX_GAIN_DB
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.plan import Plan, Simulation
from rfwalk.campaigns.record import iso_time
from rfwalk.hardware.errors import HardwareError, SamplesLostError
from rfwalk.hardware.radio import MAX_INPUT_DBM, Receiver
from rfwalk.hardware.usrp.transmitter import MAX_OUTPUT_DBM

# This far over the limit of detection, noise moves a level by under 0.1 dB.
CLEAR_MARGIN_DB = 12.0
STEADY_DB = 0.5
_PROBE_S = 0.05
_CYCLES_A_GAIN = 3


class NoCalibrationError(HardwareError):
    """The level at one frequency cannot be calibrated on."""


@dataclass(frozen=True, kw_only=True)
class Known:
    """The generator's level at the connector, or the attenuator between the two radios."""

    input_dbm: float | None = None
    through_db: float | None = None

    def __post_init__(self) -> None:
        if (self.input_dbm is None) == (self.through_db is None):
            raise InputError(
                "Give either --input-dbm, for a signal generator, or --through-db, for the pair."
            )
        if self.through_db is not None and not 0 <= self.through_db <= 200:
            raise InputError(
                f"--through-db {self.through_db:g}: give the attenuator's loss, from 0 to 200 dB."
            )
        if self.input_dbm is not None and not -200 <= self.input_dbm <= 50:
            raise InputError(f"--input-dbm {self.input_dbm:g} is no level that a generator gives.")


def highest_output_dbm(plan: Plan) -> float:
    """The plan's transmit power, or without one the most that a B210 gives at its radio gain."""
    powers_dbm = plan.transmitter.power_dbm
    if powers_dbm is None:
        return MAX_OUTPUT_DBM - B210_MAX_TX_GAIN_DB + plan.transmitter.radio_gain_db
    return max(powers_dbm)


def danger(plan: Plan, known: Known) -> str | None:
    """A warning, if the set-up could put more into the receiver than it stands."""
    input_dbm = (
        highest_output_dbm(plan) - (known.through_db or 0) if known.input_dbm is None else known.input_dbm
    )
    if input_dbm <= MAX_INPUT_DBM:
        return None
    return (
        f"This could put {input_dbm:+.0f} dBm into the receiver, and over {MAX_INPUT_DBM:g} dBm can damage "
        f"it. Add at least {math.ceil(input_dbm - MAX_INPUT_DBM)} dB of attenuation before you connect it."
    )


@dataclass(frozen=True)
class Calibrated:
    calibration: Calibration
    added: list[Entry]
    problems: list[str]
    """Why some frequencies were not calibrated."""


def calibrate_plan(
    plan: Plan, known: Known, path: Path, *, is_ready: Callable[[float], bool] = lambda frequency_mhz: True
) -> Calibrated:
    """Add each of the plan's frequencies to the table at `path`, saving as it goes.

    A fixed gain gives one entry. Automatic gain gives one for each gain at which the level reads cleanly.
    """
    calibration = load_calibration(path, may_be_empty=True) if path.exists() else Calibration()
    added: list[Entry] = []
    problems = []
    with closing(_cabled_receiver(plan, known)) as receiver:
        for frequency_mhz in filter(is_ready, plan.frequencies_mhz):
            try:
                entries = _Calibrator(plan, receiver, known, frequency_mhz).entries()
            except NoCalibrationError as error:
                problems.append(str(error))
                continue
            added += entries
            calibration = calibration.with_entries(entries)
            save_calibration(calibration, path)
    if not added:
        raise NoCalibrationError(" ".join([*problems, "Nothing was calibrated."]))
    return Calibrated(calibration, added, problems)


def _cabled_receiver(plan: Plan, known: Known) -> Receiver:
    if plan.radio.device != "simulated":
        return open_receiver(plan)
    # Fading, blockers and faults belong to the walk, not to a cable on the bench.
    radio_keys = {"seed", "offset_ppm", "drift_hz_per_s", "droop_db", "noise_figure_db", "power_reference"}
    on_the_bench = Simulation(**plan.simulation.model_dump(include=radio_keys))
    site = SimulatedSite(plan.model_copy(update={"simulation": on_the_bench}), paced=False)
    if known.input_dbm is not None:
        site.connect_generator(known.input_dbm)
    else:
        site.connect_attenuator(known.through_db or 0)
    return site.receiver


class _Calibrator:
    def __init__(self, plan: Plan, receiver: Receiver, known: Known, frequency_mhz: float) -> None:
        self._plan = plan
        self._known = known
        self._info = receiver.info
        # Fewer bins are corrected by the waveform's share in them, which is not a tone's.
        whole_band = plan.model_copy(update={"estimator": plan.estimator.model_copy(update={"bins": None})})
        self._listener = Listener(whole_band, receiver, frequency_mhz=frequency_mhz)
        # With an LO offset the radio's own DC is out of the band, so what is at 0 Hz is the generator's tone.
        offset_tuned = receiver.info.settings.get("lo_in_band") is False
        self._counts_dc = known.input_dbm is not None and offset_tuned

    def _power_dbfs(self, power: BinPower) -> float:
        total = power.signal_power + (10 ** (power.dc_dbfs / 10) if self._counts_dc else 0)
        return 10 * math.log10(total) if total > 0 else -math.inf

    def _is_clean(self, power: BinPower) -> bool:
        return not power.clipped and self._power_dbfs(power) >= power.limit_dbfs + CLEAR_MARGIN_DB

    def entries(self) -> list[Entry]:
        take = self._sound_take()
        gain_db, level_dbfs = take.tuning.gain_db or 0.0, self._power_dbfs(take.level.bins)
        levels_dbfs = {gain_db: level_dbfs}
        if self._plan.radio.gain_db == "auto" and self._info.gain_range_db:
            for other_db in AUTOMATIC_GAINS_DB:
                fits = take.level.bins.peak_dbfs + other_db - gain_db <= HIGHEST_PEAK_DBFS
                if other_db == gain_db or not fits:
                    continue
                if (step_db := self._gain_step_db(gain_db, other_db, level_dbfs)) is not None:
                    levels_dbfs[other_db] = level_dbfs + step_db
        return [self._entry(take, gain, level) for gain, level in sorted(levels_dbfs.items())]

    def _sound_take(self) -> Take:
        take = self._listener.take_quietly()
        where = f"At {self._listener.frequency_mhz:g} MHz"
        if take is None:
            raise NoCalibrationError(f"{where} the recording has ended.")
        if {"clipped", "overload"} & {*take.level.flags, *take.radio_flags}:
            raise NoCalibrationError(f"{where} the receiver clips. Lower the level or radio.gain_db.")
        if not self._is_clean(take.level.bins):
            raise NoCalibrationError(
                f"{where} there is no signal, or one too weak to calibrate on. {self._cure()}"
            )
        if self._known.through_db is not None and take.level.has_other_power:
            raise NoCalibrationError(
                f"{where} what is heard is not, or not only, the plan's waveform. Give rfwalk transmit the "
                "same plan. For a generator, use --input-dbm."
            )
        locked = take.level.bits and take.level.bits.locked
        if not locked and self._spills_over(take):
            raise NoCalibrationError(f"{where} part of the power lies outside the band. {self._cure()}")
        each_dbfs = [self._power_dbfs(reading.power) for reading in take.readings]
        if not np.isfinite(each_dbfs).all() or np.std(each_dbfs) > STEADY_DB:
            raise NoCalibrationError(
                f"{where} the level is not steady. Tighten the connectors, and try again."
            )
        return take

    def _spills_over(self, take: Take) -> bool:
        """A strong tone beside the band leaks into it, steadily enough to pass for a weak one."""
        bins = take.level.bins
        variance = float(np.mean([np.var(reading.block.samples) for reading in take.readings]))
        level = 10 ** (self._power_dbfs(bins) / 10)
        bands = self._info.sample_rate_hz / self._listener.meter.bins.noise_band_hz
        return variance > 1.05 * level + 1.5 * bands * 10 ** (bins.noise_dbfs / 10)

    def _cure(self) -> str:
        if self._known.through_db is not None:
            return f"Check the cable, the port ({self._info.port}), and that rfwalk transmit runs."
        half_band_khz = half_band_hz(self._plan.waveform, self._info.sample_rate_hz) / 1e3
        on_carrier = "" if self._counts_dc else ", but not on it, where it looks like the radio's own DC"
        return (
            f"Check the cable and the port, or raise the level. A tone must be within "
            f"{half_band_khz:.0f} kHz of the frequency{on_carrier}."
        )

    def _gain_step_db(self, gain_db: float, other_db: float, level_dbfs: float) -> float | None:
        """Between two looks at the first gain, which show that the source stayed on. None if too weak."""
        dwell_s = self._plan.dwell_s
        cycle_s = len(self._plan.frequencies_mhz) * (dwell_s or 0)
        for _ in range(max(round(_CYCLES_A_GAIN * cycle_s / _PROBE_S), 5)):
            try:
                before = self._listener.probe(gain_db, _PROBE_S)
                if abs(self._power_dbfs(before.power) - level_dbfs) > STEADY_DB:
                    continue
                other = self._listener.probe(other_db, _PROBE_S)
                after = self._listener.probe(gain_db, _PROBE_S)
            except SamplesLostError:
                continue
            ends_dbfs = [self._power_dbfs(look.power) for look in (before, after)]
            in_one_turn = dwell_s is None or after.block.time_s - before.block.time_s < dwell_s
            if in_one_turn and abs(ends_dbfs[0] - ends_dbfs[1]) <= STEADY_DB / 2:
                step_db = self._power_dbfs(other.power) - float(np.mean(ends_dbfs))
                return step_db if self._is_clean(other.power) else None
        return None

    def _entry(self, take: Take, gain_db: float, level_dbfs: float) -> Entry:
        is_pair = self._known.through_db is not None
        return Entry(
            serial=self._info.serial or "unknown",
            port=self._info.port or "unknown",
            frequency_mhz=take.frequency_mhz,
            radio_gain_db=gain_db,
            rss_dbfs=round(level_dbfs, 3),
            input_dbm=self._known.input_dbm,
            through_db=self._known.through_db,
            tx_radio_gain_db=self._plan.transmitter.radio_gain_db if is_pair else None,
            waveform=waveform_label(self._plan.waveform) if is_pair else None,
            simulated=self._info.simulated,
            sample_rate_hz=self._info.sample_rate_hz,
            temperature_c=take.tuning.temperature_c,
            time=iso_time(),
            driver=str(self._info.settings.get("uhd_version", "")),
        )
