"""Rewrite histories under shuffled aliases, keeping only what the point estimates need."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from prevalence_estimators.arrays import Ints
from prevalence_estimators.day_events import DayEvents
from prevalence_estimators.parameters import Policy
from prevalence_estimators.people import LEFT
from prevalence_estimators.shuffle import Shuffle
from prevalenced._analysis.following import follow
from prevalenced._model.days import date_of
from prevalenced._model.events import Reason
from prevalenced._model.rows import AFTER_ALL_DAYS, BEFORE_ALL_DAYS
from prevalenced._settings.root import Settings
from prevalenced._timeline.memory import MemoryHistory
from prevalenced._timeline.resolution import are_valid_tests

COLUMNS = ("person_id", "date", "type", "result", "reason", "population")
_REASONS = {reason.value: reason.name.lower() for reason in Reason}


class _Event(NamedTuple):
    alias: int
    day: int
    type: str
    result: str | None = None
    reason: str | None = None


def anonymized_rows(
    histories: Mapping[str, MemoryHistory],
    settings: Settings,
    seed: int | None,
    on_progress: Callable[[float, float], None],
) -> Iterator[dict[str, str | None]]:
    """Events by population, day, type and alias: an order that says nothing of the input's."""
    random, aliases_used = np.random.default_rng(seed), 0
    for population, hashed in histories.items():
        history, size = _in_order_of_arrival(hashed)
        policy = settings.of(population).parameters().policy
        for event in _shuffled(history, policy, Shuffle(size, random), on_progress):
            values = f"P{aliases_used + event.alias + 1:07}", date_of(event.day).isoformat(), *event[2:], population
            yield dict(zip(COLUMNS, values, strict=True))
        aliases_used += size


def _in_order_of_arrival(history: MemoryHistory) -> tuple[MemoryHistory, int]:
    """The history and its number of people. Their hashes differ from run to run, which would defeat a seed."""
    rows = history.standing(BEFORE_ALL_DAYS, AFTER_ALL_DAYS)
    _, first_row, person = np.unique(rows["person"], return_index=True, return_inverse=True)
    rows["person"] = rows["arrival"][first_row][person]
    test_days = rows["day"][are_valid_tests(rows)]
    return MemoryHistory(rows, np.arange(len(rows)), history.clusters(), test_days), len(first_row)


def _shuffled(
    history: MemoryHistory, policy: Policy, shuffle: Shuffle, on_progress: Callable[[float, float], None]
) -> Iterator[_Event]:
    following = follow(history, policy)
    if following is None:
        return
    people, days, first_day, last_day = following
    left_earlier = np.flatnonzero(people.status == LEFT)
    yield from _moves("leave", first_day - 1, shuffle.aliases_on(first_day, people)[left_earlier])
    for events in days:
        rows = history.standing(events.day, events.day)
        if len(rows):
            aliases = shuffle.aliases_on(events.day, people)
            yield from _moves("join", events.day, aliases[events.joins])
            yield from _tests(events, rows["reason"][are_valid_tests(rows)], aliases)
            yield from _moves("clear", events.day, aliases[events.clears])
            yield from _moves("leave", events.day, aliases[events.leaves])
        people.step(events)
        on_progress(events.day - first_day + 1, last_day - first_day + 1)


def _moves(kind: str, day: int, aliases: Ints) -> Iterator[_Event]:
    return (_Event(alias, day, kind) for alias in np.unique(aliases).tolist())


def _tests(events: DayEvents, reasons: Ints, aliases: Ints) -> Iterator[_Event]:
    """One for each person: positive if any was, and scheduled if any was, as that reason sorts first."""
    order = np.argsort(reasons)
    tested, first = np.unique(aliases[events.tested[order]], return_index=True)
    positives = np.isin(tested, aliases[events.tested[events.positive]])
    for alias, positive, reason in zip(
        tested.tolist(), positives.tolist(), reasons[order][first].tolist(), strict=True
    ):
        yield _Event(alias, events.day, "test", "positive" if positive else "negative", _REASONS[reason])
