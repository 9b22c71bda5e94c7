from collections import Counter

import numpy as np
import pytest

from pipeline.guaranteed import solve_stochastic
from tests.shared.literal_sales import reference_case, solve_literally


@pytest.mark.parametrize(
    ("has_waves", "revenue", "sales"), [(False, 3068.7743, 1876), (True, 3152.5793, 1624)]
)
def test_the_reference_cases(has_waves, revenue, sales):
    solution = solve_stochastic(**reference_case(has_waves=has_waves))
    assert solution.revenue == pytest.approx(revenue, abs=1e-4)
    assert solution.sales.sum() == sales


def random_case(rng):
    supply, steps = int(rng.integers(1, 120)), int(rng.integers(1, 9))
    demand = supply * rng.uniform(1.05, 12)
    arrivals = rng.uniform(0, 1.5 * demand / steps, steps) * (rng.random(steps) < 0.8)
    if rng.random() < 0.3:
        arrivals = arrivals.round()
    level, slope, waves = rng.uniform(0.05, 1), rng.uniform(0, 1), rng.uniform(0, 9)
    caps = rng.choice([0, 0.3, 1, 2, 3, np.inf], steps, p=[0.1, 0.2, 0.3, 0.2, 0.1, 0.1])
    return {
        "supply": supply,
        "demand": demand,
        "arrivals": arrivals,
        "alpha": rng.uniform(0.3, 3),
        "beta": rng.choice([0, 0.2, 1]),
        "spot_price": lambda xi: level * (1 - slope * np.exp(-xi / 4)),
        "price_cap": lambda n, xi: caps[n] * (0.2 + np.sin(waves * np.minimum(xi, 50) + n) ** 2),
        "expected_penalty": rng.choice([0, 0.05, 0.5]),
        "min_price": rng.choice([0, rng.uniform(0, 1)]),
    }


def test_it_equals_the_literal_algorithm_and_its_schedule_earns_its_revenue():
    rng, seen = np.random.default_rng(0), Counter()
    for _ in range(2000):
        case = random_case(rng)
        solution = solve_stochastic(**case)
        assert solution.revenue == pytest.approx(solve_literally(**case), rel=1e-9)

        supply, sold = case["supply"], np.cumsum(solution.sales)
        with np.errstate(divide="ignore"):
            xi = (case["demand"] - sold) / (supply - sold)
        waiting = np.cumsum(case["arrivals"]) - sold + solution.sales
        revenue = (supply - sold[-1]) * case["spot_price"](xi[-1])
        for step in np.flatnonzero(solution.sales):
            price, days_before = solution.prices[step], len(sold) - 1 - step
            assert case["min_price"] <= price <= case["price_cap"](step, xi[step]) + 1e-12
            buying = np.exp(-case["alpha"] * price * (1 + case["beta"] * days_before))
            assert solution.sales[step] == pytest.approx(waiting[step] * buying)
            revenue += (1 - case["expected_penalty"]) * price * solution.sales[step]
        assert revenue == pytest.approx(solution.revenue, rel=1e-9)
        assert np.isnan(solution.prices[solution.sales == 0]).all()
        seen["sold out"] += sold[-1] == supply
        seen["sold nothing"] += sold[-1] == 0
        seen["closed a day"] += sold[-1] > 0 and 0 in solution.sales
        seen["near the minimum"] += (solution.prices < 1.05 * case["min_price"]).any()
    assert min(seen.values()) >= 50, seen


@pytest.mark.parametrize("demand", [50, 100])
def test_nothing_is_sold_unless_demand_exceeds_supply(demand):
    case = reference_case(100) | {"demand": demand, "spot_price": lambda xi: 0.1}
    solution = solve_stochastic(**case)
    assert (solution.revenue, solution.sales.sum()) == (pytest.approx(10), 0)


@pytest.mark.parametrize(
    "wrong",
    [{"alpha": 0}, {"arrivals": [-1]}, {"arrivals": []}, {"supply": 2.5}, {"expected_penalty": 2}],
)
def test_impossible_arguments_are_refused(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        solve_stochastic(**reference_case(10) | wrong)
