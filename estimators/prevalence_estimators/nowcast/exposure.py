"""How long each cell has been exposed to each of the unknown hazards."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from prevalence_estimators.arrays import Floats, Ints
from prevalence_estimators.nowcast.prior import EARLIER, HAZARD_DAYS, ON_JOINING, ON_RETURN, UNKNOWNS
from prevalence_estimators.pooled_day import Origin

# Row n has a 1 for each of the last n days.
_LAST_DAYS = np.tri(HAZARD_DAYS + 1, UNKNOWNS, -1)


@dataclass(frozen=True)
class Exposures:
    """Exposure as seen from `today`. A vector of it times the unknowns is a cumulative hazard.

    A negative test may miss an infection, so row n of `missed` is the exposure that the negatives of n days ago
    kept. Its last row stands for all earlier days.
    """

    today: int = 0
    missed: Floats = field(default_factory=lambda: np.zeros((HAZARD_DAYS + 1, UNKNOWNS)))

    def of(self, since: Ints, origin: Ints, through: Ints | int) -> Floats:
        """A row for each cell: its exposure from the day after `since` to the tests of the day `through`."""
        tested, returned = origin == Origin.TESTED_NEGATIVE.value, origin == Origin.RETURNED.value
        # On their first day, people have only what they came with.
        start, end = self.today - since.astype(np.int64) - ~tested, self.today - through
        row = np.minimum(start, HAZARD_DAYS)
        exposure: Floats = _LAST_DAYS[row] - _LAST_DAYS[end]
        exposure[:, EARLIER] = start - row
        exposure[:, ON_JOINING] = ~(tested | returned)
        exposure[:, ON_RETURN] = returned
        exposure += self.missed[row] * tested[:, None]
        return exposure

    def moved_to(self, day: int) -> Self:
        """The same exposures as seen from a later day. Days without negatives take the row of the day before."""
        missed = self.missed
        for _ in range(min(abs(day - self.today), HAZARD_DAYS + 1)):
            rows = np.vstack([missed[0], missed[:-1]])
            missed = np.zeros_like(rows)
            missed[:, 1:ON_JOINING] = rows[:, :EARLIER]
            missed[:, EARLIER:] += rows[:, EARLIER:]
        return type(self)(day, missed)

    def with_negatives(self, kept: Floats) -> Self:
        """Record the exposure that today's negatives keep."""
        return type(self)(self.today, np.vstack([kept, self.missed[1:]]))
