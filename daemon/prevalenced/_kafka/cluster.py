"""Ask the cluster about topics, make them, and tell it the group's offsets."""

from collections.abc import Mapping

from kafka import OffsetAndMetadata, TopicPartition, errors

from prevalenced._kafka.clients import MAX_WRITE_BYTES, open_admin
from prevalenced._kafka.errors import BrokerError, MissingTopicError, explaining_failures
from prevalenced._settings.service import KafkaSettings

_DAY_MS = 86_400_000


class Cluster:
    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        self._admin = open_admin(settings)

    def close(self) -> None:
        self._admin.close()

    def partitions(self, topic: str) -> list[int]:
        """Asks the broker every time, because the client's own metadata can be minutes old."""
        with explaining_failures(self._settings):
            (description,) = self._admin.describe_topics([topic])
            problem = errors.for_code(description["error_code"])
            if problem is errors.UnknownTopicOrPartitionError:
                raise MissingTopicError(
                    f"The topic {topic} does not exist at {self._settings.bootstrap_servers}. "
                    f"Create it, or correct {self._setting_of(topic)}."
                )
            if problem is not errors.NoError:
                raise problem(topic)
            return sorted(partition["partition_index"] for partition in description["partitions"])

    def ensure(self, topic: str) -> bool:
        """Makes one of our topics if it is missing. True if it was."""
        try:
            self.partitions(topic)
        except MissingTopicError:
            self._create(topic)
            return True
        return False

    def commit(self, next_offsets: Mapping[int, int]) -> bool:
        """Only for the sake of lag tools, so a refusal is no error. The store's offsets are the ones used."""
        offsets = {
            TopicPartition(self._settings.input_topic, partition): OffsetAndMetadata(offset, "", -1)
            for partition, offset in next_offsets.items()
        }
        try:
            outcomes = self._admin.alter_group_offsets(self._settings.group_id, offsets)
        except errors.KafkaError:
            return False
        return all(outcome is errors.NoError for outcome in outcomes.values())

    def committed(self) -> dict[int, tuple[int, str]]:
        """The group's offset in each input partition, with its note."""
        with explaining_failures(self._settings):
            (offsets,) = self._admin.list_group_offsets([self._settings.group_id]).values()
        return {
            place.partition: (commit.offset, commit.metadata or "")
            for place, commit in offsets.items()
            if place.topic == self._settings.input_topic
        }

    def _create(self, topic: str) -> None:
        configs = {
            self._settings.input_topic: {"retention.ms": "-1"},
            self._settings.output_topic: {"cleanup.policy": "compact"},
            self._settings.dead_letter_topic: {
                "cleanup.policy": "delete",
                "retention.ms": str(self._settings.dead_letter_retention_days * _DAY_MS),
                # Retention only deletes closed segments.
                "segment.ms": str(_DAY_MS),
                "max.message.bytes": str(MAX_WRITE_BYTES),
            },
        }[topic]
        request = {topic: {"num_partitions": 1, "configs": configs}}
        with explaining_failures(self._settings):
            try:
                self._admin.create_topics(request, wait_for_metadata=True)
            except errors.TopicAlreadyExistsError:
                pass
            except errors.BrokerResponseError as error:
                wanted = ", ".join(f"{name}={value}" for name, value in configs.items())
                raise BrokerError(
                    f"The topic {topic} does not exist, and the broker will not make it ({type(error).__name__}). "
                    f"Create it with {wanted}, or correct {self._setting_of(topic)}."
                ) from None

    def _setting_of(self, topic: str) -> str:
        names = ("input_topic", "output_topic", "dead_letter_topic")
        return next((f"kafka.{name}" for name in names if getattr(self._settings, name) == topic), "the topic's name")
