"""How long each cell has been exposed to each of the unknown hazards."""

from dataclasses import dataclass, field

import numpy as np

from prevalence_estimators.arrays import Floats, Ints
from prevalence_estimators.nowcast.prior import EARLIER, HAZARD_DAYS, ON_JOINING, UNKNOWNS
from prevalence_estimators.pooled_day import Origin, PooledDay

# Longer gaps between tests count as this long, which bounds the number of cells.
_LONGEST_GAP = 18 * 7

# Row n has a 1 for each of the last n days.
_LAST_DAYS = np.tri(HAZARD_DAYS + 1, UNKNOWNS, -1)


def coarsen(day: PooledDay) -> PooledDay:
    """Merge the cells that are older than the daily hazards, by the week."""
    gap = day.day - day.since.astype(np.int64)
    if gap.max(initial=0) <= HAZARD_DAYS:
        return day
    gap = np.where(gap > HAZARD_DAYS, np.minimum((gap + 3) // 7 * 7, _LONGEST_GAP), gap)
    keys, merged = np.unique((day.day - gap) * len(Origin) + day.origin, return_inverse=True)
    since, origin = np.divmod(keys, len(Origin))

    def total(counts: Ints) -> Ints:
        return np.bincount(merged, counts).astype(np.int64)

    return PooledDay(
        day=day.day,
        since=since,
        origin=origin,
        people=total(day.people),
        tests=total(day.tests),
        positives=total(day.positives),
        off_schedule_positives=total(day.off_schedule_positives),
        pending=day.pending,
        exempt=day.exempt,
        negatives_missing=day.negatives_missing,
    )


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
        start, end = self.today - since.astype(np.int64), self.today - through
        row = np.minimum(start, HAZARD_DAYS)
        exposure: Floats = _LAST_DAYS[row] - _LAST_DAYS[end]
        exposure[:, EARLIER] = start - row
        exposure[:, ON_JOINING] = (origin == Origin.JOINED.value) | (origin == Origin.FIRST_SEEN.value)
        exposure += self.missed[row] * (origin == Origin.TESTED_NEGATIVE.value)[:, None]
        return exposure

    def moved_to(self, day: int) -> "Exposures":
        """The same exposures as seen from a later day."""
        missed = self.missed
        for _ in range(min(abs(day - self.today), HAZARD_DAYS + 1)):
            older = np.zeros_like(missed)
            older[1:, 1:ON_JOINING] = missed[:-1, :EARLIER]
            older[1:, EARLIER:] += missed[:-1, EARLIER:]
            if not older[-1].any():  # a day without negatives cannot stand for the earlier ones
                older[-1, EARLIER:] = missed[-1, :ON_JOINING].sum(), missed[-1, ON_JOINING]
            missed = older
        return Exposures(day, missed)

    def with_negatives(self, kept: Floats) -> "Exposures":
        """Record the exposure that today's negatives keep."""
        return Exposures(self.today, np.vstack([kept, self.missed[1:]]))
