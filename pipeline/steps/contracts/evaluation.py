"""Score the delivery plan in force, and its baselines, on the day's auctions."""

import json
import math
from datetime import timedelta
from typing import Any

import polars as pl

from pipeline import queries
from pipeline.contracts.auctions import with_top_and_second
from pipeline.contracts.evaluation import (
    BASELINE,
    EVEN,
    EVEN_AT_YOUR_FLOORS,
    Unseen,
    score_policies,
)
from pipeline.contracts.plan import Plan
from pipeline.ingest.formats.zones import day_start
from pipeline.runtime.context import DayContext, on_a_worker
from pipeline.steps.contracts.logs import read_auctions
from pipeline.steps.slots import ONE_BUYER, PLAN_NOT_SERVED

_MOST_REPLAYED = 2_000_000
"""A replay holds its auctions in memory, so a larger day is thinned to this many."""
_NOTABLE = 0.01

_UNSEEN = {
    Unseen.NO_ARMS: "The logged floors are the reserves of `Policy`, with nothing to mark them, so "
    "the contracts' uplift is unknown and plans take them for your own floors. Log each offer's "
    "`arm` as `contract_arm`, and the contract served as `contract`.",
    Unseen.NO_DELIVERIES: "`Policy` is live, but the log shows no impression of some contracts, so "
    "the contracts' uplift is unknown. Log every impression, with the name of the contract served "
    "in the column `contract`.",
    Unseen.NO_CONTROL: "Too few auctions ran at the ordinary floor to show what contracts "
    "displaced, so their uplift is unknown. Raise `contracts.control_share`, unless they need "
    "nearly every impression.",
}

_Row = dict[str, Any]


@on_a_worker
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
    auctions = _of_the_plan(read_auctions(context, view, plan["contracts"], "ts"), plan)
    if auctions.is_empty():  # No targeted slot had traffic, and the whole target is short.
        auctions = read_auctions(context, "auctions", plan["contracts"], "ts").head(1)
    source = ONE_BUYER if auctions["is_one_buyer"].any() else policies["caveat"].item()
    auctions = with_top_and_second(auctions, plan.get("min_floor", 0.0))
    auctions = auctions.with_columns(clock=_clock(context))
    scores = score_policies(plan, auctions, context.settings.contracts.resolves_per_day)
    scores = scores.scaled(every)

    unseen = _UNSEEN[scores.unseen] if scores.unseen else None
    context.check("contracts_are_marked", not unseen, unseen or "")
    thinning = f"Replayed on one auction in {every}, and scaled up." if every > 1 else None
    own = {} if source or unseen else _own_caveats(scores.policies, plan["gamma"])
    notes = ((source, unseen, own.get(policy), thinning) for policy in scores.policies["policy"])
    caveats = pl.Series([" ".join(filter(None, parts)) or None for parts in notes], dtype=pl.String)
    context.write("contract_slots", scores.slots)
    context.write(
        "contract_evaluation",
        scores.policies.with_columns(plan_day=context.plan_day, caveat=caveats),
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


def _of_the_plan(auctions: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    """Without what other line items took from the exchange: no policy could have sold that."""
    is_other = ~pl.col("contract").is_in([contract["name"] for contract in plan["contracts"]])
    is_taken = (pl.col("contract_arm") == "direct") | pl.col("displaced_payment").is_not_null()
    return auctions.remove(is_other & is_taken)


def _own_caveats(policies: pl.DataFrame, gamma: float) -> dict[str, str | None]:
    rows = {row["policy"]: row for row in policies.iter_rows(named=True)}
    ours, even = rows["bid_price"], rows[EVEN]
    notes = (
        PLAN_NOT_SERVED if ours["evidence"] == "replayed" else None,
        _shortfall(ours),
        _uneven_delivery("Even pacing", ours, even),
        _better_quality(ours, even, gamma),
        _better_floors(even, rows[EVEN_AT_YOUR_FLOORS]),
    )
    return {
        EVEN: " ".join(filter(None, notes)),
        BASELINE: _uneven_delivery("Serving contracts first", ours, rows[BASELINE]),
    }


def _shortfall(ours: _Row) -> str | None:
    if ours["impressions_short"] <= _NOTABLE * ours["impressions_delivered"]:
        return None
    return (
        f"The plan left contracts {ours['impressions_short']:,} impressions short, and is compared "
        "with even pacing of as few."
    )


def _uneven_delivery(name: str, ours: _Row, theirs: _Row) -> str | None:
    """A baseline that misses its targets sells more, which would read as the plan's loss."""
    missed = theirs["impressions_short"] - ours["impressions_short"]
    if missed <= _NOTABLE * ours["impressions_delivered"]:
        return None
    return (
        f"{name} left {missed:,} more impressions undelivered than the plan, "
        "which gets no credit for that, so its gain is understated."
    )


def _better_quality(ours: _Row, even: _Row, gamma: float) -> str | None:
    worth = gamma * (ours["quality"] - even["quality"]) / 1000
    if not 0 < _NOTABLE * even["exchange_revenue"] < worth:
        return None
    return (
        "The contracts' uplift leaves out their better placements, which at your γ are worth "
        f"another {worth / even['exchange_revenue']:.1%}."
    )


def _better_floors(even: _Row, yours: _Row) -> str | None:
    if not 0 < (1 + _NOTABLE) * yours["exchange_revenue"] < even["exchange_revenue"]:
        return None
    return (
        "Against even pacing at the floors that you had, the contracts' uplift is "
        f"{yours['plan_gain'] / yours['exchange_revenue']:+.1%}; better floors alone would give "
        "the difference."
    )


def _clock(context: DayContext) -> pl.Expr:
    """The time of day from 0 to 24. A day of 23 or 25 hours is stretched to fit."""
    days = (context.day, context.day + timedelta(days=1))
    start, end = (day_start(day, context.settings.timezone) for day in days)
    return (pl.col("ts") - start).dt.total_microseconds() * (24e-6 / (end - start).total_seconds())
