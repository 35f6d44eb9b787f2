"""The append-only file beside a campaign, in which each record is safe before it is announced.

It is a plain run of checksummed frames rather than a database, because it must be readable from a full or
read-only disk, where SQLite cannot set up its write-ahead log, and because IQ is then written only once.
"""

import json
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from rfwalk.campaigns.files import sync_folder
from rfwalk.campaigns.record import PointArray, Record

_MARK = b"\x89rfwalk\n"
# The mark, the campaign's id, the sequence number, and the lengths of the JSON and the binary part.
_HEAD = struct.Struct("<8s32sQQQ")
_CHECKSUM = struct.Struct("<I")
_SEARCH_BYTES = 1 << 20


@dataclass(frozen=True)
class Frame:
    campaign_id: str
    sequence: int
    start: int
    end: int
    record: Record


def journal_path(campaign_path: Path) -> Path:
    return campaign_path.with_name(f"{campaign_path.name}.journal")


def _encode(record: Record, campaign_id: str, sequence: int) -> bytes:
    arrays = [np.ascontiguousarray(array.values) for array in record.arrays]
    description = {
        "rows": record.rows,
        "attributes": record.attributes,
        "arrays": [(a.kind, a.point, a.values.dtype.str, a.values.size) for a in record.arrays],
        "attachments": {name: len(content) for name, content in record.attachments.items()},
    }
    text = json.dumps(description, default=lambda number: number.item()).encode()
    binary = b"".join([*(values.tobytes() for values in arrays), *record.attachments.values()])
    body = _HEAD.pack(_MARK, campaign_id.encode(), sequence, len(text), len(binary)) + text + binary
    return body + _CHECKSUM.pack(zlib.crc32(body))


def _decode(text: bytes, binary: bytes) -> Record:
    description = json.loads(text)
    offset = 0
    arrays = []
    for kind, point, dtype, count in description["arrays"]:
        arrays.append(PointArray(kind, point, np.frombuffer(binary, dtype, count, offset)))
        offset += arrays[-1].values.nbytes
    attachments = {}
    for name, length in description["attachments"].items():
        attachments[name] = binary[offset : offset + length]
        offset += length
    return Record(
        rows=description["rows"], attributes=description["attributes"], arrays=arrays, attachments=attachments
    )


def frame_at(file: BinaryIO, start: int) -> Frame | None:
    """The frame that begins here, if it is whole."""
    file.seek(start)
    head = file.read(_HEAD.size)
    if len(head) < _HEAD.size:
        return None
    mark, campaign_id, sequence, text_length, binary_length = _HEAD.unpack(head)
    end = start + _HEAD.size + text_length + binary_length + _CHECKSUM.size
    if mark != _MARK or end > os.fstat(file.fileno()).st_size:
        return None
    text, binary = file.read(text_length), file.read(binary_length)
    if file.read(_CHECKSUM.size) != _CHECKSUM.pack(zlib.crc32(binary, zlib.crc32(head + text))):
        return None
    return Frame(campaign_id.decode(), sequence, start, end, _decode(text, binary))


def frames(file: BinaryIO) -> Iterator[Frame]:
    """Every whole frame that is there now. Damage costs only the frames that it touches."""
    size = os.fstat(file.fileno()).st_size
    start = 0
    while start < size:
        if frame := frame_at(file, start):
            yield frame
            start = frame.end
        else:
            file.seek(start + 1)
            found = file.read(_SEARCH_BYTES + len(_MARK)).find(_MARK)
            start += 1 + (found if found >= 0 else _SEARCH_BYTES)


def append(path: Path, record: Record, *, campaign_id: str, sequence: int) -> None:
    """Return once the record is on the disk. If it cannot be, the journal is left as it was."""
    remaining = memoryview(_encode(record, campaign_id, sequence))
    with path.open("ab", buffering=0) as file:
        start = file.seek(0, os.SEEK_END)
        try:
            while remaining:
                remaining = remaining[file.write(remaining) :]
            os.fsync(file.fileno())
        except BaseException:
            with suppress(OSError):
                file.truncate(start)
            raise
    if start == 0:
        sync_folder(path.parent)
