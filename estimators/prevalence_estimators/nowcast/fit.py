"""The posterior of the unknowns: a Laplace approximation under each regime of the prior.

All regimes are fitted at once, so the first axis of most arrays runs over them.
"""

from dataclasses import dataclass

import numpy as np

from prevalence_estimators.arrays import Floats, Ints
from prevalence_estimators.nowcast import prior
from prevalence_estimators.parameters import Assay

_MAX_STEPS = 100
_MAX_HALVINGS = 30
# No step changes an unknown's logarithm by more than this.
_LONGEST_STEP = 2.0
# The search ends when a step would gain less than this in log posterior.
_TOLERANCE = 0.005
# Regimes share a row's information if the square roots of their weights for it are within this ratio.
_ALIKE = 1.05
_ROUNDING = 1e-6
_TINY = 1e-100


class FitError(ArithmeticError):
    """The search for the posterior's mode did not end."""


def result_chances(cumulative_hazard: Floats, assay: Assay) -> tuple[Floats, Floats, Floats]:
    """The chances of being well, of testing positive and of testing negative. The last two are never 0."""
    well = np.exp(-cumulative_hazard)
    positive = (1 - assay.specificity + _TINY) - assay.youden * np.expm1(-cumulative_hazard)
    negative = (1 - assay.sensitivity + _TINY) + assay.youden * well
    return well, positive, negative


@dataclass(frozen=True)
class Likelihood:
    """Each row is one cell's counted tests on one day, whose positives are binomial."""

    exposure: Floats
    positives: Ints
    negatives: Ints
    assay: Assay

    def log(self, logs: Floats) -> Floats:
        """The log likelihood, where `logs` are the unknowns' logarithms."""
        _, positive, negative = result_chances(np.exp(logs) @ self.exposure.T, self.assay)
        return np.asarray(np.log(positive) @ self.positives + np.log(negative) @ self.negatives)

    def score_and_information(self, logs: Floats) -> tuple[Floats, Floats]:
        unknowns = np.exp(logs)
        well, positive, negative = result_chances(unknowns @ self.exposure.T, self.assay)
        slope = self.assay.youden * well
        score = (slope * (self.positives / positive - self.negatives / negative)) @ self.exposure
        root_weights = slope * np.sqrt((self.positives + self.negatives) / (positive * negative))
        # With many tests the regimes weigh most rows alike, and summing those once saves most of the time.
        alike = root_weights.max(axis=0) < _ALIKE * root_weights.min(axis=0)
        shared, rest = _gram(self.exposure[alike], root_weights.mean(axis=0)[alike]), self.exposure[~alike]
        information = np.array([shared + _gram(rest, each) for each in root_weights[:, ~alike]])
        return score * unknowns, information * unknowns[:, :, None] * unknowns[:, None, :]


@dataclass(frozen=True)
class Posterior:
    """A mixture of normal distributions of the unknowns' logarithms."""

    weights: Floats
    modes: Floats
    precisions: Floats

    def moments(self, values: Floats, gradients: Floats) -> tuple[float, float]:
        """A quantity's mean and variance by the delta method, from its value and gradient in the unknowns."""
        slopes = gradients * np.exp(self.modes)
        within = np.vecdot(slopes, _solve(self.precisions, slopes))
        mean = float(self.weights @ values)
        return mean, float(self.weights @ (within + (values - mean) ** 2))


def fit(likelihood: Likelihood, start: Floats) -> Posterior:
    """Find each regime's mode by Fisher scoring, and weigh the regimes by their marginal likelihoods."""
    point, height = start, _log_posterior(likelihood, start)
    for _ in range(_MAX_STEPS):
        score, information = likelihood.score_and_information(point)
        gradient, precisions = score - _prior_pull(point), information + prior.PRECISIONS
        step = _solve(precisions, gradient)
        climbing = np.vecdot(gradient, step) / 2 > _TOLERANCE
        if not climbing.any():
            evidence = prior.LOG_WEIGHTS + height - np.linalg.slogdet(precisions)[1] / 2
            weights = np.exp(evidence - evidence.max())
            return Posterior(weights / weights.sum(), point, precisions)
        step *= (climbing / np.maximum(np.abs(step).max(axis=1) / _LONGEST_STEP, 1))[:, None]
        point, height = _climb(likelihood, point, height, gradient, step)
    raise FitError


def _climb(
    likelihood: Likelihood, point: Floats, height: Floats, gradient: Floats, step: Floats
) -> tuple[Floats, Floats]:
    """Take each regime's step, halved until it gains a quarter of what its slope promises (Armijo's rule).

    If any gain would do, scoring could swing across the mode for hundreds of steps.
    """
    for _ in range(_MAX_HALVINGS):
        reached = _log_posterior(likelihood, point + step)
        too_long = reached - height < np.vecdot(gradient, step) / 4 - _ROUNDING
        if not too_long.any():
            return point + step, reached
        step = np.where(too_long[:, None], step / 2, step)
    raise FitError


def _log_posterior(likelihood: Likelihood, logs: Floats) -> Floats:
    return np.asarray(likelihood.log(logs) - np.vecdot(logs - prior.MEAN, _prior_pull(logs)) / 2)


def _prior_pull(logs: Floats) -> Floats:
    return np.asarray(prior.PRECISIONS @ (logs - prior.MEAN)[:, :, None])[:, :, 0]


def _gram(rows: Floats, scales: Floats) -> Floats:
    scaled = rows * scales[:, None]
    return scaled.T @ scaled


def _solve(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0], np.float64)
