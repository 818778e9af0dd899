"""The model's unknowns, and what is believed of their logarithms before any test."""

import numpy as np

from prevalence_estimators.arrays import Floats

# The unknowns, in order: the hazard 0, 1, … days ago, one hazard for all earlier days, and the
# cumulative hazard that people bring with them when they join.
HAZARD_DAYS = 35
EARLIER = HAZARD_DAYS
ON_JOINING = HAZARD_DAYS + 1
UNKNOWNS = HAZARD_DAYS + 2

_USUAL_HAZARD = 0.002
_USUAL_ON_JOINING = 0.01
_LEVEL_SD = 1.5


def _covariance(step: float) -> Floats:
    days = np.arange(HAZARD_DAYS + 1)[::-1]
    covariance = np.zeros((UNKNOWNS, UNKNOWNS))
    covariance[:ON_JOINING, :ON_JOINING] = _LEVEL_SD**2 + step**2 * (np.minimum.outer(days, days) + np.eye(len(days)))
    covariance[ON_JOINING, ON_JOINING] = _LEVEL_SD**2
    return covariance


MEAN = np.log(np.append(np.full(ON_JOINING, _USUAL_HAZARD), _USUAL_ON_JOINING))
PRECISIONS = np.linalg.inv([_covariance(step) for step in (0.05, 0.12, 0.3)])
# Each regime's prior weight, times the constant of its normal density.
LOG_WEIGHTS = np.linalg.slogdet(PRECISIONS)[1] / 2
