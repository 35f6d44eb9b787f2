"""The campaign's HDF5 file. It is never changed in place: a new one takes the place of the old."""

import errno
import shutil
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.files import is_hdf5, replacing
from rfwalk.campaigns.hdf5_columns import append_rows, dataset_name, extend
from rfwalk.campaigns.hdf5_disk import DiskFile
from rfwalk.campaigns.record import ARRAY_UNITS, PointArray, Record, Row

FORMAT = "rfwalk campaign"
FORMAT_VERSION = 1
TABLES = ("points", "readings", "checks", "events", "runs")

_BATCH_ROWS = 4000
_BATCH_BYTES = 16_000_000
_CHUNK_SAMPLES = 4096
_SPARE_BYTES = 1_000_000


@contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    """The file, checked to be a campaign that this version reads. It takes no lock."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    if not is_hdf5(path):
        raise InputError(f"{path} is not an HDF5 file, so it is not a campaign. It was left as it is.")
    try:
        with _opened(path) as file:
            _check_format(path, file)
            yield file
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, ValueError, TypeError) as error:
        raise InputError(
            f"{path} is truncated or damaged ({error}). It was left as it is: copy it again from its source."
        ) from error


def _opened(path: Path) -> h5py.File:
    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        if "locking" not in str(error):
            raise
        # The user's script has it open too, and HDF5 wants one way of locking a file in a process.
        return h5py.File(path, "r")


def _check_format(path: Path, file: h5py.File) -> None:
    if str(file.attrs.get("format")) != FORMAT:
        raise InputError(f"{path} is an HDF5 file of another program, not a campaign. It was left as it is.")
    if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, which is newer than this rfwalk reads "
            f"(version {FORMAT_VERSION}). Upgrade rfwalk."
        )


class Edition:
    """The next edition of a campaign file, while it is being written."""

    def __init__(self, file: h5py.File, disk_file: DiskFile) -> None:
        self._file = file
        self._disk_file = disk_file

    def set_attributes(self, attributes: Mapping[str, Any]) -> None:
        for name, value in attributes.items():
            # MATLAB reads h5py's own bool as text.
            self._file.attrs[name] = np.uint8(value) if isinstance(value, bool | np.bool_) else value

    def add_table(self, table: str, rows: pd.DataFrame) -> None:
        append_rows(self._file[table], rows)
        self._disk_file.check()

    def add_records(self, records: Iterable[Record]) -> None:
        """In batches, so that memory does not grow with the campaign."""
        rows: dict[str, list[Row]] = defaultdict(list)
        arrays: list[PointArray] = []
        array_bytes = 0
        for record in records:
            self._disk_file.check()
            self.set_attributes(record.attributes)
            self._add_attachments(record.attachments)
            for table, new_rows in record.rows.items():
                rows[table] += new_rows
            arrays += record.arrays
            array_bytes += sum(array.values.nbytes for array in record.arrays)
            if sum(map(len, rows.values())) >= _BATCH_ROWS or array_bytes >= _BATCH_BYTES:
                self._add_batch(rows, arrays)
                rows, arrays, array_bytes = defaultdict(list), [], 0
        self._add_batch(rows, arrays)

    def _add_batch(self, rows: Mapping[str, Sequence[Row]], arrays: Sequence[PointArray]) -> None:
        for table, new_rows in rows.items():
            if new_rows:
                self.add_table(table, pd.DataFrame(new_rows))
        for kind in dict.fromkeys(array.kind for array in arrays):
            self._add_arrays(kind, [array for array in arrays if array.kind == kind])

    def _add_arrays(self, kind: str, arrays: Sequence[PointArray]) -> None:
        values = np.concatenate([array.values for array in arrays])
        if kind not in self._file["arrays"]:
            group = self._file["arrays"].create_group(kind)
            group.create_group("index", track_order=True)
            group.create_dataset(
                "values", (0,), values.dtype, maxshape=(None,), chunks=(_CHUNK_SAMPLES,), fletcher32=True
            ).attrs["units"] = ARRAY_UNITS[kind]
        group = self._file["arrays"][kind]
        counts = np.array([array.values.size for array in arrays])
        starts = len(group["values"]) + np.cumsum(counts) - counts
        index = pd.DataFrame({"point": [array.point for array in arrays], "start": starts, "count": counts})
        append_rows(group["index"], index)
        extend(group["values"], values)
        self._disk_file.check()

    def _add_attachments(self, attachments: Mapping[str, bytes]) -> None:
        for name, content in attachments.items():
            place = f"attachments/{dataset_name(name)}"
            if place in self._file:
                earlier = self._file.require_group("superseded")
                self._file.move(place, f"superseded/{len(earlier) + 1}-{dataset_name(name)}")
            if content:
                self._file.create_dataset(place, data=np.frombuffer(content, np.uint8), fletcher32=True)


@contextmanager
def next_edition(path: Path, *, campaign_id: str, growth_bytes: int = 0) -> Iterator[Edition]:
    """A copy of the file, or a new one, which takes its place when the block ends without an error."""
    exists = path.exists()
    needed_bytes = (path.stat().st_size if exists else 0) + growth_bytes
    if needed_bytes > _SPARE_BYTES and shutil.disk_usage(path.parent).free < needed_bytes:
        raise OSError(errno.ENOSPC, f"the disk lacks the {needed_bytes / 1e6:,.0f} MB that a new copy needs")
    with replacing(path) as scratch:
        if exists:
            shutil.copyfile(path, scratch)
        with (
            DiskFile(scratch, "r+" if exists else "w+") as disk_file,
            disk_file.guarded(),
            h5py.File(disk_file, "r+" if exists else "w") as file,
        ):
            if not exists:
                _lay_out(file, campaign_id)
            yield Edition(file, disk_file)
        if exists:
            with suppress(OSError):  # Memory sticks keep no permissions.
                shutil.copymode(path, scratch)


def _lay_out(file: h5py.File, campaign_id: str) -> None:
    file.attrs.update(
        format=FORMAT, format_version=FORMAT_VERSION, campaign_id=campaign_id, journal_sequence=0
    )
    for group in *TABLES, "arrays", "attachments":
        file.create_group(group, track_order=True)
