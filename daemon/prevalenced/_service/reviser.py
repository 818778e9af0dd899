"""Decide which populations are due for a refresh, and keep one's failure from the others."""

import itertools
import math
import sqlite3
from collections.abc import Callable, Iterator

import structlog

from prevalenced._model.days import day_at
from prevalenced._service.context import Context
from prevalenced._service.recipe import recipe_of
from prevalenced._service.refresh import Refresh
from prevalenced._store.populations import Population

log = structlog.get_logger()

# A burst of events is given this long to finish, so that half a file is not published.
_QUIET_SECONDS = 2.0
_RETRY_SECONDS = 60.0
# After this long the loop gets its turn, to deliver what is ready and to read on.
_TURN_SECONDS = 5.0


class Reviser:
    def __init__(self, context: Context, on_change: Callable[[str], None], *, patient: bool) -> None:
        """A `patient` reviser spaces revisions out. `on_change` hears of each population with new estimates."""
        self._context = context
        self._on_change = on_change
        self._patient = patient
        self._change_numbers = itertools.count()
        self._tried_at: dict[str, float] = {}
        # By population: its count of changes, when that was last seen to rise, and when it first was.
        self._bursts: dict[str, tuple[int, float, float]] = {}
        self._recipes: dict[str, str] = {}
        self._gap_accepted_at: float | None = None
        self._owns: Callable[[str], bool] = lambda name: False
        if not context.settings.kafka.sharded:
            self._owns = lambda name: True
            self._announce_all_but([])

    def answer_for(self, owns: Callable[[str], bool]) -> None:
        """Stops exporting the populations that are no longer ours. New ones are exported once they are current."""
        self._owns, health = owns, self._context.health
        if not all(map(owns, health.populations)):
            health.populations = {name: number for name, number in health.populations.items() if owns(name)}
            health.failing = {name: why for name, why in health.failing.items() if owns(name)}
            self._tried_at = {name: instant for name, instant in self._tried_at.items() if owns(name)}

    def due(self, as_of: float) -> list[Population]:
        """Those that have waited longest come first."""
        store = self._context.store
        if (accepted_at := store.gaps.last_accepted_at()) != self._gap_accepted_at:
            self._gap_accepted_at, self._recipes = accepted_at, {}
        today = day_at(as_of, self._context.settings.zone)
        due = [population for population in store.populations.all() if self._is_due(population, today)]
        return sorted(due, key=lambda population: self._tried_at.get(population.name, -math.inf))

    def is_behind(self, as_of: float) -> bool:
        """Whether some population is due that has not been refreshed since the start."""
        return any(population.name not in self._tried_at for population in self.due(as_of))

    def revise(self, as_of: float) -> Iterator[None]:
        """Refreshes due populations for one turn, yielding now and then."""
        turn_ends = self._context.timer() + _TURN_SECONDS
        due = self.due(as_of)
        self._announce_all_but(due)
        for population in due:
            yield from self._refresh(population, as_of)
            if self._context.timer() > turn_ends:
                break

    def _is_due(self, population: Population, today: int) -> bool:
        now, name = self._context.timer(), population.name
        if not self._owns(name):
            return False
        since_tried = now - self._tried_at.get(name, -math.inf)
        if name in self._context.health.failing:
            return since_tried >= _RETRY_SECONDS
        if population.refreshed_on is not None and (
            population.refreshed_on != today or population.refreshed_with != self._recipe(name)
        ):
            return True
        if population.changed_from is None:
            return False
        if not self._patient or (self._context.health.not_ready and name not in self._tried_at):
            return True
        spacing = self._context.settings.of(name).estimate.revise_every_seconds
        changes, rose_at, began_at = self._bursts.get(name, (population.changes, now, now))
        rose_at = rose_at if changes == population.changes else now
        self._bursts[name] = (population.changes, rose_at, began_at)
        return since_tried >= spacing and (now - rose_at >= _QUIET_SECONDS or now - began_at >= spacing)

    def _refresh(self, population: Population, as_of: float) -> Iterator[None]:
        context, health, name = self._context, self._context.health, population.name
        began = context.timer()
        self._bursts.pop(name, None)
        try:
            revisions = yield from Refresh(context, population, self._recipe(name), as_of).run()
        except sqlite3.Error:
            raise
        except Exception:
            log.exception("the estimate failed, and will be tried again", population=name)
            context.count_error("estimate")
            health.failing = {**health.failing, name: "estimate_error"}
            # In case the fault lies in a saved state.
            context.store.checkpoints.discard(population.id)
        else:
            health.failing = {other: why for other, why in health.failing.items() if other != name}
            if revisions:
                log.info("revised", population=name, days=revisions)
                if population.changed_at is not None:
                    health.revision_latency_seconds = max(0.0, context.clock() - population.changed_at)
        self._tried_at[name] = context.timer()
        health.refreshes += 1
        health.refresh_seconds += context.timer() - began
        self._announce(name)

    def _recipe(self, name: str) -> str:
        if name not in self._recipes:
            own = self._context.settings.of(name)
            self._recipes[name] = recipe_of(own.parameters(), own.estimate.settle_days, self._gap_accepted_at)
        return self._recipes[name]

    def _announce_all_but(self, due: list[Population]) -> None:
        passed_over = self._context.health.populations.keys() | {population.name for population in due}
        for population in self._context.store.populations.all():
            if population.name not in passed_over and population.refreshed_on and self._owns(population.name):
                self._announce(population.name)

    def _announce(self, name: str) -> None:
        health = self._context.health
        health.populations = {**health.populations, name: next(self._change_numbers)}
        self._on_change(name)
