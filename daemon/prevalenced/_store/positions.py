"""How far each partition has been read, and what was in it."""

import sqlite3
from collections.abc import Iterable, Mapping
from typing import NamedTuple


class Landmark(NamedTuple):
    """A record that was read. If another has taken its place, this is no longer the same topic."""

    offset: int
    fingerprint: bytes


class Positions:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def of(self, topic: str) -> dict[int, int]:
        """The next offset to read, by partition."""
        return dict(self._db.execute("SELECT partition, next_offset FROM positions WHERE topic = ?", (topic,)))

    def advance(self, topic: str, next_offsets: Mapping[int, int]) -> None:
        self._db.executemany(
            """INSERT INTO positions (topic, partition, next_offset) VALUES (?, ?, ?)
               ON CONFLICT (topic, partition) DO UPDATE SET next_offset = excluded.next_offset""",
            [(topic, partition, offset) for partition, offset in next_offsets.items()],
        )

    def forget(self, topic: str) -> None:
        self._db.execute("DELETE FROM positions WHERE topic = ?", (topic,))

    def last_output_topic(self) -> str | None:
        found = self._db.execute("SELECT value FROM facts WHERE name = 'output_topic'").fetchone()
        return None if found is None else str(found[0])

    def begin_output_topic(self, topic: str) -> None:
        """It is to be read from its start."""
        self.forget(topic)
        self._db.execute("INSERT OR REPLACE INTO facts VALUES ('output_topic', ?)", (topic,))

    def add_sightings(self, topic: str, sightings: Iterable[tuple[int, int]]) -> None:
        """Pairs of a partition and the id of a population that has a record there."""
        self._db.executemany("INSERT OR IGNORE INTO sightings VALUES (?, ?, ?)", [(topic, *each) for each in sightings])

    def sightings(self, topic: str) -> list[tuple[int, str]]:
        query = "SELECT partition, name FROM sightings JOIN populations ON id = population WHERE topic = ?"
        return self._db.execute(query, (topic,)).fetchall()

    def landmarks(self, topic: str) -> dict[int, Landmark]:
        query = "SELECT partition, landmark_offset, landmark FROM positions WHERE topic = ? AND landmark NOTNULL"
        return {partition: Landmark(offset, mark) for partition, offset, mark in self._db.execute(query, (topic,))}

    def set_landmarks(self, topic: str, landmarks: Mapping[int, Landmark]) -> None:
        self._db.executemany(
            "UPDATE positions SET landmark_offset = ?, landmark = ? WHERE topic = ? AND partition = ?",
            [(*landmark, topic, partition) for partition, landmark in landmarks.items()],
        )
