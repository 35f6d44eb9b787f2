"""Whether the channel was clear: the scan, and the readings with the transmitter off."""

from collections.abc import Iterator

import numpy as np

from rfwalk.acquisition.scan.scan import ATTACHMENT, NOTICE, Scan
from rfwalk.campaigns.derive import numbers
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.quality import TRANSMITTER_OFF
from rfwalk.tools.figures.scan import scan_figure
from rfwalk.tools.report.document import (
    Block,
    Cell,
    Facts,
    Number,
    Paragraph,
    Picture,
    Remarks,
    Section,
    Table,
    section,
)
from rfwalk.tools.report.study import Study
from rfwalk.tools.report.wording import capped


def _transmitter_off(study: Study) -> Iterator[Block]:
    checks = study.checks
    if checks.empty or (checks := checks[checks["kind"] == TRANSMITTER_OFF]).empty:
        return
    unit = "dBm" if np.isfinite(numbers(checks, "rss_dbm")).all() else "dBFS"
    level_db = numbers(checks, f"rss_{unit.lower()}")
    noise_db = numbers(checks, "noise_dbfs") + level_db - numbers(checks, "rss_dbfs")
    rows: list[list[Cell]] = [
        [
            Number(row["frequency_mhz"], "g"),
            row["time"][:19].replace("T", " "),
            Number(row["radio_gain_db"], ".4g"),
            Number(float(noise_db[index]), ".1f"),
            "a signal, at" if row["detected"] else "nothing, down to",
            Number(float(level_db[index]), ".1f"),
        ]
        for index, row in enumerate(checks.to_dict("records"))
    ]
    headers = [
        "Frequency (MHz)",
        "Time (UTC)",
        "Radio gain (dB)",
        f"Noise ({unit})",
        "Heard",
        f"Level ({unit})",
    ]
    heard = "something else was heard" if checks["detected"].any() else "nothing was heard"
    yield Paragraph(f"With our transmitter off, {heard}.")
    yield Table("transmitter-off", "Readings with the transmitter off.", headers, rows)


def _scan(study: Study) -> Iterator[Block]:
    if ATTACHMENT not in study.points.attachments:
        return
    try:
        scan = Scan.from_bytes(study.points.attachments[ATTACHMENT])
    except InputError as error:
        yield Paragraph(str(error))
        return
    used = []
    for frequency_mhz in np.unique(study.points.numbers("frequency_mhz")):
        if np.isfinite(frequency_mhz):
            channel = scan.channel_at(frequency_mhz)
            where = f"in channel {channel.channel}, {channel.state}" if channel else "in no channel scanned"
            used.append(f"{frequency_mhz:g} MHz is {where}")
    yield Facts(
        [
            ("Scan", ", ".join(filter(None, [study.without_folders(scan.source), scan.started]))),
            ("Measured on", "; ".join(capped(used))),
            ("Occupied channels", ", ".join(map(str, scan.numbers("occupied")))),
            ("Uncertain channels", ", ".join(map(str, scan.numbers("uncertain")))),
        ]
    )
    yield Picture("scan", f"The scan of the band. {NOTICE}", scan_figure(scan))
    yield Remarks("On the scan", [study.without_folders(text) for text in scan.warnings], warning=True)


def channel(study: Study) -> Section | None:
    return section("The channel", [*_scan(study), *_transmitter_off(study)])
