"""Finds a SigMF recording's samples and checks what its metadata says about them.

The `sigmf` package is not used: it reads samples too slowly, so only the metadata would be left to it, and
there a user needs the key and the cure rather than a schema's complaint. The tests read what it writes.
"""

import codecs
import hashlib
import json
import math
import re
import tarfile
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from rfwalk.hardware.errors import HardwareInputError

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
MAX_META_MB = 50
MAX_HASHED_MB = 32
"""A larger recording's checksum is not tested: that would take several times as long as measuring it."""
_DATATYPE = re.compile(r"([cr])(f32|f64|i32|i16|i8|u32|u16|u8)(?:_([lb])e)?")


@dataclass(frozen=True, kw_only=True)
class Segment:
    first_sample: int
    time_s: float
    """NaN where it is not stated."""


@dataclass(frozen=True, kw_only=True)
class SigmfFile:
    data_path: Path
    first_byte: int
    sample_count: int
    datatype: str
    part_type: np.dtype[Any]
    """The type of one I or Q."""
    sample_rate_hz: float
    frequency_hz: float | None
    segments: tuple[Segment, ...]
    hardware: str | None
    simulated: bool


class _FaultError(Exception):
    """A cause and its cure, still without the file's name."""


def open_sigmf(path: Path) -> SigmfFile:
    """`path` is the .sigmf-meta, the .sigmf-data, their base name, or a .sigmf archive."""
    try:
        if path.suffix == ARCHIVE and path.is_file():
            return _open_archive(path)
        base = str(path).removesuffix(META).removesuffix(DATA)
        if not Path(base + META).is_file():
            raise _FaultError(_why_no_metadata(path, Path(base + META)))
        path = Path(base + META)
        _check_meta_size(path.stat().st_size)
        top, captures, annotations = _sections(path.read_bytes())
        dataset = top.get("core:dataset")
        data_path = path.parent / Path(dataset).name if isinstance(dataset, str) else Path(base + DATA)
        if not data_path.is_file():
            raise _FaultError(f"its samples, {data_path.name}, are missing. Keep the two files together.")
        return _described(top, captures, annotations, data_path, range(data_path.stat().st_size))
    except _FaultError as fault:
        raise HardwareInputError(f"{path}: {fault}") from None
    except OSError as error:
        raise HardwareInputError(f"{error.filename or path} cannot be read: {error.strerror}.") from error


def _why_no_metadata(path: Path, meta_path: Path) -> str:
    if path.is_dir():
        return f"this is a folder. Name the {META} file of a recording."
    if not path.exists():
        return "there is no such recording."
    return (
        f"this is not a SigMF recording: there is no {meta_path.name} beside it. Raw IQ needs the name "
        f"NAME{DATA}, and a NAME{META} that gives its core:datatype and core:sample_rate."
    )


def _check_meta_size(size: int) -> None:
    if size > MAX_META_MB * 1e6:
        raise _FaultError(f"the metadata is {size / 1e6:,.0f} MB, and the limit is {MAX_META_MB} MB.")


def _open_archive(path: Path) -> SigmfFile:
    try:
        with tarfile.open(path, "r:") as archive:
            members = [member for member in archive if member.isfile() and not member.issparse()]
            metas, datas = ([each for each in members if each.name.endswith(end)] for end in (META, DATA))
            if len(metas) != 1 or len(datas) != 1:
                raise _FaultError("the archive does not hold exactly one recording. Unpack it, and name one.")
            _check_meta_size(metas[0].size)
    except tarfile.TarError as error:
        raise _FaultError(f"this is not a whole, uncompressed SigMF archive ({error}).") from error
    with path.open("rb") as file:
        file.seek(metas[0].offset_data)
        sections = _sections(file.read(metas[0].size))
    return _described(*sections, path, range(datas[0].offset_data, datas[0].offset_data + datas[0].size))


Section = dict[str, Any]


def _sections(content: bytes) -> tuple[Section, list[Section], list[Section]]:
    encoding = json.detect_encoding(content)
    try:
        # A description typed in a legacy code page is no reason to refuse the numbers.
        meta = json.loads(codecs.decode(content, encoding, "replace"))
    except (ValueError, RecursionError) as error:
        raise _FaultError(f"this is not SigMF metadata, which is JSON: {error}.") from error
    if not isinstance(meta, dict) or not isinstance(meta.get("global"), dict):
        raise _FaultError('this is not SigMF metadata: it has no "global" section.')
    lists = {name: meta.get(name) or [] for name in ("captures", "annotations")}
    for name, entries in lists.items():
        if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
            raise _FaultError(f'"{name}" must be a list of objects.')
    return meta["global"], lists["captures"] or [{}], lists["annotations"]


def _number(section: Section, key: str) -> float | None:
    value = section.get(key)
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e18:
        raise _FaultError(f"{key} is {json.dumps(value)[:40]}, and must be a number, without quotes.")
    return float(value)


def _count(section: Section, key: str) -> int:
    value = _number(section, key) or 0.0
    if value < 0 or not value.is_integer():
        raise _FaultError(f"{key} is {value:g}, and must be a whole number, 0 or more.")
    return int(value)


