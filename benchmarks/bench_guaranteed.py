"""The exact solver against the literal algorithm, and local regression against lowess."""

from datetime import date, timedelta

import numpy as np

from benchmarks.measure import seconds, show
from pipeline.guaranteed import solve_stochastic
from pipeline.market.local_regression import robust_local_regression
from pipeline.simulator.market import SlotSpec, draw_day
from tests.shared.literal_sales import reference_case, solve_literally


def solver() -> None:
    solve_stochastic(**reference_case(10))
    solve_literally(**reference_case(10))
    case, found = reference_case(7678, has_waves=True), []
    literal = seconds(lambda: found.append(solve_literally(**case)), repeats=1)
    fast = seconds(lambda: solve_stochastic(**case))
    assert abs(solve_stochastic(**case).revenue / found[0] - 1) < 1e-9
    figure = f"{literal / fast:.0f} times as fast ({fast:.3f} s, {literal:.1f} s)"
    show("solve_stochastic against the literal, S = 7,678", figure, "50", literal / fast >= 50)

    sizes = (10_000, 100_000, 1_000_000)
    times = [seconds(lambda s=s: solve_stochastic(**reference_case(s, True)), 2) for s in sizes]
    power = np.polyfit(np.log(sizes), np.log(times), 1)[0]
    figure = f"time grows as S^{power:.2f} ({', '.join(f'{t:.2f} s' for t in times)})"
    show("solve_stochastic, S = 10,000 to 1,000,000", figure, "at most S^1.2", power <= 1.2)


def regression() -> None:
    from statsmodels.nonparametric.smoothers_lowess import lowess

    slot = SlotSpec("slot", 10_000, 5.0, -0.5, 0.8)
    week = [draw_day(slot, date(2026, 1, 5) + timedelta(days=n), 0) for n in range(7)]
    count = np.concatenate([(~np.isnan(day.bids)).sum(axis=1) for day in week]).astype(float)
    paid = np.concatenate([day.top_two()[1] for day in week])
    hour = np.concatenate([24 * n + day.hour for n, day in enumerate(week)])

    def from_raw_auctions() -> np.ndarray:
        supply = np.bincount(hour)
        xi, phi = np.bincount(hour, count) / supply, np.bincount(hour, paid) / supply
        return robust_local_regression(xi, phi, supply, np.linspace(xi.min(), xi.max(), 12))

    ours = seconds(from_raw_auctions)
    theirs = seconds(lambda: lowess(paid, count, 0.6, it=5, delta=0.01 * np.ptp(count)))
    figure = f"{theirs / ours:.0f} times as fast ({1000 * ours:.1f} ms, {theirs:.2f} s)"
    name = f"Local regression against lowess with delta, from {len(paid):,} raw auctions"
    show(name, figure, "20", theirs / ours >= 20)


if __name__ == "__main__":
    solver()
    regression()
