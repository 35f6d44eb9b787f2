"""Writing campaigns. There is one writer at a time, and nothing stored is ever replaced by less."""

import errno
import json
import platform
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO, Self

from filelock import FileLock, Timeout

from rfwalk.campaigns import hdf5, journal
from rfwalk.campaigns.contents import missing_records, read_contents
from rfwalk.campaigns.errors import InputError, StorageError
from rfwalk.campaigns.points import Points
from rfwalk.campaigns.record import Record, Row, event, iso_time

_OTHER_FORMATS = (".csv", ".tsv", ".xlsx", ".mat", ".json", ".geojson", ".kml", ".toml", ".html")
_NOT_WRITABLE = "Choose a folder that you may write to, and copy the campaign there if it is begun."
_CURES = {
    errno.EROFS: _NOT_WRITABLE,
    errno.EACCES: _NOT_WRITABLE,
    errno.EPERM: _NOT_WRITABLE,
    errno.EFBIG: "Lift the limit on a file's size, or leave FAT32, then run the same command again.",
    errno.ENOSPC: "Free some space, then run the same command again.",
}


def _lock(path: Path) -> FileLock:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file, such as {path / 'campaign.h5'}.")
    _refuse_other_format(path)
    lock = FileLock(path.with_name(f".{path.name}.lock"), thread_local=False)
    with _storing(path):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            lock.acquire(timeout=0)
        except Timeout as error:
            raise InputError(
                f"{path} is being written by another rfwalk. Let that one finish first."
            ) from error
        except (FileExistsError, NotADirectoryError) as error:
            raise InputError(f"{path.parent} is not a folder, so {path.name} cannot go in it.") from error
    return lock


def _refuse_orphan_journal(path: Path) -> None:
    beside = journal.journal_path(path)
    if beside.exists() and not path.exists():
        raise InputError(
            f"{beside} holds points of a campaign, but {path} is missing. Put the file back; or save those "
            f"points with: rfwalk import {path} --out saved.h5; or delete the journal to start again."
        )


def _refuse_other_format(path: Path) -> None:
    if not path.exists() and path.suffix.lower() in _OTHER_FORMATS:
        raise InputError(
            f"{path}: a campaign is an HDF5 file, so name it {path.stem}.h5. rfwalk export and rfwalk "
            "report make the other formats from it."
        )


def refuse_existing(path: Path) -> None:
    if path.exists():
        raise InputError(f"{path} exists already, and rfwalk overwrites no campaign. Choose another name.")
    _refuse_orphan_journal(path)


@contextmanager
def _storing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StorageError(
            f"{path} cannot be written: {error.strerror or error}. All that was stored before is safe. "
            + _CURES.get(error.errno or 0, "Check the disk, then run the same command again.")
        ) from error


def run_row(*, run: int, command: str, plan_json: str = "", radio: Mapping[str, Any] | None = None) -> Row:
    """A row of the `runs` table: what wrote to the campaign, with which settings and software."""
    software = {name: version(name) for name in ("rfwalk", "numpy", "scipy", "h5py")}
    software |= {"python": platform.python_version(), "system": f"{platform.system()} {platform.machine()}"}
    return {
        "run": run,
        "time": iso_time(),
        "command": command,
        "plan": plan_json,
        "radio": json.dumps(radio or {}),
        "software": json.dumps(software),
    }


