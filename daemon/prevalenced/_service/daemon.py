"""The main loop, for as long as one connection to the broker lasts."""

from collections.abc import Iterator

from prevalenced._kafka.broker import Broker
from prevalenced._service.context import Context
from prevalenced._service.dead_letters import deliver_dead_letters
from prevalenced._service.delivery import Delivery
from prevalenced._service.intake import Intake
from prevalenced._service.pacing import Every
from prevalenced._service.publisher import Publisher
from prevalenced._service.reviser import Reviser

_AUDIT_SECONDS = 10.0


class Daemon:
    """Long steps are generators that yield between batches, so that the caller can report progress."""

    def __init__(self, context: Context, broker: Broker, reviser: Reviser, *, patient: bool) -> None:
        self._context = context
        self._broker = broker
        self._reviser = reviser
        self._intake = Intake(context, broker)
        self._publisher = Publisher(context, broker)
        self._estimates = Delivery(context, "publish", patient=patient)
        self._dead_letters = Delivery(context, "dead_letter", patient=patient)
        self._audit = Every(_AUDIT_SECONDS, context.timer)

    def turn(self) -> Iterator[None]:
        """Reads the input to its end and, if anything is due, publishes it."""
        # Taken before the end offsets are, so that a day closes only with all that was sent during it.
        as_of = self._context.clock()
        publishing = self._audit.now() or self._has_work(as_of)
        if publishing:
            self._intake.follow_partitions()
            yield from self._publisher.read_back()
        yield from self._intake.catch_up()
        self._context.health.last_caught_up_at = as_of
        if publishing:
            self._intake.verify()
            yield from self._reviser.revise(as_of)
            yield from self._estimates.attempt(self._publisher.deliver)
        if publishing or self._context.store.rejects.count_unlettered():
            yield from self._dead_letters.attempt(lambda: deliver_dead_letters(self._context, self._broker))
        self._intake.commit_to_group()

    def wait(self, seconds: float) -> None:
        """Returns early when there is input, or work."""
        self._intake.wait(0 if self._has_work(self._context.clock()) else seconds)

    def is_idle(self) -> bool:
        """Whether all that was read has been estimated and delivered."""
        store = self._context.store
        waiting = store.revisions.backlog()[0] or store.rejects.count_unlettered()
        return not waiting and not self._reviser.due(self._context.clock())

    def _has_work(self, as_of: float) -> bool:
        undelivered = self._context.store.revisions.backlog()[0] and self._estimates.backoff.ready
        return bool(self._reviser.due(as_of) or undelivered)
