"""The plan and the calibration, applied to what was measured."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from rfwalk.campaigns.calibration import (
    LINEARITY_LIMIT_DB,
    Calibration,
    Entry,
    Offset,
    linearity_db,
    offset_at,
)
from rfwalk.campaigns.derive import first_known, numbers
from rfwalk.campaigns.ends import at_frequency
from rfwalk.campaigns.plan import Plan

REFERENCE_DISAGREEMENT_DB = 1.0


def with_plan_columns(table: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """Heights, the transmitter's place and the link budget, wherever a stop does not give its own."""
    transmitter, receiver = plan.transmitter, plan.receiver
    columns = {
        f"tx_{key}": np.full(len(table), float(value))
        for key in ("latitude", "longitude", "x_m", "y_m", "floor", "height_m", "elevation_m")
        if (value := getattr(transmitter, key)) is not None
    }
    columns["rx_height_m"] = np.full(len(table), receiver.height_m)
    frequency_mhz = numbers(table, "frequency_mhz")
    for name, values in {
        "tx_power_dbm": transmitter.power_dbm,
        "tx_gain_dbi": transmitter.gain_dbi,
        "tx_loss_db": transmitter.loss_db,
        "rx_gain_dbi": receiver.gain_dbi,
        "rx_loss_db": receiver.loss_db,
    }.items():
        if values is not None:
            columns[name] = np.full(len(table), np.nan)
            for index, planned_mhz in enumerate(plan.frequencies_mhz):
                columns[name][frequency_mhz == planned_mhz] = at_frequency(values, index)
    table = table.assign(
        **{name: first_known(numbers(table, name), values) for name, values in columns.items()}
    )
    for name, end in ("tx_polarisation", transmitter), ("rx_polarisation", receiver):
        if end.polarisation and name not in table:
            table[name] = end.polarisation
    return table


@dataclass
class Calibrated:
    """Points with `rss_dbm` and `connector_loss_db` where they can be known, and how they were."""

    table: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def calibrated(table: pd.DataFrame, plan: Plan, calibration: Calibration) -> Calibrated:
    result = Calibrated(table)
    if table.empty:
        return result
    # A recording does not say its gain, and is calibrated as if at 0 dB.
    gain_db = numbers(table, "radio_gain_db", 0)
    level_db = numbers(table, "rss_dbfs") - gain_db
    by_reference_dbm = numbers(table, "rss_dbfs") + numbers(table, "power_reference_dbm")
    by_table_dbm, connector_loss_db = np.full((2, len(table)), np.nan)
    for rows in table.groupby(["serial", "port", "frequency_mhz"], dropna=False, sort=False).indices.values():
        serial, port, frequency_mhz = table.iloc[rows[0]][["serial", "port", "frequency_mhz"]]
        where = f"{frequency_mhz:g} MHz on radio {serial}, port {port}"
        own = calibration.for_receiver(serial=serial, port=port)
        pair = calibration.for_pair(serial=serial, port=port, waveform=plan.waveform)
        at_its_gain = [entry for entry in pair if entry.tx_radio_gain_db == plan.transmitter.radio_gain_db]
        if offset_at(at_its_gain, frequency_mhz=frequency_mhz, radio_gain_db=0):
            pair = at_its_gain
        used = []
        for entries, name in (own, "a signal generator"), (pair, "the pair, back to back"):
            offsets = {
                gain: offset
                for gain in np.unique(gain_db[rows])
                if (offset := offset_at(entries, frequency_mhz=frequency_mhz, radio_gain_db=gain))
            }
            if not offsets:
                continue
            known_db = level_db[rows] + [offsets[gain].offset_db for gain in gain_db[rows]]
            if entries is own:
                by_table_dbm[rows] = known_db
            else:
                connector_loss_db[rows] = plan.transmitter.radio_gain_db - known_db
            used.append(name)
            _remark_on(result, entries, offsets, plan, where)
        if not np.isnan(by_reference_dbm[rows]).all():
            used.append(
                "UHD's power reference" if plan.radio.device == "usrp" else "the radio's power reference"
            )
            apart_db = np.nan_to_num(np.abs(by_table_dbm[rows] - by_reference_dbm[rows])).max()
            if apart_db > REFERENCE_DISAGREEMENT_DB:
                result.warnings.append(
                    f"{where}: the table, which is used, is {apart_db:.1f} dB from the power reference."
                )
        if used:
            result.notes.append(f"{where}: calibrated by {' and by '.join(used)}.")
        elif calibration.entry:
            result.warnings.append(
                f"{where} is not calibrated. {_why_not(calibration, serial, port, own + pair)}"
            )
    columns = {"rss_dbm": first_known(by_table_dbm, by_reference_dbm), "connector_loss_db": connector_loss_db}
    result.table = table.assign(**{name: each for name, each in columns.items() if not np.isnan(each).all()})
    if plan.anchor is None:
        result.warnings += _unlike_scales(result.table)
    return result


def _unlike_scales(table: pd.DataFrame) -> list[str]:
    """Two radios, or two ports of one, differ by some dB, which only one kind of calibration takes out."""
    radios = table[["serial", "port"]].drop_duplicates()
    on_one_scale = any(not np.isnan(numbers(table, name)).any() for name in ("rss_dbm", "connector_loss_db"))
    if len(radios) < 2 or on_one_scale:
        return []
    names = " and ".join(f"{serial} {port}" for serial, port in radios.itertuples(index=False))
    return [
        f"The levels come from {names}, which are not calibrated alike, so they are not on one scale. "
        "Calibrate each, give each an anchor, or fit with --by serial --by port."
    ]


def _remark_on(
    result: Calibrated, entries: list[Entry], offsets: dict[float, Offset], plan: Plan, where: str
) -> None:
    if uncovered := [f"{gain:g}" for gain, offset in offsets.items() if not offset.gain_is_covered]:
        result.warnings.append(
            f"{where}: no calibration covers a radio gain of {', '.join(uncovered)} dB, so the radio's "
            "nominal gain steps are assumed there. Calibrate at another level to cover it."
        )
    if (apart_db := linearity_db(entries) or 0) > LINEARITY_LIMIT_DB:
        result.warnings.append(f"{where}: the calibration's levels disagree by {apart_db:.1f} dB.")
    tx_gains_db = {entry.tx_radio_gain_db for entry in entries} - {None}
    if tx_gains_db - {plan.transmitter.radio_gain_db}:
        result.warnings.append(
            f"{where}: the pair was not calibrated at the transmitter's radio gain of "
            f"{plan.transmitter.radio_gain_db:g} dB, so its nominal gain steps are assumed."
        )


def _why_not(calibration: Calibration, serial: str, port: str, entries: list[Entry]) -> str:
    if entries:
        known_mhz = sorted({entry.frequency_mhz for entry in entries})
        return f"The table has only {', '.join(f'{known:g}' for known in known_mhz)} MHz."
    if any((entry.serial, entry.port) == (serial, port) for entry in calibration.entry):
        return "The pair was calibrated with another waveform."
    radios = sorted({f"{entry.serial} {entry.port}" for entry in calibration.entry})
    return f"The table is for {', '.join(radios)}."
