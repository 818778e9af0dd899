"""One simulated data set, put through the fold."""

from dataclasses import dataclass, fields, replace
from operator import attrgetter

import numpy as np

from prevalence_estimators.arrays import Floats
from prevalence_estimators.fold import Fold
from prevalence_estimators.parameters import Parameters
from prevalence_estimators.results import DayEstimate
from prevalence_estimators.simulation.programme import simulate
from prevalence_estimators.simulation.scenario import Scenario

_ESTIMATED = tuple(field.name for field in fields(DayEstimate) if field.name not in ("withheld", "warnings"))
_numbers_of = attrgetter(*_ESTIMATED)

# The true prevalence and hazard, and then every number of `DayEstimate`.
COLUMNS = ("truth", "hazard", *_ESTIMATED)


@dataclass(frozen=True)
class Trial:
    """A programme, and how it is analysed. Trials of one scenario and seed see the same data sets."""

    scenario: Scenario
    parameters: Parameters
    bare: bool = False  # whether events lack their reason and cluster, as in the paper
    seed: int = 2023

    def run(self, data_set: int) -> Floats:
        """A row for each day and a column for each of `COLUMNS`, with NaN for what is unknown."""
        fold = Fold(self.parameters, self.scenario.first_day)
        fold.add_people((replace(self.scenario, households_together=False) if self.bare else self.scenario).buckets())
        values = np.full((self.scenario.days, len(COLUMNS)), np.nan)
        for row, day in zip(values, simulate(self.scenario, (self.seed, data_set)), strict=True):
            events = replace(day.events, scheduled=np.ones_like(day.events.scheduled)) if self.bare else day.events
            row[:2] = day.prevalence, day.hazard
            if estimate := fold.step(events):
                row[2:] = _numbers_of(estimate)
        return values
