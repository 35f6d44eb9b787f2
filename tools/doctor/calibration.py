"""The check of the calibration table that a plan names."""

from rfwalk.campaigns.calibration import load_calibration, offset_at
from rfwalk.campaigns.errors import InputError
from rfwalk.tools.doctor.laptop import Finding, Laptop


def check_calibration(laptop: Laptop) -> Finding:
    path, cure = laptop.plan.radio.calibration, "Run rfwalk calibrate with this plan."
    if path is None:
        return Finding("skipped", "No table is named.")
    if not path.exists():
        return Finding("warning", f"{path} does not exist yet.", cure)
    try:
        entries = load_calibration(path).current()
    except InputError as error:
        return Finding("failed", str(error), "Mend the table, or name another.")
    lacking = [
        f"{frequency_mhz:g}"
        for frequency_mhz in laptop.plan.frequencies_mhz
        if offset_at(entries, frequency_mhz=frequency_mhz, radio_gain_db=0) is None
    ]
    if lacking:
        return Finding("warning", f"{path} has nothing for {', '.join(lacking)} MHz.", cure)
    return Finding(
        "ok", f"{path} covers each frequency, for {', '.join(sorted({e.serial for e in entries}))}."
    )