def _part_type(datatype: object) -> np.dtype[Any]:
    match = _DATATYPE.fullmatch(datatype) if isinstance(datatype, str) else None
    if not match:
        stated = "missing" if datatype is None else json.dumps(datatype)[:40]
        raise _FaultError(f"core:datatype is {stated}. Give a SigMF type, such as cf32_le, ci16_le or cu8.")
    domain, kind, order = match.groups()
    if domain == "r":
        raise _FaultError(f"its samples are real ({datatype}), and rfwalk needs complex IQ, such as cf32_le.")
    return np.dtype(f"{'>' if order == 'b' else '<'}{kind[0]}{int(kind[1:]) // 8}")


def _time_s(capture: Section) -> float:
    text = capture.get("core:datetime")
    if not text:
        return math.nan
    try:
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, TypeError, OverflowError) as error:
        raise _FaultError(
            f"core:datetime is {json.dumps(text)[:40]}. Write it like 2025-02-12T20:42:22.024Z."
        ) from error


def _times_s(captures: list[Section], sample_rate_hz: float) -> list[float]:
    """A capture with no time of its own is timed by core:global_index, which counts lost samples too."""
    times_s = [_time_s(capture) for capture in captures]
    origin_s = math.nan
    for place, capture in enumerate(captures):
        index = _number(capture, "core:global_index")
        if not math.isnan(times_s[place]):
            first_sample = _count(capture, "core:sample_start") if index is None else index
            origin_s = times_s[place] - first_sample / sample_rate_hz
        elif index is not None:
            times_s[place] = origin_s + index / sample_rate_hz
    return times_s


def _frequency_hz(captures: list[Section]) -> float | None:
    stated = {_number(capture, "core:frequency") for capture in captures}
    frequencies_hz = sorted(each for each in stated if each is not None)
    if len(frequencies_hz) > 1:
        raise _FaultError(
            f"the radio was retuned during it, between {frequencies_hz[0] / 1e6:.9g} and "
            f"{frequencies_hz[-1] / 1e6:.9g} MHz. Split it into one recording for each frequency."
        )
    if frequencies_hz and frequencies_hz[0] < 0:
        raise _FaultError("core:frequency is negative. Give the tuned frequency in hertz.")
    # Recorders write 0 for a frequency that they were not told.
    return (frequencies_hz[0] or None) if frequencies_hz else None


def _described(
    top: Section, captures: list[Section], annotations: list[Section], data_path: Path, extent: range
) -> SigmfFile:
    part_type = _part_type(top.get("core:datatype"))
    if (channels := _count(top, "core:num_channels")) > 1:
        raise _FaultError(f"it has {channels} channels, and rfwalk reads one. Save that one by itself.")
    sample_rate_hz = _number(top, "core:sample_rate")
    if sample_rate_hz is None or sample_rate_hz < 1:
        raise _FaultError("core:sample_rate is missing, or under 1. Give it in samples a second.")
    if any(_count(capture, "core:header_bytes") for capture in captures[1:]):
        raise _FaultError("it has headers among its samples. Convert it to a plain SigMF dataset.")
    header_bytes = _count(captures[0], "core:header_bytes")
    sample_bytes = len(extent) - header_bytes - _count(top, "core:trailing_bytes")
    sample_count, spare_bytes = divmod(sample_bytes, 2 * part_type.itemsize)
    if sample_bytes <= 0:
        raise _FaultError(f"{data_path.name} holds no samples. Copy or record it again.")
    if spare_bytes:
        raise _FaultError(
            f"{data_path.name} ends in the middle of a {top['core:datatype']} sample. It is truncated, "
            "or core:datatype is wrong. Copy it again, or cut it to whole samples."
        )
    # Sample numbers should count from core:offset, but some writers count from the start of the file.
    offset = min(_count(top, "core:offset"), _count(captures[0], "core:sample_start"))
    described = max(
        _count(entry, "core:sample_start") + _count(entry, "core:sample_count")
        for entry in (*captures, *annotations)
    )
    if described - _count(top, "core:offset") > sample_count:
        raise _FaultError(
            f"it describes {described:,} samples, but {data_path.name} holds {sample_count:,}. "
            "It is truncated: copy it again."
        )
    _check_hash(top.get("core:sha512"), data_path, extent)
    starts = (max(_count(each, "core:sample_start") - offset, 0) for each in captures)
    times_s = dict(zip(starts, _times_s(captures, sample_rate_hz), strict=True))
    hardware = top["core:hw"] if isinstance(top.get("core:hw"), str) else None
    return SigmfFile(
        data_path=data_path,
        first_byte=extent.start + header_bytes,
        sample_count=sample_count,
        datatype=top["core:datatype"],
        part_type=part_type,
        sample_rate_hz=sample_rate_hz,
        frequency_hz=_frequency_hz(captures),
        segments=tuple(Segment(first_sample=start, time_s=times_s[start]) for start in sorted(times_s)),
        hardware=hardware,
        simulated=top.get("rfwalk:simulated") is True or "simulat" in (hardware or "").lower(),
    )


def _check_hash(stated: object, data_path: Path, extent: range) -> None:
    if not stated or len(extent) > MAX_HASHED_MB * 1e6:
        return
    digest = hashlib.sha512()
    with data_path.open("rb") as file:
        file.seek(extent.start)
        for start in extent[:: 1 << 20]:
            digest.update(file.read(min(1 << 20, extent.stop - start)))
    if digest.hexdigest() != str(stated).strip().lower():
        raise _FaultError(
            f"{data_path.name} does not match core:sha512, so it is truncated or changed. "
            "Copy it again, or remove that key if the change was meant."
        )
