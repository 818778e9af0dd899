"""Rules for paging someone, and how those on call would judge them. Arrays run over data sets, and then days."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from prevalence_estimators.arrays import Bools, Floats

# The truth is safely under the threshold, or has truly crossed it, once it has stayed on that side for this long.
SETTLED_DAYS = 7
# A crossing with no page within this many days is missed.
PATIENCE_DAYS = 14


@dataclass(frozen=True)
class Rule:
    """Fires when `field` reaches `fires_at`, and goes on until it falls below `clears_below`."""

    field: str
    fires_at: float
    clears_below: float

    def firing(self, values: Floats) -> Bools:
        """A day without a value changes nothing, as a metric keeps its newest value."""
        firing = np.zeros(values.shape, np.bool_)
        state = np.zeros(len(values), np.bool_)
        for day, value in enumerate(values.T):
            state = firing[:, day] = (value >= self.fires_at) | (state & ~(value < self.clears_below))
        return firing


def pages(firing: Bools) -> Bools:
    """The days on which a rule begins to fire."""
    return firing & ~np.pad(firing[:, :-1], ((0, 0), (1, 0)))


def safe_days(above: Bools) -> Bools:
    """The days that end a week in which the truth was never above the threshold."""
    padded = np.pad(above, ((0, 0), (SETTLED_DAYS - 1, 0)))
    return np.asarray(~sliding_window_view(padded, SETTLED_DAYS, axis=1).any(axis=2))


def delays(firing: Bools, above: Bools) -> Floats:
    """Days from each data set's first true crossing until the rule is firing; infinite if it is missed.

    Data sets that do not cross, or too late to be judged, are left out.
    """
    weeks = sliding_window_view(above, SETTLED_DAYS, axis=1)[:, : above.shape[1] - PATIENCE_DAYS]
    lasting = np.asarray(weeks.all(axis=2))
    waits = [
        fired[crossed.argmax() :][: PATIENCE_DAYS + 1]
        for fired, crossed in zip(firing, lasting, strict=True)
        if crossed.any()
    ]
    return np.array([wait.argmax() if wait.any() else np.inf for wait in waits], float)
