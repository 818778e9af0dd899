"""Saved states of the fold, so that a late result costs a few days' work."""

import sqlite3
from collections.abc import Iterator

import msgspec
import numpy as np
from crc32c import crc32c

from prevalence_estimators.arrays import Snapshot

_RECENT_DAYS = 4
_Encoded = dict[str, tuple[str, tuple[int, ...], memoryview]]


def worth_keeping(day: int, newest_day: int) -> bool:
    """Every recent day, then ever fewer, so that going back n days refolds fewer than about 3n."""
    age = newest_day - day
    return age < _RECENT_DAYS or day % (1 << age.bit_length() - 1) == 0


class Checkpoints:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def save(self, population: int, day: int, recipe: str, snapshot: Snapshot) -> None:
        state = msgspec.msgpack.encode(
            {name: (array.dtype.str, array.shape, array.tobytes()) for name, array in snapshot.items()}
        )
        self._db.execute(
            "INSERT OR REPLACE INTO checkpoints VALUES (?, ?, ?, ?, ?)",
            (population, day, recipe, crc32c(state, day & 0xFFFFFFFF), state),
        )

    def newest_first(self, population: int) -> Iterator[Snapshot | None]:
        """None stands for a damaged one, which is then deleted."""
        for day in sorted(self._days(population), reverse=True):
            query = "SELECT checksum, CAST(state AS BLOB) FROM checkpoints WHERE population = ? AND day = ?"
            for checksum, state in self._db.execute(query, (population, day)).fetchall():
                if crc32c(state, day & 0xFFFFFFFF) != checksum:
                    self._delete(population, [day])
                    yield None
                else:
                    arrays = msgspec.msgpack.decode(state, type=_Encoded).items()
                    # Copied, because arithmetic on unaligned arrays may round differently.
                    yield {
                        name: np.frombuffer(data, kind).reshape(shape).copy() for name, (kind, shape, data) in arrays
                    }

    def discard(self, population: int, from_day: int, *, unless_made_with: str = "") -> None:
        """Deletes those from `from_day` on, and earlier ones too unless they were made with that recipe."""
        self._db.execute(
            "DELETE FROM checkpoints WHERE population = ? AND (day >= ? OR made_with != ?)",
            (population, from_day, unless_made_with),
        )

    def thin(self, population: int, newest_day: int) -> None:
        self._delete(population, [day for day in self._days(population) if not worth_keeping(day, newest_day)])

    def _days(self, population: int) -> list[int]:
        return [day for (day,) in self._db.execute("SELECT day FROM checkpoints WHERE population = ?", (population,))]

    def _delete(self, population: int, days: list[int]) -> None:
        query = "DELETE FROM checkpoints WHERE population = ? AND day = ?"
        self._db.executemany(query, [(population, day) for day in days])
