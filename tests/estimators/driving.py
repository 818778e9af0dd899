"""Write events briefly or draw them at random, and put them through the fold."""

import numpy as np

from prevalence_estimators.day_events import BUCKETS, DayEvents
from prevalence_estimators.fold import Fold
from prevalence_estimators.parameters import Assay, Parameters, Policy, Schedule

MONDAY = 20094
REGIMENS = ("random", "max-gap", "once-per-period", "min-max", "rotation")


def plain(**changes):
    """Parameters that withhold nothing for its size, and skip the slow parts."""
    return Parameters(**{"min_tests": 1, "bootstrap": 0, "nowcast": False, **changes})


def events(day, *, neg=(), pos=(), off_neg=(), off_pos=(), join=(), leave=(), clear=()):
    """The events of the `day`th day after MONDAY."""
    sizes = [len(neg), len(pos), len(off_neg), len(off_pos)]
    return DayEvents(
        day=MONDAY + day,
        tested=np.array([*neg, *pos, *off_neg, *off_pos], int),
        positive=np.repeat([False, True, False, True], sizes),
        scheduled=np.repeat([True, True, False, False], sizes),
        joins=np.array(join, int),
        leaves=np.array(leave, int),
        clears=np.array(clear, int),
    )


def days_of(script, length=None):
    """Consecutive days from {day: the keywords of `events`}."""
    return [events(day, **script.get(day, {})) for day in range(length or max(script) + 1)]


def headcount(days):
    return 1 + max(int(each.max(initial=0)) for d in days for each in (d.tested, d.joins, d.leaves, d.clears))


def begin(parameters, days, buckets=None):
    fold = Fold(parameters, days[0].day)
    fold.add_people(np.arange(headcount(days)) % BUCKETS if buckets is None else buckets)
    return fold


def run(parameters, days, buckets=None):
    return list(map(begin(parameters, days, buckets).step, days))


def random_parameters(random, **changes):
    def pick(*choices):
        return choices[random.integers(len(choices))]

    policy = Policy(
        result_delay_days=pick(0, 0, 2),
        isolation_days=pick(0, 3, 3, "until_cleared"),
        exempt_days=pick(0, 0, 2, 8),
        inactive_days=pick(0, 1, 4, 30),
        overdue_days=pick(0, 3),
        first_test_per_week=pick(False, True),
    )
    drawn = {
        "assay": Assay(sensitivity=pick(1.0, 0.8), specificity=pick(1.0, 0.95)),
        "policy": policy,
        "strata": pick("pooled", "paper"),
        "schedule": Schedule(regimen=pick(*REGIMENS), period_days=4, max_gap_days=5, min_gap_days=2),
    }
    return plain(**drawn | changes)


def random_days(random, people=25, length=24):
    """A programme with no discipline at all: anything may happen to anyone, more than once in a day."""
    testing, positivity, churn = (
        random.choice([0.05, 0.3, 0.6]),
        random.choice([0.05, 0.3]),
        random.choice([0.02, 0.15]),
    )

    def some(share):
        return random.integers(people, size=random.poisson(share * people))

    days = []
    for day in range(length):
        busy = random.random() < 0.8
        tested = some(testing * busy)
        days.append(
            DayEvents(
                day=MONDAY + day,
                tested=tested,
                positive=random.random(len(tested)) < positivity,
                scheduled=random.random(len(tested)) < 0.8,
                joins=some(churn * busy if day else random.choice([0, 1.5])),
                leaves=some(churn * busy),
                clears=some(0.15 * busy),
            )
        )
    return days
