"""One day's monitored people as pooled cells: all that the nowcast sees of them."""

from dataclasses import dataclass
from enum import IntEnum

from prevalence_estimators.arrays import Ints


class Origin(IntEnum):
    """How the people of a cell came to be in it."""

    TESTED_NEGATIVE = 0  # in a counted test on day `since`
    JOINED = 1  # entered on `since` + 1, by a join or after an off-schedule negative
    RETURNED = 2  # came back on `since` + 1 from the periods after a positive
    FIRST_SEEN = 3  # absent until today's counted test; `since` is yesterday


@dataclass(frozen=True, kw_only=True)
class PooledDay:
    """The arrays run in parallel over the occupied cells, sorted by `since` and then `origin`."""

    day: int
    since: Ints  # the paper's s, before today's tests
    origin: Ints
    people: Ints  # sums to the day's `monitored`
    tests: Ints  # counted tests
    positives: Ints
    off_schedule_positives: Ints  # of monitored people only
    pending: int
    exempt: int
    negatives_missing: bool
