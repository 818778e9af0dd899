"""A census summed into pooled cells, under either choice of strata."""

import numpy as np

from prevalence_estimators.census import NEGATIVE, OFF_SCHEDULE_POSITIVE, OUTCOMES, POSITIVE, Census
from prevalence_estimators.pooled_day import Origin, PooledDay

_ORIGINS = len(Origin)


def pool(census: Census, *, negatives_missing: bool) -> PooledDay:
    since = census.monitored.since
    oldest = int(since.min(initial=census.day - 1))
    codes = ((since - oldest) * _ORIGINS + census.origin) * OUTCOMES + census.outcome
    counts = np.bincount(codes, minlength=(census.day - oldest) * _ORIGINS * OUTCOMES).reshape(-1, OUTCOMES)
    people = counts.sum(axis=1)
    cells = people.nonzero()[0]
    counts = counts[cells]
    return PooledDay(
        day=census.day,
        since=oldest + cells // _ORIGINS,
        origin=cells % _ORIGINS,
        people=people[cells],
        tests=counts[:, NEGATIVE] + counts[:, POSITIVE],
        positives=counts[:, POSITIVE],
        off_schedule_positives=counts[:, OFF_SCHEDULE_POSITIVE],
        pending=census.pending,
        exempt=census.exempt,
        negatives_missing=negatives_missing,
    )
