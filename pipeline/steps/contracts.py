"""Price the contracts that run tomorrow, and replay a day's delivery."""

from datetime import timedelta

import numpy as np
import polars as pl

from pipeline.contracts.allocation import allocate
from pipeline.contracts.replay import deliver
from pipeline.inputs.contracts import Contract, contracts_running
from pipeline.reserves.replay import payments, revenue_curve
from pipeline.runtime.context import DayContext
from pipeline.steps.slots import ONE_BUYER

_COLUMNS = ("slot", "size", "country", "device")


def plan_contracts(context: DayContext) -> None:
    contracts = contracts_running(context.settings, context.day, days_ahead=1)
    if not contracts:
        return
    tomorrow, days = context.day + timedelta(days=1), len(context.days["auctions"])
    auctions = context.read("auctions")
    types, type_of = np.unique(_matches(auctions, contracts), axis=0, return_inverse=True)
    top, second = auctions["top_bid"].to_numpy(), auctions["second_bid"].to_numpy()
    acceptance, revenue = [], []
    for index in range(len(types)):
        tops, seconds = np.sort(top[type_of == index]), second[type_of == index]
        reserves = np.append(np.quantile(tops, np.linspace(0, 1, 100)), tops[-1] + 1)
        acceptance.append(1 - np.searchsorted(tops, reserves) / len(tops))
        revenue.append(revenue_curve(tops, np.minimum(seconds, tops[-1]), reserves) / len(tops))
    targets = np.array([contract.target(tomorrow) for contract in contracts])
    supply, gamma = np.bincount(type_of) / days, context.settings.contracts.gamma
    plan = allocate(types, supply, np.array(acceptance), np.array(revenue), targets, gamma)

    prices = pl.DataFrame(
        {
            "contract": [contract.name for contract in contracts],
            "bid_price": plan.bid_prices,
            "target_impressions": targets,
            "expected_shortfall": plan.shortfall,
        }
    )
    context.write(
        "contract_bid_prices", prices.with_columns(history_days=days, caveat=_caveat(auctions))
    )
    commitments = (
        auctions.select("slot", taken=plan.taken[type_of], cost=plan.opportunity_cost[type_of])
        .group_by("slot", maintain_order=True)
        .agg(impressions=pl.col("taken").sum() / days, opportunity_cost=pl.col("cost").mean())
        .filter(pl.col("impressions") > 0)
    )
    context.write("slot_commitments", commitments.with_columns(delivery_day=tomorrow))
    short = prices.filter(pl.col("expected_shortfall") >= 0.5)
    listed = ", ".join(
        f"{name} by {missing:,.0f}"
        for name, missing in short.select("contract", "expected_shortfall").iter_rows()
    )
    context.check("contracts_can_be_met", not listed, listed and f"Short on {tomorrow}: {listed}.")


def evaluate_contracts(context: DayContext) -> None:
    prices = dict(context.read("contract_bid_prices", "contract", "bid_price").iter_rows())
    running = contracts_running(context.settings, context.day, days_ahead=0)
    contracts = [contract for contract in running if contract.name in prices]
    if not contracts:
        return
    auctions, gamma = (
        context.read("auctions").sort("ts", maintain_order=True),
        (context.settings.contracts.gamma),
    )
    top, second, floor, paid = (
        auctions[c].to_numpy() for c in ("top_bid", "second_bid", "floor", "payment")
    )
    matches = _matches(auctions, contracts).astype(np.int64)
    worth = gamma - np.array([prices[contract.name] for contract in contracts])
    targets = np.array([contract.target(context.day) for contract in contracts])
    rows = []
    for policy in ("bid_price", "contracts_first"):
        winners, reserves = deliver(matches, top, worth, targets, policy == "contracts_first")
        rise = payments(top, second, np.maximum(reserves, floor)) - payments(top, second, floor)
        rise *= (auctions["auction_type"] == "second_price").to_numpy()
        revenue, delivered = (paid + rise)[winners < 0].sum() / 1000, int((winners >= 0).sum())
        rows.append(
            {
                "policy": policy,
                "exchange_revenue": revenue,
                "quality": delivered,
                "yield": revenue + gamma * delivered / 1000,
                "impressions_delivered": delivered,
                "impressions_short": targets.sum() - delivered,
            }
        )
    scored = pl.DataFrame(rows).with_columns(
        off_target_share=0.0,
        evidence=pl.lit("replayed"),
        plan_day=context.plan_day,
        caveat=_caveat(auctions),
    )
    context.write("contract_evaluation", scored)


def _matches(auctions: pl.DataFrame, contracts: list[Contract]) -> np.ndarray:
    """(auctions, contracts): whether each contract targets each impression."""
    attributes = {name for contract in contracts for name in contract.targeting} - set(_COLUMNS)
    if attributes:
        parsed = pl.col("attributes").str.json_decode(
            pl.Struct(dict.fromkeys(attributes, pl.String))
        )
        auctions = auctions.select(*_COLUMNS, parsed.struct.unnest())
    everything = pl.col("slot").is_not_null()
    return auctions.select(
        pl.all_horizontal(everything, *(pl.col(k).is_in(v) for k, v in c.targeting.items()))
        .fill_null(False)
        .alias(str(index))
        for index, c in enumerate(contracts)
    ).to_numpy()


def _caveat(auctions: pl.DataFrame) -> pl.Expr:
    return pl.lit(ONE_BUYER if (auctions["log_detail"] == "one_buyer").any() else None, pl.String)
