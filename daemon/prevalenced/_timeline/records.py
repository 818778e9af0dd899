"""Turn the fold's results into the published record."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, Literal

from prevalence_estimators.results import DayEstimate
from prevalenced._model.days import date_of, day_at, timestamp_text
from prevalenced._model.estimate import Estimate
from prevalenced._settings.root import Settings
from prevalenced._timeline.history import History
from prevalenced._timeline.replay import Replay

_STATISTICS = [name for name in Estimate.__struct_fields__ if name in DayEstimate.__dataclass_fields__]


class Stamp:
    """Makes the first revision of one population's records, as of one moment."""

    def __init__(self, population: str, settings: Settings, now: float) -> None:
        own = settings.of(population)
        self._population = population
        self._issued_at = timestamp_text(now)
        self._threshold = own.alert.threshold
        self._first_provisional_day = day_at(now, settings.zone) - own.estimate.settle_days

    def status(self, day: int) -> Literal["provisional", "settled"]:
        return "provisional" if day >= self._first_provisional_day else "settled"

    def record(self, result: DayEstimate) -> Estimate:
        statistics = {name: getattr(result, name) for name in _STATISTICS}
        return self._make(result.day, statistics | {"warnings": list(result.warnings), "threshold": self._threshold})

    def blank(self, day: int) -> Estimate:
        """For a day that was published and is no longer in the population's range."""
        return self._make(day, {"withheld": "no_tests"})

    def _make(self, day: int, fields: Mapping[str, Any]) -> Estimate:
        return Estimate(
            population=self._population,
            date=date_of(day).isoformat(),
            revision=1,
            issued_at=self._issued_at,
            status=self.status(day),
            **fields,
        )


def estimates_of(
    histories: Mapping[str, History],
    settings: Settings,
    now: float,
    on_progress: Callable[[float, float], None] = lambda done, total: None,
) -> Iterator[Estimate]:
    """Every population's records, from its first test to its last."""
    for done, (population, history) in enumerate(histories.items()):
        replay = Replay.begin(history, settings.of(population).parameters())
        last_day = history.last_test_day()
        if replay is None or last_day is None:
            continue
        stamp, first_day = Stamp(population, settings, now), replay.fold.next_day
        for events in replay.days_through(last_day):
            if result := replay.fold.step(events):
                yield stamp.record(result)
            on_progress(done + (events.day - first_day + 1) / (last_day - first_day + 1), len(histories))
