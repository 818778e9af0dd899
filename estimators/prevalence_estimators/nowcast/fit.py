"""The posterior of the unknowns: a Laplace approximation under each regime of the prior."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve

from prevalence_estimators.arrays import Floats, Ints
from prevalence_estimators.nowcast import prior
from prevalence_estimators.parameters import Assay

_MAX_STEPS = 100
_MAX_HALVINGS = 30
# A step changes no unknown by more than a factor of e to this power.
_LONGEST_STEP = 2.0
# The fit ends when a step would gain less than this in log posterior.
_TOLERANCE = 1e-3
_TINY = 1e-100


class FitError(ArithmeticError):
    """The search for the posterior's mode did not end."""


@dataclass(frozen=True)
class Likelihood:
    """Each row is one cell's counted tests on one day, whose positives are binomial."""

    exposure: Floats
    positives: Ints
    negatives: Ints
    assay: Assay

    def log(self, unknowns: Floats) -> float:
        _, positive, negative = result_chances(self.exposure @ unknowns, self.assay)
        return float(self.positives @ np.log(positive) + self.negatives @ np.log(negative))

    def score_and_information(self, unknowns: Floats) -> tuple[Floats, Floats]:
        """Both are with respect to the logarithms of the unknowns."""
        well, positive, negative = result_chances(self.exposure @ unknowns, self.assay)
        slope = self.assay.youden * well
        score = (slope * (self.positives / positive - self.negatives / negative)) @ self.exposure
        scaled = self.exposure * (slope * np.sqrt((self.positives + self.negatives) / (positive * negative)))[:, None]
        return score * unknowns, (scaled.T @ scaled) * np.outer(unknowns, unknowns)


def result_chances(cumulative_hazard: Floats, assay: Assay) -> tuple[Floats, Floats, Floats]:
    """The chances of being well, of testing positive and of testing negative. The last two are never 0."""
    well = np.exp(-cumulative_hazard)
    positive = (1 - assay.specificity + _TINY) - assay.youden * np.expm1(-cumulative_hazard)
    negative = (1 - assay.sensitivity + _TINY) + assay.youden * well
    return well, positive, negative


@dataclass(frozen=True)
class Posterior:
    """A mixture of normal distributions of the unknowns' logarithms. The first axis runs over the regimes."""

    weights: Floats
    modes: Floats
    precision_roots: Floats  # lower Cholesky factors

    def moments(self, values: Floats, gradients: Floats) -> tuple[float, float]:
        """The mean and variance of a quantity, from its value and its gradient in the unknowns at each mode."""
        slopes = gradients * np.exp(self.modes)
        within = [slope @ _solve(root, slope) for root, slope in zip(self.precision_roots, slopes, strict=True)]
        mean = float(self.weights @ values)
        return mean, float(self.weights @ (within + (values - mean) ** 2))


def fit(likelihood: Likelihood, starts: Floats) -> Posterior:
    """Search from `starts` for each regime's mode, and weigh the regimes by their marginal likelihoods."""
    found = [_climb(likelihood, *regime) for regime in zip(prior.PRECISIONS, starts, strict=True)]
    modes, heights, roots = (np.array(column) for column in zip(*found, strict=True))
    evidence = prior.LOG_WEIGHTS + heights - np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
    weights = np.exp(evidence - evidence.max())
    return Posterior(weights / weights.sum(), modes, roots)


def _climb(likelihood: Likelihood, precision: Floats, point: Floats) -> tuple[Floats, float, Floats]:
    """Fisher scoring with step halving: the mode, the log posterior there and the root of its curvature."""

    def log_posterior(at: Floats) -> float:
        offset = at - prior.MEAN
        return likelihood.log(np.exp(at)) - float(offset @ precision @ offset) / 2

    height = log_posterior(point)
    for _ in range(_MAX_STEPS):
        score, information = likelihood.score_and_information(np.exp(point))
        gradient = score - precision @ (point - prior.MEAN)
        root = np.linalg.cholesky(information + precision).astype(np.float64, copy=False)
        step = _solve(root, gradient)
        if gradient @ step / 2 < _TOLERANCE:
            return point, height, root
        step *= min(1, _LONGEST_STEP / np.abs(step).max())
        for _ in range(_MAX_HALVINGS):
            if (reached := log_posterior(point + step)) > height:
                break
            step /= 2
        else:
            raise FitError
        point, height = point + step, reached
    raise FitError


def _solve(root: Floats, vector: Floats) -> Floats:
    solution: Floats = cho_solve((root, True), vector, check_finite=False)
    return solution
