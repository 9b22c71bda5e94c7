import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.reserves.empirical import best_reserve


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), min_size=1, max_size=30))
def test_no_reserve_earns_more_than_the_best(pairs):
    def revenue(reserve):
        return sum(max(min(pair), reserve) for pair in pairs if max(pair) >= reserve)

    best = best_reserve(np.max(pairs, axis=1) * 1.0, np.min(pairs, axis=1) * 1.0)
    assert revenue(best) == pytest.approx(max(map(revenue, np.arange(0, 10, 0.25))))
