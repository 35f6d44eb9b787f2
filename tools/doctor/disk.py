"""The check of the folder in which a campaign would be written."""

import shutil
import tempfile
from pathlib import Path

from rfwalk.hardware.usrp.ring import SAMPLE_BYTES
from rfwalk.tools.doctor.laptop import Finding, Laptop

_LEAST_BYTES = 50e6
_COMFORTABLE_BYTES = 1e9
_COMFORTABLE_STOPS = 500
_COPIES = 2  # A campaign is replaced whole, so for a moment it is there twice.


def check_disk(laptop: Laptop) -> Finding:
    folder, plan = Path.cwd(), laptop.plan
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        return Finding("failed", f"{folder} cannot be written: {error.strerror}.", "Work in another folder.")
    free_bytes = shutil.disk_usage(folder).free
    detail, cure = f"{free_bytes / 1e9:,.2f} GB free in {folder}", "Free some space, or use another disk"
    stop_bytes = 0.0
    if plan.keep_iq:
        samples = len(plan.frequencies_mhz) * plan.readings * plan.reading_s * plan.sample_rate_hz
        stop_bytes = _COPIES * SAMPLE_BYTES * samples
        detail += f", enough for the IQ of about {int(free_bytes / stop_bytes):,} stops"
        cure += ", or set keep_iq = false"
    if free_bytes < max(_LEAST_BYTES, stop_bytes):
        return Finding("failed", f"{detail}.", f"{cure}.")
    if free_bytes < max(_COMFORTABLE_BYTES, _COMFORTABLE_STOPS * stop_bytes):
        return Finding("warning", f"{detail}.", f"{cure}.")
    return Finding("ok", f"{detail}.")
