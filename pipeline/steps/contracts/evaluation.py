"""Replay the delivery plan in force, and its baselines, on the day's auctions."""

import json
import math
from datetime import timedelta

import polars as pl

from pipeline import queries
from pipeline.contracts.auctions import slots_showing_low_bids, with_top_and_second
from pipeline.contracts.evaluation import BASELINE, score_policies
from pipeline.contracts.plan import Plan
from pipeline.ingest.formats.zones import day_start
from pipeline.runtime.context import DayContext
from pipeline.steps.contracts.logs import read_auctions
from pipeline.steps.slots import ONE_BUYER

_MOST_REPLAYED = 2_000_000
"""A replay holds its auctions in memory, so a larger day is thinned to this many."""
_UNEVEN_SHARE = 0.1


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

    view, every = _replayed_auctions(context, plan)
    plan["expected_impressions"] /= every
    for contract in plan["contracts"]:
        contract["target"] = round(contract["target"] / every)
    auctions = read_auctions(context, view, plan["contracts"], "ts")
    if auctions.is_empty():  # No targeted slot had traffic, and the whole target is short.
        auctions = read_auctions(context, "auctions", plan["contracts"], "ts").head(1)
    is_one_buyer = auctions["is_one_buyer"].any()
    may_go_lower = set(plan["slots_showing_low_bids"]) & set(slots_showing_low_bids(auctions))
    auctions = with_top_and_second(auctions, may_go_lower).with_columns(clock=_clock(context))
    scores = score_policies(plan, auctions, context.settings.contracts.resolves_per_day)

    if every > 1:
        scores = scores.scaled(every)
    caveat = ONE_BUYER if is_one_buyer else policies["caveat"].item()
    caveat = caveat or _uneven_delivery(scores.policies)
    if every > 1:
        caveat = f"{caveat or ''} Replayed on one auction in {every}, and scaled up.".strip()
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


def _replayed_auctions(context: DayContext, plan: Plan) -> tuple[str, int]:
    """The view to replay, and how many auctions each of its rows stands for."""
    lists: list[list[str]] = [
        c["targeting"].get("slot", []) if c["off_target_quality"] is None else []
        for c in plan["contracts"]
    ]
    slots = sorted({slot for listed in lists for slot in listed}) if all(lists) else []
    database = context.database
    queries.set_variables(database, targeted_slots=slots)
    queries.create_view(
        database, "targeted_auctions", queries.statement("contracts/targeted_auctions.sql")
    )
    every = math.ceil(len(database.view("targeted_auctions")) / _MOST_REPLAYED)
    if every <= 1:
        return "targeted_auctions", 1
    queries.set_variables(database, every=every)
    queries.create_view(
        database, "thinned_auctions", queries.statement("contracts/thinned_auctions.sql")
    )
    return "thinned_auctions", every


def _uneven_delivery(policies: pl.DataFrame) -> str | None:
    """A baseline that misses its targets sells more, which would read as the plan's loss."""
    ours, theirs = (policies.filter(policy=p).row(0, named=True) for p in ("bid_price", BASELINE))
    missed = theirs["impressions_short"] - ours["impressions_short"]
    if missed <= _UNEVEN_SHARE * ours["impressions_delivered"]:
        return None
    return (
        f"Serving contracts first left {missed:,} more impressions undelivered than the plan, "
        "which gets no credit for that, so its gain is understated."
    )


def _clock(context: DayContext) -> pl.Expr:
    """The time of day from 0 to 24. A day of 23 or 25 hours is stretched to fit."""
    days = (context.day, context.day + timedelta(days=1))
    start, end = (day_start(day, context.settings.timezone) for day in days)
    return (pl.col("ts") - start).dt.total_microseconds() * (24e-6 / (end - start).total_seconds())
