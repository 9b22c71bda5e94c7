"""The reference values were computed independently; Table 3 is the paper's."""

import pytest

from pipeline.contracts import ExchangeCurve, solve_bid_prices
from tests.shared.balseiro import TABLE_3, publisher, sample_of_publisher_3, simulated_yields


@pytest.fixture(scope="module")
def sample():
    return sample_of_publisher_3()


@pytest.mark.parametrize(
    ("number", "value"), [(1, 622.09), (3, 1882.88), (4, 1320.13), (6, 2075.72)]
)
def test_the_value_of_the_exchange_alone(number, value):
    source = publisher(number)
    curve = ExchangeCurve.from_points(source.acceptance, source.revenue)
    assert curve.value(0) == pytest.approx(value, rel=5e-4)


@pytest.mark.parametrize(
    ("gamma", "value"), [(0.001, 1830.9), (0.1, 1893.1), (1, 2629.1), (10, 11199.6), (100, 99857.9)]
)
def test_the_dual_values_of_publisher_3(sample, gamma, value):
    found = solve_bid_prices(**publisher(3).arguments(sample, gamma))
    assert found.dual_value == pytest.approx(value, rel=5e-4)


@pytest.mark.parametrize("gamma", [0.001, 0.1, 1, 10, 100])
def test_the_policies_reproduce_table_3(sample, gamma):
    found = simulated_yields(publisher(3), sample, gamma)
    ours, greedy, static = TABLE_3[gamma]
    assert found["bid_price"] >= 0.99 * ours
    assert found["greedy"] == pytest.approx(greedy, rel=0.02)
    assert found["static_price"] == pytest.approx(static, rel=0.02)


@pytest.mark.parametrize("number", [1, 3, 4, 6])
def test_the_gap_is_certified_on_every_publisher(number):
    source = publisher(number)
    quality = source.draw(10_000, seed=0)
    for gamma in (0.001, 1, 100):
        assert solve_bid_prices(**source.arguments(quality, gamma)).gap <= 1e-4
