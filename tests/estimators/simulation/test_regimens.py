"""The simulated tests follow each regimen's description, judged from the events alone."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from scipy import stats

from prevalence_estimators.parameters import Assay
from prevalence_estimators.simulation.catalogue import SCENARIOS
from prevalence_estimators.simulation.hazards import Steady
from prevalence_estimators.simulation.programme import simulate


def results_of(scenario):
    """Whether each person was tested, and was positive, on each day."""
    tested, positive = np.zeros((2, scenario.people, scenario.days), bool)
    for column, day in enumerate(simulate(scenario, 1)):
        tested[day.events.tested, column] = True
        positive[day.events.tested, column] = day.events.positive
    return tested, positive


def without_positives(name, **changes):
    healthy = {"people": 4000, "days": 42, "initial_prevalence": 0, "outside_hazard": Steady(0), "assay": Assay()}
    return results_of(replace(SCENARIOS[name], **healthy | changes))[0]


def first_gaps(tested):
    count = tested.cumsum(axis=1)
    return (count == 2).argmax(axis=1) - (count == 1).argmax(axis=1)


def assert_distributed(values, chances):
    chances = np.array(chances)
    counts = np.bincount(values, minlength=len(chances))
    assert len(counts) == len(chances)
    assert not counts[chances == 0].any()
    assert stats.chisquare(counts[chances > 0], len(values) * chances[chances > 0]).pvalue > 0.001


def test_random_testing_has_geometric_gaps():
    gaps = first_gaps(without_positives("random", days=120))
    assert_distributed(gaps.clip(max=15), [0, *stats.geom.pmf(range(1, 15), 1 / 6), stats.geom.sf(14, 1 / 6)])


@pytest.mark.parametrize(("name", "barred"), [("max-gap", 0), ("min-max", 5)])
def test_gap_regimens_start_uniformly_and_go_on_with_a_quadratic_hazard(name, barred):
    tested = without_positives(name)
    hazard = np.array([0 if gap <= barred else gap**2 / 100 for gap in range(11)])
    assert_distributed(tested.argmax(axis=1), [0.1] * 10)
    assert_distributed(first_gaps(tested), hazard * np.r_[1, np.cumprod(1 - hazard)[:-1]])


def test_once_per_period_is_one_test_a_week_on_a_fresh_uniform_day():
    weeks = without_positives("once-per-period").reshape(-1, 6, 7)
    assert (weeks.sum(axis=2) == 1).all()
    day = weeks.argmax(axis=2)
    assert_distributed(7 * day[:, 0] + day[:, 1], [1 / 49] * 49)


def test_a_rotation_keeps_each_person_to_their_day():
    weeks = without_positives("rotation").reshape(-1, 6, 7)
    assert (weeks == weeks[:, :1]).all()
    assert_distributed(weeks[:, 0].argmax(axis=1), [1 / 7] * 7)


@pytest.mark.parametrize("shift", range(7))
def test_a_campus_tests_once_a_week_on_real_weekdays_whatever_day_it_starts(shift):
    first = date(2025, 3, 3 + shift)
    tested = without_positives("slow-wave", first_day=(first - date(1970, 1, 1)).days)
    next_monday = 7 - first.weekday()
    weeks = tested[:, next_monday : next_monday + 28].reshape(-1, 7)
    assert (weeks.sum(axis=1) == 1).all()
    assert_distributed(weeks.argmax(axis=1), [0.2] * 5 + [0, 0])


def test_clustered_households_are_tested_together_and_share_a_bucket():
    households = without_positives("clustered").reshape(-1, 4, 42)
    assert (households == households[:, :1]).all()
    assert set(first_gaps(households[:, 0])) == {6, 7, 8, 9, 10}
    assert not np.ptp(SCENARIOS["clustered"].buckets().reshape(-1, 4), axis=1).any()
    assert np.ptp(SCENARIOS["min-max"].buckets().reshape(-1, 4), axis=1).all()


def test_the_schedule_starts_again_after_isolation():
    tested, positive = results_of(replace(SCENARIOS["max-gap"], people=20_000, days=30))
    people, days = np.nonzero(positive[:, :10])
    waits = {int(tested[person, day + 1 :].argmax()) + 1 for person, day in zip(people, days, strict=True)}
    assert waits == set(range(5 + 1, 5 + 11))


def test_contacts_are_tested_on_the_day_after_a_positive():
    scenario = replace(SCENARIOS["contact-tracing"], people=4000)
    tested, positive = results_of(scenario)
    traced = 0
    for number, day in enumerate(simulate(scenario, 1)):
        if number == 0:
            continue
        contact = positive[:, number - 1].reshape(-1, 4).any(axis=1).repeat(4)
        isolated = positive[:, max(number - 5, 0) : number].any(axis=1)
        assert tested[contact & ~isolated, number].all()
        assert contact[day.events.tested[~day.events.scheduled]].all()
        traced += (~day.events.scheduled).sum()
    assert traced > 500