class CampaignWriter:
    """Adds records to a campaign, new or old. Use it in a `with` block."""

    def __init__(self, path: str | Path) -> None:
        # Under its real name, so that a link to the file meets the same lock and journal.
        self.path = Path(path).resolve() if Path(path).is_symlink() else Path(path)
        self.unfolded: str | None = None
        """After closing: why the journal could not be moved into the file, if it could not."""
        self._journal_path = journal.journal_path(self.path)
        self._lock = _lock(self.path)
        try:
            _refuse_orphan_journal(self.path)
            self._campaign_id, self._sequence = uuid.uuid4().hex, 0
            self._gaps: list[str] = []
            if self.path.exists():
                contents = read_contents(self.path, ())
                # The file is replaced rather than written to, which its own permissions do not stop.
                if not self.path.stat().st_mode & 0o222:
                    raise InputError(f"{self.path} is write-protected. Lift that, or work on a copy.")
                self._campaign_id, self._sequence = contents.attributes["campaign_id"], contents.sequence
        except BaseException:
            self._lock.release()
            raise

    def commit(self, record: Record) -> None:
        """Return once the record would survive a crash or a power cut."""
        with _storing(self.path):
            if self.path.exists() or self._sequence:
                self._append(record)
            else:
                with hdf5.next_edition(self.path, campaign_id=self._campaign_id) as edition:
                    edition.add_records([record])

    def _journal_bytes(self) -> int:
        return self._journal_path.stat().st_size if self._journal_path.exists() else 0

    def _append(self, record: Record) -> None:
        before = self._journal_bytes(), self._sequence
        try:
            # Counted first: if an interrupt lands between the two, no number is used twice.
            self._sequence += 1
            journal.append(self._journal_path, record, campaign_id=self._campaign_id, sequence=self._sequence)
        except BaseException:
            if self._journal_bytes() == before[0]:
                self._sequence = before[1]
            raise

    def _unfolded_records(self, file: BinaryIO, folded: int) -> Iterator[Record]:
        """The journal's records, and then an event for each gap among them."""
        gaps = []
        for frame in journal.frames(file):
            if frame.sequence > folded:
                gaps += missing_records(self.path, after=folded, before=frame.sequence)
                folded = frame.sequence
                yield frame.record
        self._gaps = gaps + missing_records(self.path, after=folded, before=self._sequence + 1)
        yield Record(rows={"events": [event("damage", text=text) for text in self._gaps]})

    def fold(self) -> None:
        """Move the journal's records into the HDF5 file."""
        if not self._journal_path.exists():
            return
        folded = 0
        if self.path.exists():
            with hdf5.reading(self.path) as file:
                folded = int(file.attrs["journal_sequence"])
        growth_bytes = self._journal_bytes()
        with (
            self._journal_path.open("rb") as journal_file,
            hdf5.next_edition(self.path, campaign_id=self._campaign_id, growth_bytes=growth_bytes) as edition,
        ):
            edition.add_records(self._unfolded_records(journal_file, folded))
            edition.set_attributes({"journal_sequence": self._sequence})
        if self._gaps:
            self._journal_path.replace(f"{self._journal_path}.damaged-{self._sequence}")
        # On Windows a reader may hold it open. Its records are numbered, so they are not read twice.
        with suppress(OSError):
            self._journal_path.unlink()

    def close(self) -> None:
        if not self._lock.is_locked:
            return
        try:
            self.fold()
        except OSError as error:
            self.unfolded = (
                f"The newest points are safe in {self._journal_path}, but could not be moved into "
                f"{self.path}: {error.strerror or error}. Keep the two files together, and when there is "
                f"room run: rfwalk amend {self.path}"
            )
        finally:
            self._lock.release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


@contextmanager
def _new_campaign(path: Path) -> Iterator[hdf5.Edition]:
    lock = _lock(path)
    try:
        refuse_existing(path)
        with _storing(path), hdf5.next_edition(path, campaign_id=uuid.uuid4().hex) as edition:
            yield edition
    finally:
        lock.release()


def create_from_records(path: str | Path, records: Iterable[Record]) -> None:
    """A new campaign, which appears only once it is whole."""
    with _new_campaign(Path(path)) as edition:
        edition.add_records(records)


def create_campaign(path: str | Path, points: Points) -> None:
    """A new campaign of points that were not measured here, such as an imported table."""
    source = {
        "notes": points.notes,
        "warnings": points.warnings,
        "left_out": [(row.place, row.cause) for row in points.left_out],
    }
    about = Record(
        rows={"runs": [run_row(run=1, command="create")]},
        attributes={"name": points.name, "simulated": points.simulated, "source": json.dumps(source)},
        attachments=points.attachments,
    )
    with _new_campaign(Path(path)) as edition:
        edition.add_records([about])
        edition.add_table("points", points.observed.assign(point=points.table["point"].to_numpy()))


def attach(path: str | Path, name: str, content: bytes) -> None:
    """Keep a file in a campaign. An earlier one of that name moves to the group `superseded`."""
    read_contents(Path(path), ())
    with CampaignWriter(path) as writer:
        writer.commit(Record(attachments={name: content}))
