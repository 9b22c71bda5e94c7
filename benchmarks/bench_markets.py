"""A month of floors in each of many drawn markets, against the own floors and the best ones.

    python -m benchmarks.bench_markets [first seed] [markets] [planner | nightly | sheet]

`planner` plays the stages' functions in memory, and `nightly` the stages of `slotyield run` through
their published files, which takes ten times as long. `sheet` does that for a publisher who serves
the Ad Manager sheet, and whose own floors differ by audience and hour. Seeds under 1000 are for
tuning. All revenues are the simulator's true ones, with the cost of every arm.
"""

import json
import multiprocessing
import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import count as count_from
from itertools import islice
from pathlib import Path

import polars as pl

from pipeline.simulator.markets import DAYS, Market, draw_market

_LEARNED_BY = 15
_SAID = ("served", "own", "best", "low", "high", "verdict")


def nightly(market: Market) -> list:
    from tests.shared.closed_loop import Loop

    has_report = "exchange" in market.traits
    settings = f"reserves.audiences = {json.dumps([*market.audiences, 'media_type'])}"
    with tempfile.TemporaryDirectory() as folder:
        loop = Loop(
            Path(folder), market.publisher, settings, 0 if has_report else None, market.start
        )
        return loop.run(DAYS)


def planner(market: Market) -> list:
    from tests.shared.planner_loop import play

    return play(market)


def with_varied_own_floors(seed: int) -> Market | None:
    """For the sheet. Every other market's own floors are the same all day."""
    market = draw_market(seed, "gam")
    if "own floors: by audience" not in market.traits or "exchange" in market.traits:
        return None
    by_hour = seed % 2 == 0 or not market.audiences
    slots = (replace(slot, has_own_floors_by_hour=by_hour) for slot in market.publisher.slots)
    return replace(market, publisher=replace(market.publisher, slots=tuple(slots)))


def month(seed: int, way: str) -> pl.DataFrame:
    market = with_varied_own_floors(seed) if way == "sheet" else draw_market(seed)
    days = planner(market) if way == "planner" else nightly(market)
    [(began, surprise)] = market.surprises.items() or [(None, None)]
    return pl.DataFrame(
        {
            "day": range(1, DAYS + 1),
            "since": pl.Series(
                [began and (day - began).days for day in market.days], dtype=pl.Int64
            ),
            "is_held": [getattr(day, "is_held", False) for day in days],
            **{name: [getattr(day, name) for day in days] for name in _SAID},
        },
        schema_overrides={"low": pl.Float64, "high": pl.Float64, "verdict": pl.String},
    ).with_columns(
        seed=seed, surprise=pl.lit(surprise, pl.String), traits=pl.lit(sorted(market.traits))
    )


def report(days: pl.DataFrame) -> None:
    served, own, best, since = map(pl.col, ("served", "own", "best", "since"))
    days = days.with_columns(uplift=served / own - 1)
    months = days.group_by("seed").agg(
        pl.col("traits").first(), uplift=served.sum() / own.sum() - 1
    )
    months, uplift = months.sort("uplift"), pl.col("uplift")
    worst = ", ".join(f"{u:+.2%} (seed {seed})" for seed, _, u in months.head(3).rows())
    print(f"{len(months)} markets. Worst months: {worst}.")
    print(f"Months over 0.5% under the own floors: {(months['uplift'] < -0.005).sum()}.")
    calm = days.filter(~since.is_between(0, 1).fill_null(False)).sort("uplift")
    within, (least, seed) = (calm["uplift"] >= -0.03).mean(), calm["uplift", "seed"].row(0)
    print(f"Days within 3% of the own floors, a surprise's first two aside: {within:.2%}.")
    print(f"The worst of them: {least:+.1%} (seed {seed}).")
    for surprise in ("fall", "lower fixed bid"):
        after = days.filter(surprise=surprise)
        first, later = (after.filter(when)["uplift"].min() for when in (since == 0, since >= 2))
        if first is not None:
            print(f"A {surprise}, at worst: {first:+.1%} at once, {later:+.1%} from two days on.")

    given = days.filter(pl.col("low") < pl.col("high"))
    if len(given):
        covered = given.select(uplift.is_between("low", "high").mean()).item()
        print(f"The day's 95% interval covers the truth on {covered:.1%} of {len(given):,} days.")
    so_far = (served - own).cum_sum().over("seed")
    claims = days.with_columns(is_false=(pl.col("verdict") == "gain") & (so_far <= 0))
    claims = claims.group_by("seed").agg(pl.any("is_false"), has_none=served.sum() <= own.sum())
    wrong, among = (claims[name].sum() for name in ("is_false", "has_none"))
    print(f"A gain was declared where there was none in {wrong} markets; {among} had none.")
    print(f"The gate held the floors on {days['is_held'].sum()} nights.")

    late = days.filter(pl.col("day") >= _LEARNED_BY).group_by("seed")
    late = late.agg(pl.col("served", "own", "best").sum()).join(months, on="seed")
    late = late.with_columns(rule=pl.col("traits").list.contains("first price"))
    print(f"\nFrom day {_LEARNED_BY}: the markets, their best gain, the share that was taken in")
    print("money and with all markets counting alike, and the worst month.")
    for (is_first_price,), rows in sorted(late.partition_by("rule", as_dict=True).items()):
        table = (
            rows.explode("traits")
            .group_by("traits")
            .agg(
                pl.len(),
                (best / own - 1).mean(),
                in_money=(served - own).sum() / (best - own).sum(),
                alike=(served / own - 1).sum() / (best / own - 1).sum(),
                worst=uplift.min(),
            )
        )
        print("First price" if is_first_price else "Second price")
        for trait, count, gain, in_money, alike, least in table.sort(
            "len", "traits", descending=True
        ).rows():
            print(f"  {trait:26}{count:4} {gain:+7.1%} {in_money:6.0%} {alike:6.0%} {least:+8.2%}")


def main(first: int = 1000, count: int = 200, way: str = "planner") -> None:
    os.environ["POLARS_MAX_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    seeds = (
        filter(with_varied_own_floors, count_from(first)) if way == "sheet" else count_from(first)
    )
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        days = pl.concat(pool.map(month, islice(seeds, count), [way] * count))
    if out := os.environ.get("DAYS_FILE"):
        days.write_parquet(out)
    # Without arms, an interval is that of a replay of floors which the sheet may not serve.
    report(days.with_columns(low="high") if way == "sheet" else days)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), *sys.argv[3:])
