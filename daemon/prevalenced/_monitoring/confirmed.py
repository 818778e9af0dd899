"""Choose the day that alerts are judged on.

Laboratories often report positives first, so a day that is short of tests can look like an outbreak. So can an outbreak
in a holiday week, and only time tells the two apart. The *confirmed* day is the newest that is not in such doubt.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from statistics import median
from typing import NamedTuple

from prevalenced._model.estimate import Estimate

# Enough for three earlier weeks to compare with, behind a week of days in doubt.
HISTORY_DAYS = 28
_COMPLETE_SHARE = 0.8
_DAY_SECONDS = 86_400


class Level(NamedTuple):
    value: float
    lower: float | None


class Candidate(NamedTuple):
    day: Estimate
    level: Level
    # The day whose missing tests put this one in doubt: itself, or the last before it with tests.
    short_day: Estimate | None


def level_of(day: Estimate) -> Level | None:
    """The estimate to alert on: the nowcast, or failing that HT-E."""
    if day.nowcast is not None:
        return Level(day.nowcast, day.nowcast_lower)
    return None if day.prevalence is None else Level(day.prevalence, day.prevalence_lower)


def candidates(history: Sequence[Estimate], threshold: float) -> Iterator[Candidate]:
    """The days that may be confirmed, newest first as in `history`, down to the first that is in no doubt."""
    for index, day in enumerate(history):
        level = level_of(day)
        if level is None:
            continue
        tested = [earlier for earlier in history[index:] if earlier.tests]
        share = _share_of_usual_tests(tested[0], tested[1:]) if tested else 1
        # Were every missing result negative, prevalence would fall by no more than this share.
        if share >= _COMPLETE_SHARE or (level.lower or 0) * share > threshold:
            yield Candidate(day, level, None)
            return
        # With no negative at all it is not a quiet day, however long it stays so.
        if tested[0].positives < tested[0].tests:
            yield Candidate(day, level, tested[0])


def wait_is_over(*, now: float, day_ended_at: float, late_result_at: float, result_delay_days: int) -> bool:
    """Whether a short day's results are all in: they are due and have stopped coming, or are a day overdue."""
    due_at = day_ended_at + max(1, result_delay_days) * _DAY_SECONDS
    return now >= min(max(due_at, late_result_at + _DAY_SECONDS), due_at + _DAY_SECONDS)


def _share_of_usual_tests(day: Estimate, earlier: Sequence[Estimate]) -> float:
    weekday = date.fromisoformat(day.date).weekday()
    alike = [other for other in earlier if date.fromisoformat(other.date).weekday() == weekday] or earlier
    return day.tests / median(other.tests for other in alike) if alike else 1
