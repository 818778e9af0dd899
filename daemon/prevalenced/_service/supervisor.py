"""Keep the main loop running through failures that may pass, and say how it is doing."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

import structlog

from prevalenced._inputs.decoder import RegistryUnavailable
from prevalenced._kafka.broker import Broker, connect
from prevalenced._kafka.errors import BrokerError, MissingTopicError, OffsetGoneError
from prevalenced._kafka.membership import Membership
from prevalenced._model.errors import PrevalencedError, SettingsError
from prevalenced._service.context import Context
from prevalenced._service.daemon import Daemon
from prevalenced._service.intake import HaltedError
from prevalenced._service.pacing import Backoff, Every
from prevalenced._service.reviser import Reviser
from prevalenced._service.shard import Shard
from prevalenced._service.share import Share, WholeTopic
from prevalenced._service.vitals import Vitals

log = structlog.get_logger()

_CATCHING_UP = "catching up with the input"
_WAIT_SECONDS = 2.0
# Lets a trickle of records gather into batches.
_SHORTEST_TURN_SECONDS = 0.1


class Supervisor:
    def __init__(self, context: Context, vitals: Vitals, on_change: Callable[[str], None], *, until_idle: bool) -> None:
        self._context = context
        self._health = context.health
        self._vitals = vitals
        self._until_idle = until_idle
        self._reviser = Reviser(context, on_change, patient=not until_idle)
        self._backoff = Backoff(context.timer)
        self._reminder = Every(60, context.timer)
        self._turn_began = context.timer()

    def run(self) -> None:
        """Returns only with `until_idle`."""
        while True:
            self._turn_began = self._context.timer()
            try:
                with connect(self._context.settings.kafka) as broker, self._share_on(broker) as share:
                    self._stay_connected(broker, share)
                break
            except BrokerError as error:
                self._stand_down(error)
        if failing := sorted(self._health.failing):
            raise PrevalencedError(f"No estimate could be made for: {', '.join(failing)}. The log has the cause.")

    @contextmanager
    def _share_on(self, broker: Broker) -> Iterator[Share]:
        settings = self._context.settings.kafka
        if not settings.sharded:
            yield WholeTopic(broker.cluster)
            return
        try:
            with closing(Membership(settings)) as membership:
                yield Shard(self._context, broker.cluster, membership)
        finally:
            self._reviser.answer_for(lambda population: False)

    def _stay_connected(self, broker: Broker, share: Share) -> None:
        """A new `Daemon` starts from the store's offsets, so whatever was read and not stored is read again."""
        while True:
            try:
                return self._loop(Daemon(self._context, broker, share, self._reviser, patient=not self._until_idle))
            except (HaltedError, OffsetGoneError, RegistryUnavailable) as error:
                self._stand_down(error)

    def _loop(self, daemon: Daemon) -> None:
        while True:
            self._turn_began = self._context.timer()
            for _ in daemon.turn():
                self._health.not_ready = self._health.not_ready and _CATCHING_UP
                self._vitals.progress()
            self._vitals.update()
            self._backoff.succeed()
            self._health.halted = None
            self._health.not_ready = self._health.not_ready and _CATCHING_UP
            if self._health.not_ready and daemon.is_ready():
                self._health.not_ready = None
                log.info("ready")
            if self._until_idle and daemon.is_idle():
                return
            time.sleep(max(0.0, _SHORTEST_TURN_SECONDS - (self._context.timer() - self._turn_began)))
            daemon.wait(_SHORTEST_TURN_SECONDS if self._until_idle else _WAIT_SECONDS)

    def _stand_down(self, error: Exception) -> None:
        """Says why, then waits before the next attempt, or gives up."""
        health = self._health
        is_news = health.not_ready != str(error)
        health.not_ready, health.lag_records = str(error), None
        if isinstance(error, HaltedError):
            health.halted = error.reason
        elif isinstance(error, RegistryUnavailable):
            self._context.count_error("registry")
        else:
            health.broker_up = isinstance(error, MissingTopicError | OffsetGoneError)
            self._context.count_error("broker")
        self._vitals.update()
        delay = self._backoff.fail(self._turn_began)
        hopeless = isinstance(error, HaltedError | MissingTopicError)
        if self._until_idle and (hopeless or self._backoff.failing_for >= self._context.settings.kafka.timeout_seconds):
            raise SettingsError(str(error)) if isinstance(error, MissingTopicError) else PrevalencedError(str(error))
        if isinstance(error, HaltedError):
            # The broker is fine, and the operator who accepts the gap is waiting.
            delay = min(delay, _WAIT_SECONDS)
        if is_news or self._reminder.now():
            log.error(str(error), retry_in_seconds=delay)
        time.sleep(delay)
