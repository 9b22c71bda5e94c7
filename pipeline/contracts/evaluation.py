"""Replay a plan and its baselines on a day that it has not seen."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.contracts.control import Control
from pipeline.contracts.plan import Plan, control_in, problem_in, remaining_at, targets_in
from pipeline.contracts.replay import NOBODY, NOT_CALLED, Delivery, Stream, replay
from pipeline.contracts.targeting import (
    Segments,
    column_of,
    row_labels,
    segments_of,
    with_logged_quality,
)

BASELINE = "contracts_first"


@dataclass(frozen=True)
class Scores:
    policies: pl.DataFrame
    """The columns of `contract_evaluation`."""

    slots: pl.DataFrame
    """The columns of `contract_slots`."""

    def scaled(self, factor: int) -> "Scores":
        """The scores of a day that has `factor` auctions for each one replayed."""
        amounts = pl.exclude("policy", "slot", "off_target_share") * factor
        return Scores(self.policies.with_columns(amounts), self.slots.with_columns(amounts))


def stream_of(plan: Plan, auctions: pl.DataFrame) -> tuple[Stream, pl.DataFrame, list[str]]:
    """The impressions that the policy decides on, in order of time; their rows of `auctions`;
    and the slots, among which each row has a `place`.

    `auctions` has `slot`, `clock` (hours), `top`, `second` and attributes.
    """
    contracts, segments = plan["contracts"], segments_of(auctions, plan["contracts"])
    qualities, row = segments.qualities, segments.of_impression
    is_everywhere = any(contract["off_target_quality"] is not None for contract in contracts)
    usable = np.flatnonzero(((np.diff(qualities.starts) > 0) | is_everywhere)[row])
    in_order = usable[np.argsort(auctions["clock"].to_numpy()[usable], kind="stable")]
    row = row[in_order]
    logged = sorted({contract["quality_column"] for contract in contracts} - {None})
    auctions = auctions.select("clock", "top", "second", "payment", *map(column_of, logged))
    auctions = auctions[in_order].with_columns(place=segments.slot[row])
    curve = _curves(plan, segments)[row]
    if logged:
        qualities = with_logged_quality(qualities.take(row), auctions, contracts)
        row = np.arange(len(row))
    top, second = (auctions[name].to_numpy(writable=True) for name in ("top", "second"))
    remaining = remaining_at(plan, auctions["clock"].to_numpy())
    uniforms = np.random.default_rng(0).random((len(row), 2))
    stream = Stream(
        qualities, row, curve, top, second, remaining, uniforms, is_remaining_known=False
    )
    return stream, auctions, segments.slots


def score_policies(plan: Plan, auctions: pl.DataFrame, resolves: int = 0) -> Scores:
    """`auctions` also has the logged `payment`. Bid prices are solved again `resolves` times."""
    stream, auctions, names = stream_of(plan, auctions)
    problem, control, targets = problem_in(plan), control_in(plan), targets_in(plan)
    static = problem.at_static_price()
    static_control = Control.solved(static, targets, plan["expected_impressions"])
    hours = 24 * np.arange(1, resolves + 1) / (resolves + 1)
    again = np.searchsorted(auctions["clock"].to_numpy(), hours).tolist()
    deliveries = {
        "bid_price": replay(problem, control, targets, stream, again),
        "greedy": replay(problem, control.greedy(), targets, stream),
        "static_price": replay(static, static_control, targets, stream, again),
        BASELINE: replay(problem, control.contracts_first(), targets, stream),
    }

    first, kept, gamma = deliveries[BASELINE], 1 - plan["revenue_share"], problem.gamma
    # No sale that a plan knows of makes up for a missed impression at this rate.
    rate = max(2 * problem.exchange.highest_costs.max(), problem.penalties.max())
    rows = []
    for policy, delivery in deliveries.items():
        calls, short = np.count_nonzero(delivery.corner != NOT_CALLED), _short(delivery)
        revenue = kept * delivery.payment.sum() - plan["call_cost"] * calls
        delivered = int((targets - delivery.owed).sum())
        charge = rate * max(short.sum() - _short(first).sum(), 0)
        charge += gamma * max(first.quality - delivery.quality, 0)
        rows.append(
            {
                "policy": policy,
                "exchange_revenue": revenue / 1000,
                "comparable_revenue": (revenue - charge) / 1000,
                "quality": delivery.quality,
                "shortfall_penalty": problem.penalties @ short / 1000,
                "yield": (revenue + gamma * delivery.quality - problem.penalties @ short) / 1000,
                "impressions": len(stream.row),
                "impressions_delivered": delivered,
                "impressions_short": int(short.sum()),
                "off_target_share": delivery.off_target / max(delivered, 1),
            }
        )
    paid = auctions["payment"].to_numpy() / 1000
    slot, count = auctions["place"].to_numpy(), len(names)
    slots = pl.DataFrame(
        {
            "slot": names,
            "impressions": np.bincount(slot, minlength=count),
            "observed_revenue": np.bincount(slot, paid, count),
            "contracts_first_revenue": np.bincount(
                slot, kept * paid * (first.winner == NOBODY), count
            ),
        }
    )
    return Scores(pl.DataFrame(rows), slots.filter(pl.col("impressions") > 0))


def _short(delivery: Delivery) -> np.ndarray:
    return np.maximum(delivery.owed, 0)


def _curves(plan: Plan, segments: Segments) -> np.ndarray:
    """Each segment's curve, looked up as `Policy` does."""
    pairs, names = segments.qualities, [contract["name"] for contract in plan["contracts"]]
    _, examples, kind = np.unique(
        row_labels(pairs, with_values=False), return_index=True, return_inverse=True
    )
    kinds = {
        tuple(names[a] for a in pairs.contracts[pairs.starts[row] : pairs.starts[row + 1]]): number
        for number, row in enumerate(examples)
    }
    places = {slot: place for place, slot in enumerate(segments.slots)}
    curve = np.zeros(len(pairs), np.int64)
    # A slot's general curve first, so that those of its types replace it.
    for slot, matched, number in sorted(plan["curve_of"], key=lambda entry: entry[1] is not None):
        is_here = segments.slot == places.get(slot, -1)
        if matched is not None:
            is_here &= kind == kinds.get(tuple(matched), -1)
        curve[is_here] = number
    return curve
