"""Failures of the broker, in words that name the setting to check."""

from collections.abc import Iterator
from contextlib import contextmanager

from kafka import errors

from prevalenced._model.errors import PrevalencedError, SettingsError
from prevalenced._settings.service import KafkaSettings


class BrokerError(PrevalencedError):
    """A failure that may pass, so the daemon tries again."""


class MissingTopicError(BrokerError, SettingsError):
    pass


class OffsetGoneError(BrokerError):
    """A partition no longer has the offset that was asked for."""


@contextmanager
def explaining_failures(settings: KafkaSettings) -> Iterator[None]:
    try:
        yield
    except (errors.OffsetOutOfRangeError, errors.LogTruncationError):
        raise OffsetGoneError("A topic no longer has the offset that was to be read next.") from None
    except errors.AuthorizationError as error:
        raise BrokerError(
            f"The broker refused access ({error}). Grant this client the ACLs that `prevalenced check` lists."
        ) from None
    except (errors.KafkaError, OSError) as error:
        raise BrokerError(
            f"Cannot reach a broker at {settings.bootstrap_servers} ({error}). Check kafka.bootstrap_servers, "
            "kafka.security_protocol, and that the addresses which the broker advertises work from here."
        ) from None
