"""Follow the input topic into the store, and vouch that nothing was missed."""

from collections import Counter
from collections.abc import Generator

import numpy as np
import structlog

from prevalenced._kafka.broker import Broker
from prevalenced._kafka.reader import Batch
from prevalenced._model.errors import PrevalencedError
from prevalenced._model.health import Halt
from prevalenced._service.context import Context
from prevalenced._service.continuity import find_deletions, find_recreation, last_landmarks
from prevalenced._service.ingest import Ingest
from prevalenced._service.share import Share
from prevalenced._store.positions import Landmark

log = structlog.get_logger()


class HaltedError(PrevalencedError):
    """Nothing may be published until an operator acts."""

    def __init__(self, reason: Halt, message: str) -> None:
        super().__init__(message)
        self.reason = reason


class Intake:
    def __init__(self, context: Context, broker: Broker, share: Share) -> None:
        self._context = context
        self._store = context.store
        self._broker = broker
        self._share = share
        self._topic = context.settings.kafka.input_topic
        self._ingest = Ingest(context)
        self._partitions: list[int] = []
        self._followed: list[int] | None = None
        # They become the stored landmarks only once the older ones have been found in place.
        self._newest_landmarks: dict[int, Landmark] = {}

    def follow_partitions(self) -> bool:
        """True if the partitions to read have changed."""
        self._partitions = self._broker.cluster.partitions(self._topic)
        self._context.health.broker_up = True
        followed = self._share.partitions_to_read(self._partitions)
        if followed == self._followed:
            return False
        self._followed = followed
        self.verify()
        stored = self._store.positions.of(self._topic)
        positions = {partition: stored.get(partition, 0) for partition in followed}
        with self._store.transaction():
            self._store.positions.advance(self._topic, positions)
        self._broker.stream.start_at(self._topic, positions)
        log.info("reading", topic=self._topic, offsets=positions)
        return True

    def catch_up(self, as_of: float) -> Generator[None, None, float | None]:
        """Reads up to where the topic ends now. Returns an instant by which our input is complete, if one is known."""
        stream = self._broker.stream
        ends = self._broker.errands.ends(self._topic, self._partitions)
        goals = {partition: ends[partition] for partition in stream.positions}
        self._report_lag(goals)
        for batch in stream.until(goals):
            self._keep(batch)
            self._report_lag(goals)
            self._share.keep_up()
            yield
        complete_as_of = self._share.vouch(as_of, ends, stream.positions)
        if complete_as_of is not None:
            self._context.health.last_caught_up_at = complete_as_of
        return complete_as_of

    def wait(self, seconds: float) -> None:
        """Returns early when records arrive."""
        self._keep(self._broker.stream.poll(seconds))

    def verify(self) -> None:
        """Raises if records were lost, or the topic is not the one that was read before."""
        store, reader = self._store, self._broker.errands
        recreation = find_recreation(store, reader, self._topic, self._partitions)
        gaps = [recreation] if recreation else find_deletions(store, reader, self._topic, self._followed or [])
        if gaps != store.gaps.waiting():
            with store.transaction():
                store.gaps.replace_waiting(gaps, self._context.clock())
        if gaps:
            more = f" {len(gaps) - 1} more partitions have gaps." if gaps[1:] else ""
            raise HaltedError("input_gap", gaps[0].describe() + more)
        if self._newest_landmarks:
            with store.transaction():
                store.positions.set_landmarks(self._topic, self._newest_landmarks)
            self._newest_landmarks = {}

    def _keep(self, batch: Batch) -> None:
        if not batch.next_offsets:
            return
        store, records = self._store, batch.records
        decoded = self._ingest.decode(records)
        landmarks = last_landmarks(store.hasher, records, batch.next_offsets)
        with store.transaction():
            arrivals = store.counters.take_arrivals(len(records)) + np.arange(len(records))
            rejects = self._ingest.keep(self._topic, records, arrivals, decoded)
            store.counters.add("events", {"rejected": len(rejects)})
            store.counters.add("rejections", Counter(reject.reason for reject in rejects))
            if records:
                store.counters.set_last_event_at(self._context.clock())
            store.positions.advance(self._topic, batch.next_offsets)
            store.positions.set_landmarks(self._topic, landmarks | store.positions.landmarks(self._topic))
        self._newest_landmarks |= landmarks

    def _report_lag(self, ends: dict[int, int]) -> None:
        positions = self._broker.stream.positions
        self._context.health.lag_records = sum(max(0, end - positions[partition]) for partition, end in ends.items())
