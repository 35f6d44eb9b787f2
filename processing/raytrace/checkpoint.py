"""Finished batches, kept in SQLite beside the campaign until that is written."""

import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.errors import InputError, StorageError

Indices = NDArray[np.int64]


def checkpoint_path(campaign: Path) -> Path:
    return campaign.with_name(f"{campaign.name}.checkpoint")


class Checkpoint:
    """Results by frequency, number of rays and receiver. With no path it lives in memory."""

    def __init__(self, path: Path | None, study: Mapping[str, Any]) -> None:
        """`study` is all that the results depend on, by name."""
        self._path, self._is_empty = path, False
        with self._explained():
            self._database = sqlite3.connect(path or ":memory:", timeout=0)
        try:
            self._claim(json.loads(json.dumps(study)))
        except BaseException:
            self.close()
            raise

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorname == "SQLITE_BUSY":
                raise InputError(f"{self._path} is in use by another rfwalk. Let that one finish.") from error
            if error.sqlite_errorname in ("SQLITE_NOTADB", "SQLITE_CORRUPT", "SQLITE_ERROR"):
                raise InputError(f"{self._path} is damaged: {error}. Delete it to start again.") from error
            raise StorageError(
                f"{self._path} cannot be written: {error}. The batches in it are safe. Free some space, or "
                "check the folder, then run the same command again."
            ) from error

    def _claim(self, study: dict[str, Any]) -> None:
        with self._explained(), self._database as database:
            # The lock is then held to the end, and the system lifts it if the process is killed.
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
            database.execute("BEGIN EXCLUSIVE")
            database.execute("CREATE TABLE IF NOT EXISTS study (json)")
            database.execute("CREATE TABLE IF NOT EXISTS batches (frequency_mhz, rays, receivers, results)")
            self._is_empty = database.execute("SELECT 1 FROM batches").fetchone() is None
            if self._is_empty:
                database.execute("DELETE FROM study")
                database.execute("INSERT INTO study VALUES (?)", [json.dumps(study)])
            before = json.loads(database.execute("SELECT json FROM study").fetchone()[0])
        changes = [
            f"{key} was {before.get(key)} and is {study.get(key)}"
            for key in {**before, **study}
            if before.get(key) != study.get(key)
        ]
        if changes:
            raise InputError(
                f"{self._path} holds part of another study: {'; '.join(changes[:5])}. Run that one again to "
                "finish it, choose another --out, or delete the checkpoint."
            )

    def stored(self, *, frequency_mhz: float, rays: int) -> dict[int, Floats]:
        """Each finished receiver's result, flattened."""
        found: dict[int, Floats] = {}
        with self._explained():
            for receivers, results in self._database.execute(
                "SELECT receivers, results FROM batches WHERE frequency_mhz = ? AND rays = ?",
                [frequency_mhz, rays],
            ):
                indices = np.frombuffer(receivers, "<i8").tolist()
                found.update(
                    zip(indices, np.frombuffer(results, "<f8").reshape(len(indices), -1), strict=True)
                )
        return found

    def add(self, receivers: Indices, results: Floats, *, frequency_mhz: float, rays: int) -> None:
        """Return once the batch is on disk."""
        self._is_empty = False
        with self._explained(), self._database as database:
            database.execute(
                "INSERT INTO batches VALUES (?, ?, ?, ?)",
                [frequency_mhz, rays, receivers.astype("<i8").tobytes(), results.astype("<f8").tobytes()],
            )

    def close(self) -> None:
        self._database.close()
        if self._path and self._is_empty:
            self._path.unlink(missing_ok=True)
