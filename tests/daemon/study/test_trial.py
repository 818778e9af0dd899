from dataclasses import replace

import numpy as np
import pytest

from prevalence_estimators.simulation.catalogue import SCENARIOS
from prevalenced._study.trial import COLUMNS, HtKTrial, Trial


@pytest.mark.parametrize("name", ["random", "max-gap", "once-per-period", "symptomatic"])
def test_ht_k_alone_is_the_folds_ht_k(name):
    arguments = SCENARIOS[name], replace(SCENARIOS[name].parameters(), bootstrap=0, nowcast=False)
    columns = [COLUMNS.index(name) for name in ("truth", "ht_k_unclipped", "ht_k_lower", "ht_k_upper")]
    alone, in_the_fold = (kind(*arguments, bare=True).run(0)[:, columns] for kind in (HtKTrial, Trial))
    assert np.array_equal(alone, in_the_fold)
