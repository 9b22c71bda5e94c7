"""Simulated markets as rows of `auctions`, and the nightly floors on them without a warehouse."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl
from pipeline.reserves.stepping import stepped_floors

from pipeline.reserves.evidence.replay import payments
from pipeline.reserves.evidence.summary import Summary, summarise
from pipeline.reserves.measure.diagnostics import log_moments
from pipeline.reserves.papers.slot_tuning import plan_slots
from pipeline.reserves.papers.tables import Plan, conclude
from pipeline.reserves.papers.window import open_window
from pipeline.reserves.rules import Rules
from pipeline.simulator.market import SlotSpec, draw_day

START = date(2026, 1, 5)


@dataclass(frozen=True)
class Day:
    day: date
    auctions: pl.DataFrame
    summary: Summary
    moments: pl.DataFrame


def auction_rows(
    slot: str,
    hour: np.ndarray,
    top: np.ndarray,
    second: np.ndarray,
    floor: np.ndarray | float = 0.0,
) -> pl.DataFrame:
    rows = {"hour": hour.astype(np.int32), "top_bid": top, "second_bid": second}
    return pl.DataFrame(rows).with_columns(
        slot=pl.lit(slot),
        floor=np.broadcast_to(np.asarray(floor, float), len(top)),
        payment=payments(top, second, floor),
        is_sold=(top >= floor) & (top > 0),
        auction_id=pl.int_range(pl.len()).cast(pl.String),
        bid_count=pl.lit(None, pl.Int32),
        size=pl.lit(None, pl.String),
        auction_type=pl.lit("second_price"),
        log_detail=pl.lit("all_bids"),
    )


def as_day(number: int, auctions: pl.DataFrame, bids: pl.DataFrame | None = None) -> Day:
    if bids is None:
        bids = pl.DataFrame(schema={"slot": pl.String, "hour": pl.Int32, "bid": pl.Float64})
    return Day(START + timedelta(days=number), auctions, summarise(auctions), log_moments(bids))


def simulate(slots: Iterable[SlotSpec], number: int, seed: int = 0) -> Day:
    auctions, bids = [], []
    for slot in sorted(slots, key=lambda slot: slot.name):
        drawn = draw_day(slot, START + timedelta(days=number), seed)
        hour = drawn.hour
        auctions.append(auction_rows(slot.name, hour, *drawn.top_two(), slot.floor))
        # As in the pipeline, bids are sampled from the first 20 auctions of each hour.
        is_sampled = np.arange(len(hour)) - np.searchsorted(hour, hour) < 20
        auction, bidder = np.nonzero(~np.isnan(drawn.bids) & is_sampled[:, None])
        own = pl.DataFrame({"hour": hour[auction], "bid": drawn.bids[auction, bidder]})
        bids.append(own.with_columns(slot=pl.lit(slot.name)))
    return as_day(number, pl.concat(auctions), pl.concat(bids))


def plan(days: list[Day], contract_values: dict[str, float] | None = None, **rules: float) -> Plan:
    def stacked(frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
        return pl.concat(f.with_columns(day=d.day) for f, d in zip(frames, days, strict=True))

    cells, levels, samples, steps = (
        stacked(getattr(day.summary, name) for day in days)
        for name in ("cells", "levels", "samples", "steps")
    )
    window, thin = open_window(cells, samples, Rules(**rules), contract_values or {})
    moments = stacked(day.moments for day in days)
    names = window.planned["slot"].to_list()
    plans = plan_slots(window, names, levels, samples, moments)
    return conclude(window, thin, plans, stepped_floors(window, steps))
