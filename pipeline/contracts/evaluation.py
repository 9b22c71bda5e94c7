"""Score a plan and its baselines on a day that it has not seen."""

from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

import numpy as np
import polars as pl

from pipeline.contracts.auctions import at_ordinary_floors, is_hidden, is_live, may_stand_in
from pipeline.contracts.control import Control
from pipeline.contracts.gain import GROUPS, Books
from pipeline.contracts.plan import Plan, control_in, problem_in, remaining_at, targets_in
from pipeline.contracts.problem import Exchange
from pipeline.contracts.replay import NOBODY, Delivery, Stream, replay
from pipeline.contracts.targeting import (
    Segments,
    column_of,
    row_labels,
    segments_of,
    with_logged_quality,
)

BASELINE = "contracts_first"
EVEN, EVEN_AT_YOUR_FLOORS = "even_pacing", "even_pacing_at_your_floors"

_LEAST_CONTROLS = 50
_MOST_UNMARKED = 0.01
"""The share of the planned deliveries that may be to contracts that a live log never names."""

_MOST_ALIKE = 0.2
"""If more of the replay's reserves are the logged floors, the policy itself set those."""


class Unseen(Enum):
    """Why a log cannot show what any baseline would have earned."""

    NO_ARMS = 1
    NO_DELIVERIES = 2
    NO_CONTROL = 3


@dataclass(frozen=True)
class Scores:
    policies: pl.DataFrame
    """The columns of `contract_evaluation`. If `unseen`, there is only the plan's row."""

    slots: pl.DataFrame
    """The columns of `contract_slots`."""

    unseen: Unseen | None = None

    def scaled(self, factor: int) -> Scores:
        """The scores of a day that has `factor` auctions for each one replayed."""
        amounts = pl.exclude("policy", "slot", "off_target_share", "evidence") * factor
        policies, slots = (frame.with_columns(amounts) for frame in (self.policies, self.slots))
        return Scores(policies, slots, self.unseen)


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
    marks = [name for name in _MARKS if name in auctions.columns]
    auctions = auctions.select("clock", "top", "second", "payment", *marks, *map(column_of, logged))
    auctions = auctions[in_order].with_columns(
        place=segments.slot[row], user_type=row_labels(qualities, with_values=False)[row]
    )
    curve = _curves(plan, segments)[row]
    if logged:
        qualities = with_logged_quality(qualities.take(row), auctions, contracts)
        row = np.arange(len(row))
    top, second = (auctions[name].to_numpy(writable=True) for name in ("top", "second"))
    remaining = remaining_at(plan, auctions["clock"].to_numpy())
    uniforms = np.random.default_rng(0).random((len(row), 2 + bool(plan.get("control_share"))))
    stream = Stream(
        qualities, row, curve, top, second, remaining, uniforms, is_remaining_known=False
    )
    return stream, auctions, segments.slots


_MARKS = ("floor", "contract", "contract_arm", "steered_reserve", "can_rise", "audience")


def score_policies(plan: Plan, auctions: pl.DataFrame, resolves: int = 0) -> Scores:
    """`auctions` also has the logged `payment`. Bid prices are solved again `resolves` times.

    Where the log marks the policy's offers, the plan is scored by what was paid and delivered.
    """
    stream, auctions, names = stream_of(plan, auctions)
    books = Books(problem_in(plan), targets_in(plan), 1 - plan["revenue_share"], plan["call_cost"])
    stream, was_live = _unsteered(stream, auctions), is_live(auctions)
    hours = 24 * np.arange(1, resolves + 1) / (resolves + 1)
    again = np.searchsorted(auctions["clock"].to_numpy(), hours).tolist()
    if was_live:
        ours = _as_logged(plan, books, stream, auctions)
    else:
        ours = replay(books.problem, control_in(plan), books.targets, stream, again)

    unseen = _unseen(plan, books, ours, auctions)
    deliveries = {"bid_price": ours}
    if not unseen:
        deliveries |= _baselines(plan, books, stream, again, ours)
    gains = {} if unseen else _gains(books, deliveries, stream, auctions)
    rows = [
        {"policy": policy, "evidence": "observed" if was_live and one is ours else "replayed"}
        | _totals(books, one, deliveries.get(BASELINE))
        | gains.get(policy, dict.fromkeys(_GAINS))
        for policy, one in deliveries.items()
    ]
    unknowable = dict.fromkeys(("comparable_revenue", *_GAINS), pl.Float64)
    policies = pl.DataFrame(rows, schema_overrides=unknowable)
    return Scores(policies, _by_slot(books, deliveries, stream, auctions, names), unseen)


def _unsteered(stream: Stream, auctions: pl.DataFrame, group: np.ndarray | None = None) -> Stream:
    if not is_hidden(auctions).any():
        return stream
    top, second = np.empty((2, len(auctions)))
    group = np.zeros(len(auctions), np.int64) if group is None else group
    for number in range(group.max() + 1):
        rows = group == number
        top[rows], second[rows] = at_ordinary_floors(auctions.filter(rows), may_bids_react=True)
    return replace(stream, top=top, second=second)


def _as_logged(plan: Plan, books: Books, stream: Stream, auctions: pl.DataFrame) -> Delivery:
    numbers = {contract["name"]: a for a, contract in enumerate(plan["contracts"])}
    winner = auctions["contract"].replace_strict(numbers, default=NOBODY, return_dtype=pl.Int64)
    is_called = auctions["contract_arm"].ne_missing("direct").to_numpy()
    return books.delivery(stream, winner.to_numpy(), is_called, auctions["payment"].to_numpy())


