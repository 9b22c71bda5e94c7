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
    assert robust_local_regression(X, y, np.ones(60), X)[25:35] == pytest.approx(
        np.log(X[25:35]), abs=0.02
    )


def smooth_literally(x, y, weight, span):
    """Algorithm 1, one least-squares fit at a time."""
    robustness = np.ones(len(x))
    for _ in range(6):
        fit = []
        for point in x:
            distance = np.abs(x - point)
            reach = np.sort(distance)[int(np.ceil(span * len(x))) - 1] * 1.001
            near = np.clip(1 - (distance / reach) ** 3, 0, None) ** 3
            fit.append(np.polyfit(x - point, y, 2, w=np.sqrt(near * weight * robustness))[-1])
        miss = np.abs(y - fit) * np.sqrt(weight)
        robustness = np.clip(1 - (miss / (6 * np.median(miss))) ** 2, 0, None) ** 2
    return np.array(fit)


@pytest.mark.parametrize("seed", range(5))
def test_it_equals_the_literal_algorithm_and_ignores_padding(seed):
    rng = np.random.default_rng(seed)
    x, weight = np.sort(rng.uniform(1, 9, 50).round(1)), rng.uniform(1, 100, 50)
    y = np.log(x) + 0.3 * rng.standard_t(3, 50) / np.sqrt(weight)
    order = rng.permutation(60)
    padded = (np.append(values, np.zeros(10))[order] for values in (x, y, weight))
    found = robust_local_regression(*padded, x, span=0.5)
    assert found == pytest.approx(smooth_literally(x, y, weight, 0.5), abs=1e-5)


def test_points_at_one_place_give_their_mean():
    fit = robust_local_regression(
        np.full(4, 3.0), np.array([1.0, 2, 3, 4]), np.ones(4), X[[15, 40]]
    )
    assert fit == pytest.approx(2.5, abs=1e-4)
