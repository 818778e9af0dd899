"""The model's unknowns, and what is believed of their logarithms before any test."""

from typing import NamedTuple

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
# Either level may well be 20 times higher or lower than usual, and they tend to be so together.
_LEVEL_SD = 1.5
_LEVEL_CORRELATION = 0.6
# The time over which a drift away from the level is forgotten.
_DRIFT_DAYS = 30


class _Regime(NamedTuple):
    """One way for the log hazard to move: its prior weight, and the standard deviations of three kinds of change."""

    weight: float
    drift: float  # a day's step, which lasts
    noise: float  # a day's departure, which does not
    weekly: float  # a pattern that repeats every week


_REGIMES = (
    _Regime(weight=0.4, drift=0.05, noise=0.05, weekly=0),  # calm
    _Regime(weight=0.3, drift=0.15, noise=0.1, weekly=0),  # waves
    _Regime(weight=0.15, drift=0.3, noise=0.7, weekly=0),  # outbreaks
    _Regime(weight=0.15, drift=0.1, noise=0.1, weekly=0.7),  # weekends unlike weekdays
)


def _covariance(regime: _Regime) -> Floats:
    days = np.arange(EARLIER + 1)
    apart = np.abs(days[:, None] - days)
    covariance = np.full((UNKNOWNS, UNKNOWNS), _LEVEL_CORRELATION * _LEVEL_SD**2)
    covariance[ON_JOINING, ON_JOINING] = _LEVEL_SD**2
    drift = _DRIFT_DAYS / 2 * np.exp(-apart / _DRIFT_DAYS)  # an Ornstein–Uhlenbeck process
    covariance[:ON_JOINING, :ON_JOINING] = _LEVEL_SD**2 + regime.drift**2 * drift + regime.noise**2 * (apart == 0)
    # Half of the pattern is each weekday's own, and half is shared with its neighbours.
    weekly = ((apart % 7 == 0) + np.cos(2 * np.pi * apart / 7)) / 2
    covariance[:EARLIER, :EARLIER] += regime.weekly**2 * weekly[:EARLIER, :EARLIER]
    return covariance


MEAN = np.log(np.append(np.full(ON_JOINING, _USUAL_HAZARD), _USUAL_ON_JOINING))
PRECISIONS = np.linalg.inv([_covariance(regime) for regime in _REGIMES])
# Each regime's weight, times the constant of its normal density.
LOG_WEIGHTS = np.log([regime.weight for regime in _REGIMES]) + np.linalg.slogdet(PRECISIONS)[1] / 2
