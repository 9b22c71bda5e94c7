"""Simulated markets as rows of `auctions`, and the nightly floors on them without a warehouse."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import polars as pl

from pipeline.reserves.evidence import day as for_planner
from pipeline.reserves.evidence.replay import payments
from pipeline.reserves.evidence.summary import Summary, summarise
from pipeline.reserves.files.switches import within_settings
from pipeline.reserves.floor_table import FloorTable
from pipeline.reserves.measure.diagnostics import log_moments
from pipeline.reserves.measure.evaluation import Plan
from pipeline.reserves.papers.slot_tuning import plan_slots
from pipeline.reserves.papers.tables import PolicyFloors, policy_floors
from pipeline.reserves.papers.window import open_window
from pipeline.reserves.planner.facts import WORTH, Facts
from pipeline.reserves.planner.plan import plan_floors
from pipeline.reserves.planner.tuning import Tuning
from pipeline.reserves.rules import Rules
from pipeline.reserves.views import Views
from pipeline.simulator.market import SlotSpec, draw_day

START = date(2026, 1, 5)


@dataclass(frozen=True)
class Day:
    day: date
    auctions: pl.DataFrame
    summary: Summary
    moments: pl.DataFrame

    @cached_property
    def evidence(self) -> for_planner.Summary:
        return for_planner.summarise(self.auctions, ["size"])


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
        arm=pl.lit(None, pl.String),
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


def _stacked(days: list[Day], frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(f.with_columns(day=d.day) for f, d in zip(frames, days, strict=True))


def policies(days: list[Day], worth: dict[str, float] | None = None, **rules) -> PolicyFloors:
    cells, levels, samples = (
        _stacked(days, (getattr(day.summary, name) for day in days))
        for name in ("cells", "levels", "samples")
    )
    window, thin = open_window(cells, samples, Rules(**rules), worth or {})
    moments = _stacked(days, (day.moments for day in days))
    plans = plan_slots(window, window.planned["slot"].to_list(), levels, samples, moments)
    return policy_floors(window, thin, plans)


def plan(days: list[Day], worth: dict[str, float] | None = None, own=None, **rules) -> Plan:
    """`worth` is that to contracts. Without tables in `own`, own floors are the logged ones."""
    papers, last = policies(days, worth, **rules), days[-1].day
    logged = pl.concat(day.auctions.select("slot", "floor") for day in days).group_by("slot").max()
    own = own or {slot: FloorTable.flat(floor) for slot, floor in logged.iter_rows()}
    owed = [(last + timedelta(days=1), *each) for each in (worth or {}).items()]
    facts = Facts(
        own,
        Rules(**rules),
        to_contracts=pl.DataFrame(owed, WORTH, orient="row"),
        suggested=papers.candidates,
    )
    parts = (
        _stacked(days, (getattr(day.evidence, part.name) for day in days))
        for part in fields(for_planner.Summary)
    )
    plans = plan_floors(for_planner.Summary(*parts), last, facts, Tuning())
    standings = logged.select(
        "slot",
        own_floor="floor",
        is_known=True,
        lacking_fields=None,
        **dict.fromkeys(("is_by_audience", "is_split"), False),
    )
    views = Views(within_settings(pl.concat(p.floors for p in plans), facts.rules), standings)
    return Plan(views.slots, views.prices(papers), views.size_prices(papers), papers.parameters)
