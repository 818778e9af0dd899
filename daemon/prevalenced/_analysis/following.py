"""Follow a population's people through its history, with no estimates."""

from collections.abc import Iterator
from typing import NamedTuple

from prevalence_estimators.day_events import DayEvents
from prevalence_estimators.parameters import Parameters, Policy
from prevalence_estimators.people import People
from prevalenced._timeline.history import History
from prevalenced._timeline.replay import Replay


class Following(NamedTuple):
    """The caller gives each of `days` to `people.step`."""

    people: People
    days: Iterator[DayEvents]
    first_day: int
    last_day: int


def follow(history: History, policy: Policy) -> Following | None:
    """From the first test to the last; None if there is none."""
    replay = Replay.begin(history, Parameters(policy=policy, bootstrap=0, nowcast=False))
    last_day = history.last_test_day()
    if replay is None or last_day is None:
        return None
    return Following(replay.fold.people, replay.days_through(last_day), replay.fold.next_day, last_day)
