import numpy as np
import pytest
from scipy import linalg

from pipeline.reserves.evidence.gaussian import posterior


def test_it_is_the_posterior_of_all_slots_taken_as_one_normal_vector():
    rng, slots, count = np.random.default_rng(0), 3, 4
    x, y = rng.normal(size=(slots, 2, count)), rng.normal(size=(slots, 2))
    roots, mean = rng.normal(size=(slots + 1, count, 3)), rng.normal(size=count)
    shared, *own = roots @ roots.mT  # All are singular.
    found = posterior(
        x.mT @ x / 0.25, np.einsum("sri,sr->si", x, y) / 0.25, mean, shared, np.array(own)
    )

    prior = np.kron(np.ones((slots, slots)), shared) + linalg.block_diag(*own)
    design, start = linalg.block_diag(*x), np.tile(mean, slots)
    gain = prior @ design.T @ np.linalg.inv(design @ prior @ design.T + 0.25 * np.eye(2 * slots))
    covariance = (prior - gain @ design @ prior).reshape(slots, count, slots, count)
    assert found.mean.ravel() == pytest.approx(start + gain @ (y.ravel() - design @ start))
    assert found.covariance == pytest.approx(np.einsum("sisj->sij", covariance))
