"""Keep the main loop running through failures that may pass, and say how it is doing."""

import time
from collections.abc import Callable

import structlog

from prevalenced._inputs.decoder import RegistryUnavailable
from prevalenced._kafka.broker import connect
from prevalenced._kafka.errors import BrokerError, MissingTopicError, OffsetGoneError
from prevalenced._model.errors import PrevalencedError
from prevalenced._service.context import Context
from prevalenced._service.daemon import Daemon
from prevalenced._service.intake import HaltedError
from prevalenced._service.pacing import Backoff
from prevalenced._service.reviser import Reviser
from prevalenced._service.vitals import Vitals

log = structlog.get_logger()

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
        self._turn_began = context.timer()

    def run(self) -> None:
        """Returns only with `until_idle`."""
        while True:
            self._turn_began = self._context.timer()
            try:
                with connect(self._context.settings.kafka) as broker:
                    self._loop(Daemon(self._context, broker, self._reviser, patient=not self._until_idle))
                break
            except (BrokerError, HaltedError, RegistryUnavailable) as error:
                self._stand_down(error)
        if failing := sorted(self._health.failing):
            raise PrevalencedError(f"No estimate could be made for: {', '.join(failing)}. The log has the cause.")

    def _loop(self, daemon: Daemon) -> None:
        self._health.not_ready = "catching up with the input"
        while True:
            self._turn_began = self._context.timer()
            for _ in daemon.turn():
                self._vitals.progress()
            self._vitals.update()
            self._backoff.succeed()
            self._health.halted = None
            if self._health.not_ready and not self._reviser.is_behind(self._context.clock()):
                self._health.not_ready = None
                log.info("ready")
            if self._until_idle and daemon.is_idle():
                return
            time.sleep(max(0.0, _SHORTEST_TURN_SECONDS - (self._context.timer() - self._turn_began)))
            daemon.wait(_SHORTEST_TURN_SECONDS if self._until_idle else _WAIT_SECONDS)

    def _stand_down(self, error: Exception) -> None:
        """Says why, then waits before the next attempt, or gives up."""
        health = self._health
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
            raise error if isinstance(error, PrevalencedError) else PrevalencedError(str(error))
        log.error(str(error), retry_in_seconds=delay)
        time.sleep(delay)
