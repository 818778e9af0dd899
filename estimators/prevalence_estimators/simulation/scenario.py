"""The description of a simulated programme."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import TypeAlias

import numpy as np

from prevalence_estimators.arrays import Floats, Ints
from prevalence_estimators.day_events import BUCKETS
from prevalence_estimators.parameters import Assay, Parameters, Policy, Schedule

# The daily hazard for an array of day numbers, the first day being 1. Worker processes need it to pickle.
HazardCurve: TypeAlias = Callable[[Ints], Floats]

MONDAY_1_JANUARY_2024 = 19723


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """Who is there, how they are infected, and how they are tested."""

    people: int
    days: int
    first_day: int = MONDAY_1_JANUARY_2024
    household_size: int = 4
    move_in_days: int = 1  # each person joins on one of this many first days
    vanishing: float = 0.0  # the daily chance of going for good, with no `leave` event

    initial_prevalence: float = 0.02  # on joining
    outside_hazard: HazardCurve
    hazard_restarts: bool = False  # whether a person's curve starts again at their clearance
    weekday_factors: tuple[float, ...] = (1.0,) * 7  # on the outside hazard, from Monday
    household_hazard: float = 0.0  # for each infected member who is present
    reinfection_outside_factor: float = 1.0
    reinfection_household_factor: float = 1.0
    recovery_days: int | None = None  # how long an undetected infection lasts; until detected if None

    schedule: Schedule
    weekdays_only: bool = False
    households_together: bool = False  # whether the schedule's unit is the household
    symptomatic_share: float = 0.0  # tested on their first infectious day
    contact_tracing: bool = False  # a household is tested when a member's isolation begins
    assay: Assay = field(default_factory=Assay)
    sensitivity_factors: tuple[float, ...] = (1.0,)  # by day of infection; the last one goes on
    policy: Policy = field(default_factory=Policy)  # with a number for `isolation_days`
    latest_report_days: int = 0  # a result is reported between 0 and this many days after its test

    def parameters(self) -> Parameters:
        """What those who run the programme would tell the estimators."""
        # With any of these, `schedule` alone no longer gives a person's chance of a test, and HT-K would be biased.
        schedule_is_known = not (self.weekdays_only or self.contact_tracing or self.households_together)
        mean_sensitivity = round(self.assay.sensitivity * fmean(self.sensitivity_factors), 9)
        return Parameters(
            assay=replace(self.assay, sensitivity=mean_sensitivity),
            policy=self.policy,
            schedule=self.schedule if schedule_is_known else None,
        )

    def households(self) -> Ints:
        """Each person's household."""
        return np.arange(self.people) // self.household_size

    def testing_units(self) -> Ints:
        """For each person, the unit that the schedule calls in: their household, or they alone."""
        return self.households() if self.households_together else np.arange(self.people)

    def buckets(self) -> Ints:
        """Each person's bootstrap bucket. Like a hash of their unit's id, it is arbitrary but fixed."""
        return np.random.default_rng(0).integers(BUCKETS, size=self.people)[self.testing_units()]
