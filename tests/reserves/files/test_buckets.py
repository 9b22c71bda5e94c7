from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.reserves.files.buckets import keep_prices


@given(st.integers(1, 8), st.integers(1, 8), st.integers(0, 99))
def test_the_prices_kept_lose_as_little_as_any_choice(count, most, seed):
    loss = np.tril(np.random.default_rng(seed).random((count, count)), -1)

    def total(kept):
        return sum(loss[i, max(j for j in kept if j <= i)] for i in range(count))

    choices = combinations(range(1, count), min(most, count) - 1)
    kept = keep_prices(loss, most)
    assert len(set(kept)) <= most
    assert total(kept) == pytest.approx(min(total((0, *rest)) for rest in choices))
