"""The nowcast inside the fold, on simulated people under each policy."""

from dataclasses import replace

import numpy as np
import pytest

from prevalence_estimators.fold import Fold
from prevalence_estimators.parameters import Assay, Policy
from prevalence_estimators.simulation.catalogue import SCENARIOS
from prevalence_estimators.simulation.hazards import Steady
from prevalence_estimators.simulation.programme import simulate

pytestmark = pytest.mark.filterwarnings("error")

LARGE = replace(SCENARIOS["slow-wave"], people=60_000, days=28, assay=Assay(sensitivity=0.832))


def follow(scenario, change=lambda events: events, seed=1):
    fold = Fold(replace(scenario.parameters(), bootstrap=0, schedule=None), scenario.first_day)
    fold.add_people(scenario.buckets())
    return [(fold.step(change(day.events)), day.prevalence) for day in simulate(scenario, seed)]


def relative_bias(days):
    return sum(estimate.nowcast for estimate, _ in days) / sum(truth for _, truth in days) - 1


@pytest.mark.parametrize(
    "changes",
    [
        {"policy": Policy(result_delay_days=3)},
        {"policy": Policy(exempt_days=90), "outside_hazard": Steady(0.01)},
        {"policy": Policy(isolation_days=0, inactive_days=0, first_test_per_week=True)},
        {"outside_hazard": Steady(0.05), "initial_prevalence": 0.25},
        {"symptomatic_share": 0.5},
        {"move_in_days": 20},
    ],
    ids=["result delay", "exemption", "no isolation", "a quarter infected", "symptomatic tests", "moving in"],
)
def test_it_follows_the_truth(changes):
    assert abs(relative_bias(follow(replace(LARGE, **changes))[14:])) < 0.07


def test_without_a_roster_it_follows_the_truth_after_the_first_cycle():
    days = follow(LARGE, lambda events: replace(events, joins=events.joins[:0]))
    assert abs(relative_bias(days[14:])) < 0.07


def test_its_limits_hold_the_truth_among_twenty_people():
    tiny = replace(SCENARIOS["slow-wave"], people=20, days=35, outside_hazard=Steady(0.01))
    days = [day for seed in range(5) for day in follow(tiny, seed=seed)[14:]]
    assert np.mean([estimate.nowcast_lower <= truth <= estimate.nowcast_upper for estimate, truth in days]) > 0.9


def test_a_warning_explains_its_silence_once_tests_have_stopped():
    def stop_testing(events):
        kept = slice(None if events.day < LARGE.first_day + 5 else 0)
        return replace(events, **{name: getattr(events, name)[kept] for name in ("tested", "positive", "scheduled")})

    silent = [estimate for estimate, _ in follow(replace(LARGE, people=500), stop_testing) if estimate.nowcast is None]
    assert silent
    assert all("nowcast_withheld" in estimate.warnings for estimate in silent)
