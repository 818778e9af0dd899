"""Each estimator's value and limits for a day, on the scale of prevalence."""

from typing import NamedTuple

from prevalence_estimators.census import Census
from prevalence_estimators.ht_e import HtEDay
from prevalence_estimators.ht_k import HtKDay
from prevalence_estimators.intervals import bca, clopper_pearson, jeffreys_upper, wald
from prevalence_estimators.parameters import Parameters


class Reading(NamedTuple):
    """All but `unclipped` are within [0, 1]. `Reading()` is nothing known."""

    unclipped: float | None = None
    value: float | None = None
    lower: float | None = None
    upper: float | None = None


def read_ht_e(parameters: Parameters, census: Census, day: HtEDay, *, withheld: bool) -> Reading:
    if not census.tests:
        return Reading()
    estimate = float(day.prevalence[0])
    if withheld:
        return Reading(estimate)
    if not parameters.bootstrap:
        return Reading(estimate, _clip(estimate))
    split = 1 + parameters.bootstrap
    usable = day.tests > 0
    draws, jackknife = day.prevalence[1:split][usable[1:split]], day.prevalence[split:][usable[split:]]
    lower, upper = bca(estimate, draws, jackknife, parameters.confidence)
    # With few positives the bootstrap sees no uncertainty, so a binomial margin is the least allowed.
    margin = jeffreys_upper(census.positives, census.tests, parameters.confidence) - census.positives / census.tests
    floor = estimate + margin / parameters.assay.youden * census.headcount / census.present
    return _reading(estimate, lower, max(upper, floor))


def read_tpr(parameters: Parameters, census: Census) -> Reading:
    """The test-positive rate, adjusted for the assay and for pending and exempt people."""
    assay = parameters.assay
    rates = census.positives / census.tests, *clopper_pearson(census.positives, census.tests, parameters.confidence)
    shares = ((rate - (1 - assay.specificity)) / assay.youden for rate in rates)
    return _reading(*(census.prevalence(share * census.headcount) for share in shares))


def read_ht_k(day: HtKDay, confidence: float) -> Reading:
    return _reading(day.prevalence, *wald(day.prevalence, day.standard_error, confidence))


def _reading(estimate: float, lower: float, upper: float) -> Reading:
    return Reading(estimate, _clip(estimate), _clip(lower), _clip(upper))


def _clip(share: float) -> float:
    return min(1.0, max(0.0, share))
