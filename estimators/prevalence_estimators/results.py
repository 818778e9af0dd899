"""One day's output of the fold."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

Withheld: TypeAlias = Literal["no_tests", "too_few_tests", "negatives_missing"]


@dataclass(frozen=True, kw_only=True)
class DayEstimate:
    """The statistics of one day. Values are plain Python numbers; unknown is None, never NaN."""

    day: int
    prevalence: float | None = None
    prevalence_lower: float | None = None
    prevalence_upper: float | None = None
    prevalence_unclipped: float | None = None
    withheld: Withheld | None = None
    tests: int
    positives: int
    off_schedule_tests: int
    off_schedule_positives: int
    monitored: int
    pending: int
    isolated: int
    exempt: int
    tpr: float | None = None
    tpr_adjusted: float | None = None
    tpr_lower: float | None = None
    tpr_upper: float | None = None
    ht_k: float | None = None
    ht_k_lower: float | None = None
    ht_k_upper: float | None = None
    nowcast: float | None = None
    nowcast_lower: float | None = None
    nowcast_upper: float | None = None
    prob_above_threshold: float | None = None
    incidence: float | None = None
    incidence_lower: float | None = None
    incidence_upper: float | None = None
    bias_ratio: float | None = None
    schedule_bias_ratio: float | None = None
    max_weight: float | None = None
    untested_share: float | None = None
    overdue_share: float | None = None
    mass_spread: float | None = None
    suggested_inactive_days: int | None = None
    warnings: tuple[str, ...] = ()
    # Not published: a study of bias needs the values before clipping.
    tpr_unclipped: float | None = None
    ht_k_unclipped: float | None = None
