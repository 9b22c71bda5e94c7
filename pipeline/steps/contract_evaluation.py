"""Replay the delivery plan in force, and its baselines, on the day's auctions."""

import json
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import polars as pl

from pipeline.contracts.auctions import slots_showing_low_bids, with_top_and_second
from pipeline.contracts.evaluation import score_policies
from pipeline.runtime.context import DayContext
from pipeline.steps.contract_logs import read_auctions
from pipeline.steps.slots import ONE_BUYER


def evaluate_contracts(context: DayContext) -> None:
    if (policies := context.read("contract_policies")).is_empty():
        return
    plan = json.loads(policies["plan"].item())
    # After a day without a plan, the one in force can hold contracts that have ended.
    ended = [contract for contract in plan["contracts"] if contract["end"] < str(context.day)]
    if len(ended) == len(plan["contracts"]):
        return
    for contract in ended:
        contract.update(target=0, is_at_least=False)

    auctions = read_auctions(context, "auctions", plan["contracts"], "ts")
    is_one_buyer = auctions["is_one_buyer"].any()
    may_go_lower = set(plan["slots_showing_low_bids"]) & set(slots_showing_low_bids(auctions))
    auctions = with_top_and_second(auctions, may_go_lower).with_columns(clock=_clock(context))
    scores = score_policies(plan, auctions, context.settings.contracts.resolves_per_day)

    caveat = ONE_BUYER if is_one_buyer else policies["caveat"].item()
    context.write("contract_slots", scores.slots)
    context.write(
        "contract_evaluation",
        scores.policies.with_columns(
            evidence=pl.lit("replayed"), plan_day=context.plan_day, caveat=pl.lit(caveat, pl.String)
        ),
    )
    ours = scores.policies.filter(policy="bid_price")
    context.figures |= ours.select("yield", "impressions_delivered", "impressions_short").row(
        0, named=True
    )


def _clock(context: DayContext) -> pl.Expr:
    """The time of day from 0 to 24. A day of 23 or 25 hours is stretched to fit."""
    zone = ZoneInfo(context.settings.timezone)
    start, end = (
        datetime.combine(day, time(), zone).astimezone(UTC).replace(tzinfo=None)
        for day in (context.day, context.day + timedelta(days=1))
    )
    return (pl.col("ts") - start).dt.total_microseconds() * (24e-6 / (end - start).total_seconds())
