"""Add and erase hashed events, and say which days that changes."""

import sqlite3
from dataclasses import dataclass, field

import numpy as np

from prevalence_estimators.arrays import Ints
from prevalenced._model.events import Kind, Result
from prevalenced._model.rows import BEFORE_ALL_DAYS, COLUMNS, IDENTITY, NO_CLUSTER, NO_POPULATION, Rows
from prevalenced._store.history import StoredHistory, rows_sharing

# A repeat changes nothing, unless it is a recovered reject that had in fact arrived first.
_INSERT = f"""
    INSERT INTO events VALUES {{}} ON CONFLICT ({", ".join(IDENTITY)})
    DO UPDATE SET arrival = excluded.arrival WHERE excluded.arrival < arrival"""
_ONE_ROW = f"({', '.join('?' * len(COLUMNS))})"
# A statement costs more than a row does, so most rows go in this many at a time.
_ROWS_AT_ONCE = 50
_INSERT_ONE, _INSERT_MANY = (_INSERT.format(", ".join([_ONE_ROW] * count)) for count in (1, _ROWS_AT_ONCE))
_INSERT_CLUSTER = """
    INSERT INTO clusters VALUES (?, ?, ?, ?) ON CONFLICT (population, person)
    DO UPDATE SET day = excluded.day, bucket = excluded.bucket WHERE (excluded.day, excluded.bucket) < (day, bucket)"""


@dataclass
class Added:
    """By population id, the earliest day that may have changed, and the earliest day of a new result."""

    count: int = 0
    changed_from: dict[int, int] = field(default_factory=dict)
    results_from: dict[int, int] = field(default_factory=dict)


class EventLog:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def history(self, population: int) -> StoredHistory:
        return StoredHistory(self._db, population)

    def add(self, rows: Rows) -> Added:
        """Inserts the rows that are not repeats."""
        added = Added()
        if not len(rows):
            return added
        # In the table's order, which is much the quickest. The sort is stable, so a repeat follows its original.
        rows = rows[np.lexsort((rows["person"], rows["day"], rows["population"]))]
        values = np.column_stack([rows[column] for column in COLUMNS])
        starts = np.flatnonzero(np.diff(rows["population"], prepend=-1) | np.diff(rows["day"], prepend=-1))
        has_results = np.maximum.reduceat(rows["result"], starts) != Result.NONE
        fresh = np.zeros(len(rows), np.bool_)
        for start, stop, results in zip(starts.tolist(), [*starts[1:].tolist(), len(rows)], has_results, strict=True):
            if count := self._insert(values[start:stop]):
                population, day = values[start, :2].tolist()
                fresh[start:stop] = True
                added.count += count
                added.changed_from.setdefault(population, day)
                if results:
                    added.results_from.setdefault(population, day)
        self._add_clusters(rows[fresh])
        self._include_rivals(rows[fresh], added.changed_from)
        added.changed_from.pop(NO_POPULATION, None)
        return added

    def erase(self, person: int) -> tuple[int, dict[int, int]]:
        """Deletes a person's events. Returns their number, and the populations that must be folded afresh."""
        counts = dict(
            self._db.execute("SELECT population, count(*) FROM events WHERE person = ? GROUP BY 1", (person,))
        )
        if counts:
            self._keep_superseding(person)
            self._db.execute("DELETE FROM events WHERE person = ?", (person,))
            self._db.execute("DELETE FROM clusters WHERE person = ?", (person,))
        return sum(counts.values()), dict.fromkeys(counts, BEFORE_ALL_DAYS)

    def _insert(self, values: Ints) -> int:
        whole = len(values) - len(values) % _ROWS_AT_ONCE
        many = self._db.executemany(_INSERT_MANY, values[:whole].reshape(-1, _ROWS_AT_ONCE * len(COLUMNS)).tolist())
        return many.rowcount + self._db.executemany(_INSERT_ONE, values[whole:].tolist()).rowcount

    def _keep_superseding(self, person: int) -> None:
        """A source row that was moved to this person must not fall back to the one it named by mistake."""
        self._db.execute(
            """INSERT OR IGNORE INTO events
               SELECT ?, 0, 0, ?, 0, 0, 0, ?, 0, row_key, reported_at, arrival FROM events AS own
               WHERE row_key != 0 AND person = ? AND EXISTS (
                   SELECT 1 FROM events WHERE row_key != 0 AND row_key = own.row_key AND person != own.person
                   AND population != 0)
               ORDER BY arrival DESC""",
            (NO_POPULATION, Kind.DELETE_ROW.value, NO_CLUSTER, person),
        )

    def _add_clusters(self, rows: Rows) -> None:
        clustered = rows[rows["cluster"] != NO_CLUSTER]
        self._db.executemany(_INSERT_CLUSTER, clustered[["population", "person", "day", "cluster"]].tolist())

    def _include_rivals(self, rows: Rows, changed_from: dict[int, int]) -> None:
        """A new version or a retraction also changes the days of the versions that it displaces."""
        same_source = rows_sharing(self._db, "row_key", rows["row_key"])
        specimens = np.concatenate((rows["specimen"], same_source["specimen"]))
        for rivals in (same_source, rows_sharing(self._db, "specimen", specimens)):
            for population, day in set(rivals[["population", "day"]].tolist()):
                changed_from[population] = min(day, changed_from.get(population, day))
