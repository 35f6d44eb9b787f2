"""Calibration tables: known levels that turn dBFS into dBm, and known attenuators that turn it into loss."""

import tomllib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import tomli_w
from pydantic import model_validator

from rfwalk.campaigns.ends import FrequencyMhz
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.files import writing
from rfwalk.campaigns.settings import Settings, checked, read_toml
from rfwalk.campaigns.signal_settings import Waveform

CALIBRATION_VERSION = 1
LINEARITY_LIMIT_DB = 0.5
SAME_FREQUENCY_SHARE = 0.005
MAX_INTERPOLATED_SPAN_MHZ = 200
# The AD9361 changes its gain table here, so the level jumps.
GAIN_TABLE_EDGES_MHZ = (1300, 4000)


class Entry(Settings):
    """One known level, as one radio read it at one frequency and gain."""

    serial: str
    port: str
    frequency_mhz: FrequencyMhz
    radio_gain_db: float
    rss_dbfs: float
    input_dbm: float | None = None
    through_db: float | None = None
    """The attenuator between the two radios. Such an entry holds for one transmitter and waveform."""
    tx_radio_gain_db: float | None = None
    waveform: str | None = None
    simulated: bool = False
    sample_rate_hz: float | None = None
    temperature_c: float | None = None
    time: str = ""
    driver: str = ""

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if (self.input_dbm is None) == (self.through_db is None):
            raise ValueError("an entry has either input_dbm or through_db")
        if self.through_db is not None and self.tx_radio_gain_db is None:
            raise ValueError("an entry with through_db needs tx_radio_gain_db")
        return self

    @property
    def known_db(self) -> float:
        """The level at the connector: in dBm, or for the pair in dB from the transmitter's at no gain."""
        if self.through_db is None:
            return self.input_dbm or 0.0
        return (self.tx_radio_gain_db or 0.0) - self.through_db

    @property
    def offset_db(self) -> float:
        """What to add to a reading, less the radio's gain, to get the level."""
        return self.known_db - (self.rss_dbfs - self.radio_gain_db)

    @property
    def setting(self) -> tuple[str, str, str | None, float, float]:
        return self.serial, self.port, self.waveform, self.frequency_mhz, self.radio_gain_db


@dataclass(frozen=True)
class Offset:
    offset_db: float
    gain_is_covered: bool
    """False where the gain lies outside those calibrated, and the radio's nominal steps fill the gap."""


class Calibration(Settings):
    format_version: int = CALIBRATION_VERSION
    entry: tuple[Entry, ...] = ()

    def with_entries(self, entries: Sequence[Entry]) -> Self:
        """Older entries stay in the file. Of those with one setting and level, the newest counts."""
        return self.model_copy(update={"entry": (*self.entry, *entries)})

    def keeping(self, earlier: "Calibration") -> Self:
        """With the earlier table's entries for each radio and port that this one says nothing of."""
        known = {(entry.serial, entry.port) for entry in self.entry}
        kept = [entry for entry in earlier.entry if (entry.serial, entry.port) not in known]
        return self.model_copy(update={"entry": (*kept, *self.entry)})

    def current(self) -> list[Entry]:
        return list(
            {(entry.setting, entry.through_db, entry.known_db): entry for entry in self.entry}.values()
        )

    def for_receiver(self, *, serial: str, port: str) -> list[Entry]:
        return [e for e in self.current() if (e.serial, e.port) == (serial, port) and e.through_db is None]

    def for_pair(self, *, serial: str, port: str, waveform: Waveform) -> list[Entry]:
        return [
            entry
            for entry in self.current()
            if (entry.serial, entry.port) == (serial, port)
            and entry.through_db is not None
            and entry.waveform in (None, waveform_label(waveform))
        ]

    def to_toml(self) -> str:
        return tomli_w.dumps(self.model_dump(mode="json", exclude_none=True))


def waveform_label(waveform: Waveform) -> str:
    """What the transmitted power depends on, as the waveform is scaled by its peak."""
    taps = f", taps {','.join(map(str, waveform.taps))}" if waveform.taps else ""
    pulse = f"{waveform.samples_per_chip} samples a chip, roll-off {waveform.roll_off:g}"
    return f"PN {waveform.pn_order}{taps}, {pulse}"


def linearity_db(entries: Iterable[Entry]) -> float | None:
    """The widest disagreement between levels at one setting. None if no setting has two levels."""
    offsets_db: dict[object, list[float]] = {}
    for entry in entries:
        offsets_db.setdefault((entry.setting, entry.through_db is None), []).append(entry.offset_db)
    return max((max(each) - min(each) for each in offsets_db.values() if len(each) > 1), default=None)


def offset_at(entries: Sequence[Entry], *, frequency_mhz: float, radio_gain_db: float) -> Offset | None:
    """Interpolated over gain, and between two near frequencies. None where no frequency is near enough."""
    gain_table = np.searchsorted(GAIN_TABLE_EDGES_MHZ, frequency_mhz)
    known_mhz = sorted(
        {
            e.frequency_mhz
            for e in entries
            if np.searchsorted(GAIN_TABLE_EDGES_MHZ, e.frequency_mhz) == gain_table
        }
    )
    below = [known for known in known_mhz if known <= frequency_mhz][-1:]
    above = [known for known in known_mhz if known >= frequency_mhz][:1]
    if below and above and above[0] - below[0] <= MAX_INTERPOLATED_SPAN_MHZ:
        used_mhz = below + above
    else:
        near = [known for known in below + above if abs(known / frequency_mhz - 1) <= SAME_FREQUENCY_SHARE]
        used_mhz = near[:1]
    if not used_mhz:
        return None
    offsets = [_offset_by_gain([e for e in entries if e.frequency_mhz == f], radio_gain_db) for f in used_mhz]
    return Offset(
        float(np.interp(frequency_mhz, used_mhz, [offset.offset_db for offset in offsets])),
        all(offset.gain_is_covered for offset in offsets),
    )


def _offset_by_gain(entries: Sequence[Entry], radio_gain_db: float) -> Offset:
    gains_db = sorted({entry.radio_gain_db for entry in entries})
    offsets_db = [np.median([e.offset_db for e in entries if e.radio_gain_db == gain]) for gain in gains_db]
    return Offset(
        float(np.interp(radio_gain_db, gains_db, offsets_db)), gains_db[0] <= radio_gain_db <= gains_db[-1]
    )


def calibration_from_toml(text: str) -> Calibration:
    return checked(Calibration, tomllib.loads(text), place="The campaign's calibration")


def load_calibration(path: str | Path, *, may_be_empty: bool = False) -> Calibration:
    values = read_toml(Path(path))
    file_version = values.get("format_version")
    if isinstance(file_version, int) and file_version > CALIBRATION_VERSION:
        raise InputError(
            f"{path} has format version {file_version}, newer than this rfwalk reads. Upgrade rfwalk."
        )
    calibration = checked(Calibration, values, place=path)
    if not (calibration.entry or may_be_empty):
        raise InputError(f"{path} holds no calibration. Copy it again, or fill it with: rfwalk calibrate")
    return calibration


def save_calibration(calibration: Calibration, path: Path) -> None:
    with writing(path) as scratch:
        scratch.write_text(calibration.to_toml(), encoding="utf-8")
