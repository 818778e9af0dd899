import numpy as np
import pytest

from prevalence_estimators.parameters import Assay, Policy
from tests.estimators.driving import days_of, events, plain, run


def rotation(period, length, each=30, positives=0):
    days = []
    for day in range(length):
        due = range(day % period * each, (day % period + 1) * each)
        days.append(events(day, join=() if day else range(period * each), pos=due[:positives], neg=due[positives:]))
    return days


@pytest.mark.parametrize("period", [1, 2, 7, 10])
def test_b_of_a_rotation_is_its_closed_form(period):
    result = run(plain(), rotation(period, 2 * period))[-1]
    assert result.schedule_bias_ratio == pytest.approx(2 * period / (period + 1))
    assert (result.max_weight, result.mass_spread) == pytest.approx((period, 0))


def test_b_of_random_testing_is_1_and_the_suggestion_is_four_mean_gaps():
    random = np.random.default_rng(0)
    days = [events(day, neg=np.flatnonzero(random.random(5000) < 1 / 8)) for day in range(80)]
    results = run(plain(policy=Policy(inactive_days=0)), days)
    assert np.mean([day.schedule_bias_ratio for day in results[40:]]) == pytest.approx(1, abs=0.02)
    assert [results[day].suggested_inactive_days for day in (7, 14, 79)] == [None, None, 32]


def test_gaps_that_end_after_a_lapse_still_count_in_the_suggestion():
    assert run(plain(policy=Policy(inactive_days=4)), rotation(10, 50))[-1].suggested_inactive_days == 40


def test_the_bias_ratio_is_of_test_weighted_sums_over_a_week():
    random, days = np.random.default_rng(0), []
    for day in range(12):
        tested = random.permutation(400)[: 40 + 10 * day]
        days.append(events(day, join=() if day else range(400), pos=tested[:6], neg=tested[6:]))
    week = run(plain(assay=Assay(sensitivity=0.8, specificity=0.99)), days)[-7:]
    expected = sum(d.tests * d.tpr_unclipped for d in week) / sum(d.tests * d.prevalence_unclipped for d in week)
    assert week[-1].bias_ratio == pytest.approx(expected)


@pytest.mark.parametrize(("positives", "specificity", "known"), [(9, 1, False), (10, 1, True), (12, 0.99, False)])
def test_the_bias_ratio_needs_positives_beyond_the_false_ones(positives, specificity, known):
    [result] = run(plain(assay=Assay(specificity=specificity)), rotation(1, 1, 1000, positives))
    assert (result.bias_ratio is not None) == known


@pytest.mark.parametrize(("strata", "share"), [("paper", 0.2), ("pooled", 0)])
def test_untested_share(strata, share):
    results = run(plain(strata=strata), days_of({0: {"join": range(8)}, 1: {"join": [8, 9], "neg": [0]}}))
    assert [day.untested_share for day in results] == [None, share]


def test_overdue_share():
    results = run(plain(policy=Policy(overdue_days=2)), days_of({0: {"join": range(4), "neg": [0]}}, 4))
    assert [day.overdue_share for day in results] == [0, 0, 0.75, 1]


def test_mass_spread():
    # The negative carries the positive's mass too, so mass per head is 2, 1 and 1.
    result = run(plain(), days_of({0: {"join": range(4), "neg": [0], "pos": [1]}}, 2))[1]
    assert result.mass_spread == pytest.approx(np.std([2, 1, 1]) / np.mean([2, 1, 1]))
