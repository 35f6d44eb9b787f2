"""What a campaign holds: its HDF5 file and its journal, read as one."""

from collections import defaultdict
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd
from numpy.typing import NDArray

from rfwalk.campaigns import hdf5, journal
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.hdf5_columns import as_stored, name_of, read_table
from rfwalk.campaigns.record import Row


@dataclass
class Contents:
    attributes: dict[str, Any] = field(default_factory=dict)
    attachments: dict[str, bytes] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    sequence: int = 0
    """The number of the last record."""
    journal_records: int = 0
    """How many records are in the journal alone."""
    journal_frames: dict[int, int] = field(default_factory=dict)
    """For each point whose arrays are in the journal alone, where its frame starts."""
    array_points: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))
    problems: list[str] = field(default_factory=list)


def read_contents(path: Path, tables: tuple[str, ...]) -> Contents:
    contents = Contents(tables={table: pd.DataFrame() for table in tables})
    with ExitStack() as stack:
        # The journal is opened first: should the writer now fold it in, the file then has it all.
        journal_file = None
        with suppress(FileNotFoundError, NotADirectoryError):
            journal_file = stack.enter_context(journal.journal_path(path).open("rb"))
        if journal_file and not path.exists():
            contents.problems.append(f"{path} is missing, so only what its journal holds was read.")
        else:
            _read_file(path, contents)
        if journal_file:
            _read_journal(path, journal_file, contents)
    return contents


def _read_file(path: Path, contents: Contents) -> None:
    with hdf5.reading(path) as file:
        contents.attributes.update(file.attrs)
        contents.sequence = int(file.attrs["journal_sequence"])
        contents.attachments.update(
            {name_of(name): data[:].tobytes() for name, data in file["attachments"].items()}
        )
        contents.tables.update({table: read_table(file[table]) for table in contents.tables})
        for kind, group in file["arrays"].items():
            contents.array_points[kind] = set(group["index/point"][:].tolist())


def missing_records(path: Path, *, after: int, before: int) -> list[str]:
    """A warning, unless the two records follow each other."""
    if before <= after + 1:
        return []
    return [
        f"Records {after + 1} to {before - 1} of {path} are missing: its journal was damaged, or the file "
        "is an older copy."
    ]


def _read_journal(path: Path, file: BinaryIO, contents: Contents) -> None:
    rows: dict[str, list[Row]] = defaultdict(list)
    for frame in journal.frames(file):
        if contents.attributes.setdefault("campaign_id", frame.campaign_id) != frame.campaign_id:
            raise InputError(
                f"{journal.journal_path(path)} belongs to another campaign than {path}. "
                "Put it beside its own file, under that file's name."
            )
        if frame.sequence <= contents.sequence:
            continue
        contents.problems += missing_records(path, after=contents.sequence, before=frame.sequence)
        contents.sequence = frame.sequence
        contents.journal_records += 1
        contents.attributes.update(frame.record.attributes)
        contents.attachments.update(frame.record.attachments)
        for array in frame.record.arrays:
            contents.journal_frames[array.point] = frame.start
            contents.array_points[array.kind].add(array.point)
        for table in contents.tables:
            rows[table] += frame.record.rows.get(table, ())
    contents.attachments = {name: content for name, content in contents.attachments.items() if content}
    for table, new_rows in rows.items():
        if new_rows:
            parts = [part for part in (contents.tables[table], pd.DataFrame(new_rows)) if len(part)]
            contents.tables[table] = as_stored(pd.concat(parts, ignore_index=True))


def read_arrays(path: Path, kind: str, point: int, *, frame_start: int | None) -> list[NDArray[Any]]:
    """A point's arrays of one kind, from the journal if they are still there, or else from the file."""
    if frame_start is not None:
        with suppress(FileNotFoundError), journal.journal_path(path).open("rb") as journal_file:
            frame = journal.frame_at(journal_file, frame_start)
            if frame and (own := [array for array in frame.record.arrays if array.point == point]):
                return [array.values for array in own if array.kind == kind]
    with hdf5.reading(path) as file:
        if kind not in file["arrays"]:
            return []
        index, values = file["arrays"][kind]["index"], file["arrays"][kind]["values"]
        own_rows = index["point"][:] == point
        spans = zip(index["start"][:][own_rows], index["count"][:][own_rows], strict=True)
        return [values[start : start + count] for start, count in spans]
