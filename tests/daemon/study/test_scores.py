import numpy as np
import pytest
from numpy import nan

from prevalenced._study.scores import Series

RUNS = {
    "truth": np.array([[0.1, 0.2, 0.9], [0.1, 0.4, 0.9]]),
    "prevalence": np.array([[0.0, 0.3, nan], [0.2, nan, nan]]),
    "prevalence_unclipped": np.array([[-0.1, 0.3, nan], [0.2, 0.8, nan]]),
    "prevalence_lower": np.array([[0.0, 0.25, nan], [0.1, nan, nan]]),
    "prevalence_upper": np.array([[0.2, 0.35, nan], [0.3, nan, nan]]),
}
SERIES = Series.of(RUNS, "prevalence")


def test_error_is_measured_before_clipping_and_only_on_days_with_a_value():
    assert SERIES.bias() == pytest.approx(0.1)
    assert SERIES.relative_bias() == pytest.approx(0.5)
    assert SERIES.rmse() == pytest.approx(np.sqrt(0.22 / 4))
    assert SERIES.clipped().bias() == pytest.approx(0.125)
    assert SERIES.bias(axis=0) == pytest.approx([-0.05, 0.25, nan], nan_ok=True)


def test_the_standard_error_treats_each_data_set_as_one_observation():
    assert SERIES.bias_error() == pytest.approx(0.15)


def test_coverage_leaves_out_withheld_days():
    assert SERIES.coverage() == pytest.approx(2 / 3)
    assert Series.of(RUNS, "prevalence", slice(1, None)).coverage() == 0
