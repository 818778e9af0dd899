"""The derivatives on which the fit and its intervals rest."""

import numpy as np
import pytest

from prevalence_estimators.nowcast import prior
from prevalence_estimators.nowcast.fit import Likelihood, result_chances
from tests.estimators.nowcast.cells import SALIVA


def likelihood_at(logs, *, surprise):
    exposure = np.random.default_rng(1).random((30, prior.UNKNOWNS))
    _, positive, _ = result_chances(exposure @ np.exp(logs), SALIVA)
    positives = 1000 * positive * surprise
    return Likelihood(exposure, positives, 1000 - positives, SALIVA)


def slopes(function, at):
    nudges = 1e-5 * np.eye(len(at))
    return (function(at + nudges) - function(at - nudges)) / 2e-5


def test_the_score_is_the_slope_of_the_log_likelihood():
    likelihood = likelihood_at(prior.MEAN, surprise=2)
    [score], _ = likelihood.score_and_information(prior.MEAN[None])
    assert score == pytest.approx(slopes(likelihood.log, prior.MEAN), rel=1e-5)


def test_the_information_is_the_curvature_when_results_are_as_expected():
    likelihood = likelihood_at(prior.MEAN, surprise=1)
    _, [information] = likelihood.score_and_information(prior.MEAN[None])
    curvature = -slopes(lambda logs: likelihood.score_and_information(logs)[0], prior.MEAN)
    np.testing.assert_allclose(information, curvature, rtol=1e-5)


def test_regimes_that_share_rows_get_nearly_their_own_information():
    likelihood = likelihood_at(prior.MEAN, surprise=1)
    # The regimes agree on the rows without this exposure, and not on the others.
    likelihood.exposure[:15, prior.ON_JOINING] = 0
    regimes = np.array([prior.MEAN, prior.MEAN + 0.03])
    regimes[1, prior.ON_JOINING] += 4
    alone = [likelihood.score_and_information(logs[None])[1][0] for logs in regimes]
    np.testing.assert_allclose(likelihood.score_and_information(regimes)[1], alone, rtol=0.05)