def _unseen(plan: Plan, books: Books, ours: Delivery, auctions: pl.DataFrame) -> Unseen | None:
    hidden = is_hidden(auctions).sum()
    if is_live(auctions):
        planned = np.maximum(books.targets - control_in(plan).shortfall, 0)
        if planned[ours.owed == books.targets].sum() > _MOST_UNMARKED * planned.sum():
            return Unseen.NO_DELIVERIES
    elif "floor" in auctions.columns:
        posted = books.problem.exchange.arrays[3][np.maximum(ours.corner, 0)]
        is_raised = (ours.corner >= 0) & (posted > 0)
        is_alike = is_raised & (np.abs(posted - auctions["floor"].to_numpy()) < 1e-4)
        if is_alike.sum() > max(_MOST_ALIKE * is_raised.sum(), _LEAST_CONTROLS):
            return Unseen.NO_ARMS
    if hidden and may_stand_in(auctions).sum() < min(_LEAST_CONTROLS, hidden):
        return Unseen.NO_CONTROL
    return None


def _baselines(
    plan: Plan, books: Books, stream: Stream, again: list[int], ours: Delivery
) -> dict[str, Delivery]:
    """None of them needs a control."""
    problem = replace(books.problem, exchange=Exchange(books.problem.exchange.curves))
    control, targets, static = control_in(plan), books.targets, problem.at_static_price()
    static_control = Control.solved(static, targets, plan["expected_impressions"])
    return {
        **{name: books.paced_like(ours.winner, stream, at) for name, at in _floors(books).items()},
        "greedy": replay(problem, control.greedy(), targets, stream),
        "static_price": replay(static, static_control, targets, stream, again),
        BASELINE: replay(problem, control.contracts_first(), targets, stream),
    }


def _floors(books: Books) -> dict[str, np.ndarray]:
    """Each curve's reserve under even pacing. At 0, the logged floor holds."""
    best = np.array([curve.reserves[0] for curve in books.problem.exchange.curves])
    return {EVEN: best, EVEN_AT_YOUR_FLOORS: np.zeros(len(best))}


_GAINS = ("plan_gain", "plan_gain_low", "plan_gain_high")


def _gains(
    books: Books, deliveries: dict[str, Delivery], stream: Stream, auctions: pl.DataFrame
) -> dict[str, dict[str, Any]]:
    """The plan's gain over each even pacing. Less quality is charged, and more is not credited."""
    group = np.random.default_rng(0).permutation(len(auctions)) % GROUPS
    if is_live(auctions):  # Each group has its own control, so that its chance error counts.
        stream = _unsteered(stream, auctions, group)
    ours, gains = deliveries["bid_price"], {}
    for policy, reserves in _floors(books).items():
        theirs = deliveries[policy]
        gain = books.revenues(ours).sum() - books.revenues(theirs).sum()
        gain -= books.problem.gamma * max(theirs.quality - ours.quality, 0)
        ends = gain + books.margin(ours, stream, reserves, group) * np.array([0, -1, 1])
        gains[policy] = dict(zip(_GAINS, (ends / 1000).tolist(), strict=True))
    return gains


def _totals(books: Books, delivery: Delivery, first: Delivery | None) -> dict[str, Any]:
    problem, short = books.problem, _short(delivery)
    revenue, delivered = books.revenues(delivery).sum(), int((books.targets - delivery.owed).sum())
    return {
        "exchange_revenue": revenue / 1000,
        "comparable_revenue": first and (revenue - _charge(books, delivery, first)) / 1000,
        "quality": delivery.quality,
        "shortfall_penalty": problem.penalties @ short / 1000,
        "yield": (revenue + problem.gamma * delivery.quality - problem.penalties @ short) / 1000,
        "impressions": len(delivery.winner),
        "impressions_delivered": delivered,
        "impressions_short": int(short.sum()),
        "off_target_share": delivery.off_target / max(delivered, 1),
    }


def _charge(books: Books, delivery: Delivery, first: Delivery) -> float:
    """For delivering fewer impressions or less quality than `first`."""
    problem = books.problem
    # No sale that a plan knows of makes up for a missed impression at this rate.
    rate = max(2 * problem.exchange.highest_costs.max(), problem.penalties.max())
    missed = max(_short(delivery).sum() - _short(first).sum(), 0)
    return rate * missed + problem.gamma * max(first.quality - delivery.quality, 0)


def _by_slot(
    books: Books,
    deliveries: dict[str, Delivery],
    stream: Stream,
    auctions: pl.DataFrame,
    names: list[str],
) -> pl.DataFrame:
    slot, count = auctions["place"].to_numpy(), len(names)
    amounts = dict.fromkeys(("contracts_first_revenue", "baseline_revenue"), stream.top * np.nan)
    amounts["observed_revenue"] = auctions["payment"].to_numpy()
    if BASELINE in deliveries:
        is_auctioned = (deliveries[BASELINE].winner == NOBODY) & (stream.top >= 0)
        amounts["contracts_first_revenue"] = books.kept * stream.second * is_auctioned
        # Until the policy is live, better floors on these auctions are the floors' own gain.
        even = deliveries[EVEN if is_live(auctions) else EVEN_AT_YOUR_FLOORS]
        amounts["baseline_revenue"] = books.revenues(even)
    slots = pl.DataFrame(
        {"slot": names, "impressions": np.bincount(slot, minlength=count)}
        | {name: np.bincount(slot, each, count) / 1000 for name, each in amounts.items()}
    )
    return slots.filter(pl.col("impressions") > 0).fill_nan(None)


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
