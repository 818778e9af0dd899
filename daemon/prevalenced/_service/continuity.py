"""Notice when a topic no longer goes on from where it was left."""

from collections.abc import Iterable, Sequence

from prevalenced._kafka.errors import UnreadableError
from prevalenced._kafka.reader import Reader
from prevalenced._model.events import Record
from prevalenced._store.gaps import Gap
from prevalenced._store.positions import Landmark
from prevalenced._store.store import Store
from prevalenced._timeline.hashing import Hasher


def fingerprint(hasher: Hasher, record: Record) -> bytes:
    return hasher.fingerprint(b"%d:%b" % (record.timestamp, record.value or b""))


def last_landmarks(hasher: Hasher, records: Sequence[Record], partitions: Iterable[int]) -> dict[int, Landmark]:
    """The last of `records` in each of `partitions`."""
    landmarks, wanted = {}, set(partitions)
    for record in reversed(records):
        if record.partition in wanted:
            landmarks[record.partition] = Landmark(record.offset, fingerprint(hasher, record))
            wanted.remove(record.partition)
            if not wanted:
                break
    return landmarks


def find_gaps(
    store: Store, reader: Reader, topic: str, partitions: Sequence[int], followed: Sequence[int]
) -> list[Gap]:
    """All that stops the `followed` among a topic's `partitions` from being read on."""
    if recreation := find_recreation(store, reader, topic, partitions):
        return [recreation]
    return _find_deletions(store, reader, topic, followed) or [
        gap
        for gap in store.gaps.waiting()
        if gap.cause == "unreadable"
        and gap.topic == topic
        and gap.partition in followed
        and _is_unreadable(reader, gap)
    ]


def find_recreation(store: Store, reader: Reader, topic: str, partitions: Sequence[int]) -> Gap | None:
    """Offsets alone cannot tell, as a new topic may have grown past them, and not every broker has topic ids."""
    ends, landmarks = reader.ends(topic, partitions), store.positions.landmarks(topic)
    for partition, position in store.positions.of(topic).items():
        shrank = position > ends.get(partition, -1)
        if shrank or (partition in landmarks and _is_replaced(store, reader, topic, partition, landmarks[partition])):
            return Gap(topic, partition, "recreated", position, ends.get(partition, 0))
    return None


def _find_deletions(store: Store, reader: Reader, topic: str, partitions: Sequence[int]) -> list[Gap]:
    positions = store.positions.of(topic)
    return [
        Gap(topic, partition, "retention" if partition in positions else "missing_start", expected, beginning)
        for partition, beginning in sorted(reader.beginnings(topic, partitions).items())
        if (expected := positions.get(partition, 0)) < beginning
    ]


def _is_replaced(store: Store, reader: Reader, topic: str, partition: int, landmark: Landmark) -> bool:
    """A landmark that retention or compaction has removed says nothing."""
    found = reader.look_up(topic, partition, [landmark.offset])
    return any(fingerprint(store.hasher, record) != landmark.fingerprint for record in found)


def _is_unreadable(reader: Reader, gap: Gap) -> bool:
    reader.start_at(gap.topic, {gap.partition: gap.expected_offset})
    try:
        list(reader.until({gap.partition: gap.expected_offset + 1}, max_records=1))
    except UnreadableError:
        return True
    return False
