import numpy as np
import pytest

from pipeline.market.local_regression import robust_local_regression

X = np.linspace(1, 9, 60)


def test_a_parabola_is_reproduced():
    at = np.array([1.0, 4.2, 9.0])
    fit = robust_local_regression(X, 2 + X - 0.1 * X**2, np.ones(60), at)
    assert fit == pytest.approx(2 + at - 0.1 * at**2, abs=1e-5)


def test_outliers_are_ignored():
    y = np.log(X) + np.random.default_rng(0).normal(0, 0.01, 60)
    y[[20, 31]] += 30
    assert robust_local_regression(X, y, np.ones(60), X[25:35]) == pytest.approx(
        np.log(X[25:35]), abs=0.02
    )
