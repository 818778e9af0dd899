"""Feed one population's history to the fold, a day at a time."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np

from prevalence_estimators.arrays import Ints, Snapshot
from prevalence_estimators.day_events import DayEvents
from prevalence_estimators.fold import Fold
from prevalence_estimators.parameters import Parameters
from prevalenced._model.events import Kind, Reason, Result
from prevalenced._model.rows import BEFORE_ALL_DAYS, Rows
from prevalenced._timeline.history import History
from prevalenced._timeline.person_index import PersonIndex
from prevalenced._timeline.resolution import are_valid_tests

_INDEX = "index/"


class Replay:
    def __init__(self, history: History, fold: Fold, index: PersonIndex) -> None:
        self.fold = fold
        self._history = history
        self._index = index
        self._clusters = history.clusters()
        self._joined_earlier: Ints = np.empty(0, np.intp)

    @classmethod
    def begin(cls, history: History, parameters: Parameters) -> Self | None:
        """A replay from the first test; None if there is none."""
        first_day = history.first_test_day()
        if first_day is None:
            return None
        replay = cls(history, Fold(parameters, first_day), PersonIndex())
        replay._take_roster(history.standing(BEFORE_ALL_DAYS, first_day - 1))
        return replay

    @classmethod
    def resume(cls, history: History, parameters: Parameters, snapshot: Snapshot) -> Self | None:
        """A replay from `snapshot`; None if a later event has since put one of its people in a cluster."""
        index = {name.removeprefix(_INDEX): array for name, array in snapshot.items() if name.startswith(_INDEX)}
        state = {name: array for name, array in snapshot.items() if not name.startswith(_INDEX)}
        replay = cls(history, Fold.restore(parameters, state), PersonIndex(**index))
        return replay if replay._index.agrees_with(replay._clusters) else None

    def snapshot(self) -> Snapshot:
        """The state after the last day that was folded."""
        return self.fold.snapshot() | {_INDEX + name: array for name, array in vars(self._index).items()}

    def days_through(self, last_day: int) -> Iterator[DayEvents]:
        """Each day's events from the fold's next day on, for the caller to give to `fold.step`."""
        for day in range(self.fold.next_day, last_day + 1):
            events = self._events_of(day)
            if len(self._joined_earlier):
                events = replace(events, joins=np.concatenate((self._joined_earlier, events.joins)))
                self._joined_earlier = self._joined_earlier[:0]
            yield events

    def _events_of(self, day: int) -> DayEvents:
        rows = self._history.standing(day, day)
        if not len(rows):
            return DayEvents(day=day)
        people, tests, kind = self._numbers(rows), are_valid_tests(rows), rows["kind"]
        return DayEvents(
            day=day,
            tested=people[tests],
            positive=rows["result"][tests] == Result.POSITIVE.value,
            scheduled=rows["reason"][tests] == Reason.SCHEDULED.value,
            joins=people[kind == Kind.JOIN.value],
            leaves=people[kind == Kind.LEAVE.value],
            clears=people[kind == Kind.CLEAR.value],
        )

    def _take_roster(self, earlier: Rows) -> None:
        """Before the first test only each person's last word matters. On one day, a leave follows a join."""
        rows = earlier[earlier["kind"] != Kind.CLEAR.value]
        people, left = self._numbers(rows), rows["kind"] == Kind.LEAVE.value
        newest_first = np.lexsort((left, rows["day"]))[::-1]
        last_word = newest_first[np.unique(people[newest_first], return_index=True)[1]]
        self.fold.mark_left(people[last_word[left[last_word]]])
        self._joined_earlier = people[last_word[~left[last_word]]]

    def _numbers(self, rows: Rows) -> Ints:
        people, new_buckets = self._index.admit(rows, self._clusters)
        if len(new_buckets):
            self.fold.add_people(new_buckets)
        return people
