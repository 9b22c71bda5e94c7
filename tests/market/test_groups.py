import numpy as np
import pytest
from scipy.cluster import hierarchy

from pipeline.market.groups import competition_groups


def test_hierarchical_groups_are_scipys_average_linkage():
    rng = np.random.default_rng(0)
    for _ in range(200):
        xi = rng.lognormal(1.5, 0.5, rng.integers(2, 40))
        labels = hierarchy.fcluster(hierarchy.linkage(xi[:, None], "average"), 2, "maxclust")
        found = competition_groups(xi, np.full(len(xi), 100), "hierarchical")
        assert list(found == "high") == list(labels == labels[xi.argmax()])


def test_kmeans_groups_are_the_best_of_all_splits():
    rng = np.random.default_rng(0)
    for _ in range(20):
        xi, supply = rng.lognormal(1.5, 0.5, 7), rng.integers(1, 1000, 7)

        def scatter(is_high, xi=xi, supply=supply):
            parts = [(xi[side], supply[side]) for side in (is_high, ~is_high)]
            return sum(w @ (x - np.average(x, weights=w)) ** 2 for x, w in parts)

        best = min(scatter((split >> np.arange(7)) % 2 == 1) for split in range(1, 127))
        assert scatter(competition_groups(xi, supply) == "high") == pytest.approx(best)


@pytest.mark.parametrize("method", ["kmeans", "hierarchical"])
def test_a_stray_auction_or_an_unknown_count_forms_no_group(method):
    xi, supply = np.array([3, 3.4, 9, 9.5, 40, np.nan]), np.array([900, 900, 900, 900, 1, 900])
    expected = ["low", "low", "high", "high", "high", "unknown"]
    assert list(competition_groups(xi, supply, method)) == expected
