"""SigMF: the IQ that a campaign kept, with one capture and one annotation a point."""

import hashlib
import json
import tarfile
import tempfile
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.export.maps import position_of
from rfwalk.campaigns.export.values import Cell, rows_of
from rfwalk.campaigns.files import writing
from rfwalk.campaigns.points import Points

SUFFIXES = (".sigmf-meta", ".sigmf-data", ".sigmf")


def _no_iq(points: Points) -> InputError:
    return InputError(
        f"{points.name} holds no IQ, and SigMF is a format for IQ. "
        "Only a campaign measured with keep_iq = true has it. For the points, write CSV."
    )


def _capture(row: dict[str, Cell], start: int) -> dict[str, Any]:
    capture: dict[str, Any] = {"core:sample_start": start}
    if isinstance(frequency_mhz := row.get("frequency_mhz"), float):
        capture["core:frequency"] = round(frequency_mhz * 1e6, 3)
    if row.get("time"):
        capture["core:datetime"] = row["time"]
    if position := position_of(row):
        capture["core:geolocation"] = {"type": "Point", "coordinates": position}
    return capture


def _write_samples(points: Points, data: BinaryIO) -> dict[str, Any]:
    """Stream the samples, a point at a time, and return their metadata."""
    campaign = points.campaign
    if campaign is None or campaign.plan is None:
        raise _no_iq(points)
    rates_hz = np.unique(points.numbers("sample_rate_hz", campaign.plan.sample_rate_hz))
    if len(rates_hz) > 1:
        raise InputError(
            f"{points.name} has several sample rates, and a recording has one. "
            f"Choose it with --where sample_rate_hz={rates_hz[0]}"
        )
    captures, annotations, start, digest = [], [], 0, hashlib.sha512()
    for point, row in zip(points.table["point"].tolist(), rows_of(points.table), strict=True):
        samples = campaign.iq(point).astype("<c8", copy=False)
        if not len(samples):
            continue
        data.write(samples.data)
        digest.update(samples.data)
        captures.append(_capture(row, start))
        span = {"core:sample_start": start, "core:sample_count": len(samples), "core:label": f"point {point}"}
        annotations.append(span | {"rfwalk:point": {k: cell for k, cell in row.items() if cell is not None}})
        start += len(samples)
    if not captures:
        raise _no_iq(points)
    about = {
        "core:datatype": "cf32_le",
        "core:version": "1.2.0",
        "core:sample_rate": float(rates_hz[0]),
        "core:sha512": digest.hexdigest(),
        "core:recorder": "rfwalk",
        "core:description": f"{points.name}{' (simulated)' * points.simulated}: each capture is the "
        "readings of one point, end to end, and time may jump between them.",
        "core:extensions": [{"name": "rfwalk", "version": "1.0.0", "optional": True}],
        "rfwalk:simulated": points.simulated,
    }
    return {"global": about, "captures": captures, "annotations": annotations}


def _save_pair(points: Points, path: Path) -> None:
    with writing(path.with_suffix(".sigmf-meta")) as meta, writing(path.with_suffix(".sigmf-data")) as data:
        with data.open("wb") as file:
            metadata = _write_samples(points, file)
        meta.write_text(json.dumps(metadata, indent=1) + "\n", encoding="utf-8")


def save_sigmf(points: Points, path: Path) -> None:
    if path.suffix.lower() != ".sigmf":
        _save_pair(points, path)
        return
    with writing(path) as scratch, tempfile.TemporaryDirectory(dir=path.parent) as folder:
        _save_pair(points, Path(folder) / path.name)
        with tarfile.open(scratch, "w", format=tarfile.PAX_FORMAT) as archive:
            for file in sorted(Path(folder).iterdir()):
                archive.add(file, f"{path.stem}/{file.name}")
