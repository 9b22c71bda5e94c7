"""The contracts' stages on a large night: 2 million simulated auctions, and a week of samples."""

import pkgutil
import tempfile
from datetime import date, datetime, timedelta
from pathlib import Path

import duckdb
import numpy as np
import polars as pl

from benchmarks.measure import seconds, show
from pipeline.graph import STAGES
from pipeline.queries import parquet_scan
from pipeline.runtime.context import DayContext
from pipeline.settings.load import load_settings

AUCTIONS, DAY = 2_000_000, date(2026, 1, 11)
COUNTRIES, DEVICES = ["US", "GB", "DE", "FR", "IN"], ["mobile", "desktop", "tablet"]


def write_tables(folder: Path, slots: int) -> None:
    """Zipf traffic, and a forecast that differs by weekday."""
    rng, odds = np.random.default_rng(0), 1 / np.arange(1, slots + 1)
    slot = np.sort(rng.choice(slots, AUCTIONS, p=odds / odds.sum()))
    bids = (
        np.sort(rng.lognormal(0, 0.8, (AUCTIONS, 5))) * rng.lognormal(-0.5, 0.4, slots)[slot, None]
    )
    start = np.datetime64(datetime(DAY.year, DAY.month, DAY.day), "us")
    auctions = pl.DataFrame(
        {
            "slot": "slot-" + pl.Series(slot).cast(pl.String).str.zfill(5),
            "ts": start + rng.integers(86_400_000_000, size=AUCTIONS).astype("timedelta64[us]"),
            "top_bid": bids[:, -1],
            "second_bid": bids[:, -2],
            "payment": bids[:, -2],
            "country": pl.Series(COUNTRIES).gather(rng.integers(5, size=AUCTIONS)),
            "device": pl.Series(DEVICES).gather(rng.integers(3, size=AUCTIONS)),
        }
    ).with_columns(
        day=DAY,
        auction_id=pl.int_range(AUCTIONS).cast(pl.String),
        hour=pl.col("ts").dt.hour(),
        floor=0.0,
        is_sold=True,
        auction_type=pl.lit("second_price"),
        log_detail=pl.lit("all_bids"),
        size=pl.lit(None, pl.String),
        attributes=pl.lit(None, pl.String),
    )
    auctions.sort("slot", "ts").write_parquet(folder / "auctions.parquet", compression="snappy")
    market = auctions.group_by("slot").agg(supply=pl.len())
    market.write_parquet(folder / "slot_market.parquet")
    days = pl.DataFrame({"delivery_day": [DAY + timedelta(days=n + 1) for n in range(30)]})
    weekly = pl.col("supply") * (0.8 + pl.col("delivery_day").dt.weekday() / 20)
    forecasts = market.join(days, how="cross").with_columns(weekly)
    forecasts.write_parquet(folder / "supply_forecasts.parquet")


def write_contracts(folder: Path, count: int) -> None:
    """They overlap, end on different days, and together may use every impression."""
    rng, lines = np.random.default_rng(1), ["contract,start,end,impressions,slot,country,device"]
    for n in range(count):
        slots = "|".join(f"slot-{s:05}" for s in rng.choice(60, 12, replace=False)) * (n % 5 > 0)
        country, device = COUNTRIES[n % 5] * (n % 2), DEVICES[n % 3] * (n % 4 > 1)
        end = DAY + timedelta(days=10 + n)
        lines.append(f"c{n},{DAY},{end},{5000 * (11 + n)},{slots},{country},{device}")
    (folder / "contracts.csv").write_text("\n".join(lines))


def run_step(folder: Path, name: str) -> None:
    """A stage's step, on the files in a folder. One day's sample stands for each of the week."""
    views, days = {}, {}
    for wanted in STAGES[name].inputs:
        days[wanted.table] = [DAY] * (7 if wanted.span == "window" else 1)
        path = folder / f"{wanted.table}.parquet"
        scan = parquet_scan([path] * len(days[wanted.table]))
        views[wanted.table] = scan if path.exists() else "select null as plan where false"
    context = DayContext(DAY, load_settings(folder / "slotyield.toml"), views, days, DAY, folder)
    with context.database:
        pkgutil.resolve_name(STAGES[name].step)(context)
    assert all(check.is_passed for check in context.checks), context.checks


def night(slots: int, contracts: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "slotyield.toml").touch()
        write_tables(folder, slots)
        write_contracts(folder, contracts)
        read = seconds(lambda: duckdb.read_parquet(f"{folder}/auctions.parquet").to_arrow_table())
        stages = ("contract_samples", "contract_bid_prices", "contract_evaluation")
        times = [seconds(lambda s=stage: run_step(folder, s), repeats=2) for stage in stages]
    parts = ", ".join(f"{stage} {time:.2f}" for stage, time in zip(stages, times, strict=True))
    figure = (
        f"{sum(times) / read:.1f} times reading the day's auctions; {sum(times):.2f} s ({parts})"
    )
    show(f"{contracts} contracts on {slots:,} slots", figure)


if __name__ == "__main__":
    night(200, 0)
    night(200, 20)
    night(10_000, 20)
