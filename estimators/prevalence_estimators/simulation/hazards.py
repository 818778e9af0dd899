"""Curves for the hazard of infection from outside the household."""

from dataclasses import dataclass

import numpy as np

from prevalence_estimators.arrays import Floats, Ints


def paper_wave(day: Ints) -> Floats:
    """The paper's h(τ). Its parabola turns negative soon after day 21, so here it repeats every 21 days."""
    tau = day % 21
    return np.asarray((tau * (21 - tau) / (21 / 2) ** 2 * (1 / 10 - 1 / 50) + 1 / 50) / 30)


def slow_wave(day: Ints) -> Floats:
    """A wave of about sixteen weeks."""
    return np.asarray(0.002 * (1 + 0.8 * np.sin(day / 18)))


def sudden_outbreak(day: Ints) -> Floats:
    """Twelve times the usual hazard on days 36 and 37 of every ten weeks."""
    return np.where(np.isin(day % 70, (36, 37)), 0.012, 0.001)


@dataclass(frozen=True)
class Steady:
    """The same hazard every day."""

    level: float

    def __call__(self, day: Ints) -> Floats:
        return np.full(day.shape, self.level)
