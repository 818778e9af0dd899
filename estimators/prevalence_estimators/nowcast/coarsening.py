"""Merging cells with long and similar gaps since their last test, which bounds the nowcast's state and cost."""

from dataclasses import replace

import numpy as np

from prevalence_estimators.arrays import Ints
from prevalence_estimators.pooled_day import Origin, PooledDay

# The ratio of the longest gap in a band to the shortest.
_BAND_RATIO = 1.6
# Longer gaps count as this long.
_LONGEST_GAP = 120


def coarsen(day: PooledDay, *, exact_gap: int, weights: Ints) -> PooledDay:
    """Merge the cells of each origin whose gaps exceed `exact_gap` into bands, each at its weighted mean gap."""
    gap = np.minimum(day.day - day.since.astype(np.int64), _LONGEST_GAP)
    if gap.max(initial=0) <= exact_gap:
        return day
    band = np.where(gap > exact_gap, exact_gap + np.ceil(np.log(gap / exact_gap) / np.log(_BAND_RATIO)), gap)
    _, first, merged = np.unique(day.origin - band * len(Origin), return_index=True, return_inverse=True)

    def total(counts: Ints) -> Ints:
        return np.bincount(merged, counts).astype(np.int64)

    weight = total(weights)
    mean_gap = np.where(weight > 0, np.rint(total(weights * gap) / np.maximum(weight, 1)), gap[first])
    return replace(
        day,
        since=day.day - mean_gap.astype(np.int64),
        origin=day.origin[first],
        people=total(day.people),
        tests=total(day.tests),
        positives=total(day.positives),
        off_schedule_positives=total(day.off_schedule_positives),
    )
