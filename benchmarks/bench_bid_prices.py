"""The bid-price solver and policies on the publishers of Balseiro et al."""

import numba
import numpy as np

from benchmarks.measure import seconds, show
from pipeline.contracts import ExchangeCurve, solve_bid_prices
from tests.shared.balseiro import TABLE_3, publisher, sample_of_publisher_3, simulated_yields
from tests.shared.literal_contracts import compact_programme

SAMPLES, GAMMA = 10_000, 1.0


@numba.njit(cache=True)
def subgradient(
    worth: np.ndarray,
    capacity: np.ndarray,
    acceptance: np.ndarray,
    revenue: np.ndarray,
    costs: np.ndarray,
    length: float,
    steps: int,
) -> float:
    """Section 6.1, compiled: steps of a constant length. Returns the lowest value seen."""
    prices, lowest = np.zeros(len(capacity)), np.inf
    for _ in range(steps):
        slope, value = capacity.copy(), (capacity * prices).sum()
        for row in worth:
            best, cost = -1, 0.0
            for a in range(len(prices)):
                if row[a] - prices[a] > cost:
                    best, cost = a, row[a] - prices[a]
            corner = np.searchsorted(costs, cost, side="right")
            value += (revenue[corner] + (1 - acceptance[corner]) * cost) / len(worth)
            if best >= 0:
                slope[best] -= (1 - acceptance[corner]) / len(worth)
        lowest = min(lowest, value)
        prices -= length * slope / np.sqrt((slope * slope).sum())
    return lowest


def certificates() -> None:
    for number in (1, 3, 4, 6):
        source = publisher(number)
        quality = source.draw(SAMPLES, seed=0)
        gap = max(solve_bid_prices(**source.arguments(quality, g)).gap for g in TABLE_3)
        show(f"Largest certified gap, publisher {number}", f"{gap:.1e}", "1e-4", gap <= 1e-4)


def speed() -> None:
    source = publisher(6)
    quality = source.draw(SAMPLES, seed=0).toarray()
    curve = ExchangeCurve.from_points(source.acceptance, source.revenue)
    found = solve_bid_prices(**source.arguments(quality, GAMMA))
    ours = seconds(lambda: solve_bid_prices(**source.arguments(quality, GAMMA)))
    show("Bid prices for publisher 6", f"{ours:.3f} s, dual value {found.dual_value:.4f}")

    values: list[float] = []

    def descend(length: float, steps: int = 2000) -> None:
        points = curve.acceptance, curve.revenue, curve.costs
        values.append(subgradient(GAMMA * quality, source.capacity, *points, length, steps))

    descend(1.0, steps=1)
    # The paper gives no step length, so the best value and time of several count.
    lengths = (10.0, 30.0, 100.0)
    theirs = min(seconds(lambda length=length: descend(length), repeats=1) for length in lengths)
    is_met = theirs >= 10 * ours and found.dual_value <= min(values)
    figure = f"{theirs / ours:.0f} times as fast; they reach {min(values):.4f}"
    show("Against 2,000 compiled subgradient steps", figure, "10 times, value no worse", is_met)

    exact = seconds(
        lambda: values.append(compact_programme(GAMMA * quality, source.capacity, curve)), repeats=1
    )
    is_met = exact >= 10 * ours and found.dual_value <= values[-1] * (1 + 1e-6)
    figure = f"{exact / ours:.0f} times as fast; it reaches {values[-1]:.4f}"
    show("Against HiGHS", figure, "10 times, value within 1e-6", is_met)


def table_3() -> None:
    source, sample = publisher(3), sample_of_publisher_3()
    for gamma, (paper, greedy, static) in TABLE_3.items():
        found = simulated_yields(source, sample, gamma)
        ours = found["bid_price"]
        figure = (
            f"{ours:,.1f} (paper {paper:,.1f}); "
            f"greedy {found['greedy'] / ours - 1:.1%} ({greedy / paper - 1:.1%}); "
            f"static {found['static_price'] / ours - 1:.1%} ({static / paper - 1:.1%})"
        )
        show(f"Yield of publisher 3 at γ = {gamma}", figure, "within 1%", ours >= 0.99 * paper)


if __name__ == "__main__":
    certificates()
    table_3()
    speed()
