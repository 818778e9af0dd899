"""The little that withholding, diagnostics and warnings need to remember of earlier days."""

from typing import Final, NamedTuple, Self

import numpy as np

from prevalence_estimators.arrays import Floats, Snapshot
from prevalence_estimators.census import Census

REMEMBERED_DAYS: Final = 28
_LONG_GAP_DAYS: Final = 90
# Negatives are missing when, of at least this many of the newest counted tests, 9 in 10 are positive.
_NEWEST_TESTS: Final = 5


class Tally(NamedTuple):
    """One day's figures, or their sums over several. A day whose negatives are missing counts as nothing."""

    days: float
    monitored: float
    tests: float
    positives: float
    tpr_by_tests: float  # unclipped, times the day's tests
    ht_e_by_tests: float
    first_tests: float
    retests: float
    retest_days: float
    back_from_lapse: float
    tests_after_leave: float


class History:
    def __init__(self, first_day: int) -> None:
        self.first_day = first_day
        self.day = first_day - 1
        self.any_joins = False
        self.days_since_long_gap = REMEMBERED_DAYS  # stops counting there
        self._last_test_day = first_day
        self._newest: list[list[int]] = []  # tests and positives of the last days with any, newest first
        self._tallies: Floats = np.zeros((REMEMBERED_DAYS + 1, len(Tally._fields)))  # row k is k days ago

    def begin(self, census: Census) -> None:
        """Move on to the census's day."""
        elapsed, self.day = census.day - self.day, census.day
        self._tallies[elapsed:] = self._tallies[:-elapsed]
        self._tallies[:elapsed] = 0
        self.any_joins |= census.signs.joins > 0
        self.days_since_long_gap = min(self.days_since_long_gap + elapsed, REMEMBERED_DAYS)
        if census.signs.valid_tests:
            if census.day - self._last_test_day > _LONG_GAP_DAYS:
                self.days_since_long_gap = 0
            self._last_test_day = census.day
        if census.tests:
            self._newest = [[census.tests, census.positives], *self._newest[: _NEWEST_TESTS - 1]]

    def negatives_missing(self) -> bool:
        """Whether they are, on the newest day that has counted tests."""
        tests = positives = 0
        for days_tests, days_positives in self._newest:
            tests, positives = tests + days_tests, positives + days_positives
            if tests >= _NEWEST_TESTS:
                return 10 * positives >= 9 * tests
        return False

    def record(self, census: Census, *, tpr: float, ht_e: float) -> None:
        signs = census.signs
        self._tallies[0] = Tally(
            days=1,
            monitored=census.headcount,
            tests=census.tests,
            positives=census.positives,
            tpr_by_tests=tpr * census.tests,
            ht_e_by_tests=ht_e * census.tests,
            first_tests=signs.first_tests,
            retests=signs.retests,
            retest_days=signs.retest_days,
            back_from_lapse=signs.back_from_lapse,
            tests_after_leave=signs.tests_after_leave,
        )

    def total(self, days: int) -> Tally:
        """Sums over the last `days` days, today included."""
        return Tally(*self._tallies[:days].sum(axis=0).tolist())

    def earlier(self, *, every: int, within: int) -> list[Tally]:
        """Every `every`th day before today, of those that were recorded."""
        return [Tally(*row) for row in self._tallies[every : within + 1 : every].tolist() if row[0]]

    def snapshot(self) -> Snapshot:
        return {
            "marks": np.array([self.day, self.any_joins, self.days_since_long_gap, self._last_test_day], np.int64),
            "newest": np.array(self._newest, np.int64),
            "tallies": self._tallies.copy(),
        }

    @classmethod
    def restore(cls, first_day: int, snapshot: Snapshot) -> Self:
        history = cls(first_day)
        history.day, any_joins, history.days_since_long_gap, history._last_test_day = snapshot["marks"].tolist()
        history.any_joins = bool(any_joins)
        history._newest = snapshot["newest"].tolist()
        history._tallies = snapshot["tallies"].copy()
        return history
