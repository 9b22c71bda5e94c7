"""Price tomorrow's contracts and bookings, and work out what they take on each later day."""

import json
from collections import Counter
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import polars as pl

from pipeline.contracts.commitments import DeliveryDay
from pipeline.contracts.control import Control, solve_with_control
from pipeline.contracts.plan import plan_of
from pipeline.contracts.solver import BidPrices, solve
from pipeline.contracts.tradeoff import frontier, gamma_for_quality
from pipeline.runtime.context import DayContext
from pipeline.sheets.contracts import LineItem
from pipeline.sheets.obligations import Obligation, obligations
from pipeline.steps.contracts.days import Window, delivery_day
from pipeline.steps.contracts.logs import as_logged
from pipeline.steps.contracts.notes import listed, pacing_note, skipped_note, traffic_note
from pipeline.steps.slots import ONE_BUYER

# Later days only set the rate card's supply, so they are solved less finely.
_ROWS_TOMORROW, _ROWS_LATER, _TOLERANCE_LATER = 10_000, 2_000, 1e-4
_CERTIFIED_GAP = 1e-4


@dataclass(frozen=True)
class _Outcome:
    """What one delivery day's plan takes from each slot, and leaves each contract short of."""

    slots: pl.DataFrame
    shortfall: np.ndarray


def plan_contracts(context: DayContext) -> None:
    if not (owed := obligations(context.settings, context.day)):
        return
    owed = as_logged(context, owed)
    window = Window(context, owed)
    caveat = ONE_BUYER if window.sample["is_one_buyer"].any() else None
    horizon = range(1, context.settings.guaranteed.horizon_days + 1)
    tomorrow, *later = days = [context.day + timedelta(days=ahead) for ahead in horizon]
    outcomes: dict[date, _Outcome] = {}
    gamma = context.settings.contracts.gamma
    unmatched: dict[str, str] = {}
    if running := _running(owed, tomorrow):
        inventory = window.inventory(running, _ROWS_TOMORROW)
        growth, places = window.growth(inventory, tomorrow), list(range(len(running)))
        targets = [float(obligation.target(tomorrow)) for obligation in running]
        day = delivery_day(inventory, growth, places, running, targets, gamma)
        day = _with_chosen_gamma(context, day)
        gamma, solution = day.problem.gamma, solve(day.problem)
        outcomes[tomorrow] = _outcome(context, day, solution, running)
        unmatched |= _unmatched(window, running, day.matching)
        _write_tomorrow(context, window, running, day, unmatched, caveat)
        _write_frontier(context, day, _deliverable(day, solution), caveat)
    _plan_later(context, window, owed, later, gamma, outcomes, unmatched)

    _write_commitments(context, days, outcomes, _is_paced(context, window, owed))
    short: Counter[str] = Counter()
    first_short: dict[str, date] = {}
    for when, outcome in outcomes.items():
        for obligation, missing in zip(_running(owed, when), outcome.shortfall, strict=True):
            if missing > 1e-3:
                short[obligation.contract.name] += missing
                first_short.setdefault(obligation.contract.name, when)
    _write_pacing(context, owed, short, unmatched, caveat)
    # `bookings_name_known_slots` warns of these, with their lines.
    stray = {
        o.contract.name
        for o in owed
        if o.contract.is_booking and not window.has_slot(o.contract.targeting["slot"][0])
    }
    missed = [
        f"{name} by {missing:,.0f} from {first_short[name]}"
        for name, missing in short.most_common()
        if missing >= 0.5 and name not in stray
    ]
    message = f"Impressions will be short, up to {days[-1]}: {listed(missed)}." if missed else ""
    context.check("contracts_can_be_met", not missed, message)
    notes = [f"{name}: {note}" for name, note in unmatched.items() if name not in stray]
    context.check("contracts_match_traffic", not notes, listed(notes, " "))
    gaps = [f"{o.contract.name}: {note}" for o in owed if (note := skipped_note(o))]
    context.check("deliveries_have_no_gaps", not gaps, listed(gaps, " "))
    context.figures |= {"contracts": len(owed), "horizon_shortfall": float(short.total())}


def _running(owed: list[Obligation], day: date) -> list[Obligation]:
    return [o for o in owed if o.contract.start <= day <= o.contract.end]


def _deliverable(day: DeliveryDay, solution: BidPrices) -> float:
    """The share of all impressions that is owed and can be delivered; 0 if under one impression."""
    share = float((day.problem.capacity - solution.shortfall).sum())
    return share if share * day.impressions >= 0.5 else 0.0


def _with_chosen_gamma(context: DayContext, day: DeliveryDay) -> DeliveryDay:
    wanted = context.settings.contracts.target_quality
    if wanted is None or not (capacity := _deliverable(day, solve(day.problem))):
        return day
    point = gamma_for_quality(day.problem, wanted * capacity)
    reached = point.quality / capacity
    is_reached = reached >= wanted * (1 - 1e-3)
    message = f"The best mean quality on offer is {reached:.4g}, under the target of {wanted:g}."
    context.check("target_quality_reached", is_reached, "" if is_reached else message)
    return replace(day, problem=replace(day.problem, gamma=point.gamma))


def _plan_later(
    context: DayContext,
    window: Window,
    owed: list[Obligation],
    days: list[date],
    gamma: float,
    outcomes: dict[date, _Outcome],
    unmatched: dict[str, str],
) -> None:
    """Add to `outcomes` and `unmatched`. Days with the same problem share a solution."""
    ahead = [o for o in owed if days and o.contract.end >= days[0]]
    if not ahead:
        return
    # A slot's bookings differ only in their day, so they share an audience.
    keys = {
        o.contract.name: repr((window.audience(o), o.contract.off_target_penalty)) for o in ahead
    }
    distinct = {keys[o.contract.name]: o for o in ahead}
    places = {key: place for place, key in enumerate(distinct)}
    inventory = window.inventory(list(distinct.values()), _ROWS_LATER)
    is_matched = np.bincount(inventory.qualities.contracts, minlength=len(places))
    unmatched |= _unmatched(window, ahead, is_matched[[places[key] for key in keys.values()]])
    solved: dict[object, _Outcome] = {}
    for when in days:
        if running := _running(ahead, when):
            growth, rates = window.growth(inventory, when), [o.rate(when) for o in running]
            key = (growth.tobytes(), *(o.contract.name for o in running))
            if key not in solved:
                audiences = [places[keys[o.contract.name]] for o in running]
                day = delivery_day(inventory, growth, audiences, running, rates, gamma)
                solved[key] = _outcome(context, day, solve(day.problem, _TOLERANCE_LATER), running)
            outcomes[when] = solved[key]


def _unmatched(window: Window, owed: list[Obligation], matching: np.ndarray) -> dict[str, str]:
    notes = (traffic_note(window, o.contract, n > 0) for o, n in zip(owed, matching, strict=True))
    return {o.contract.name: note for o, note in zip(owed, notes, strict=True) if note}


def _outcome(
    context: DayContext, day: DeliveryDay, solution: BidPrices, running: list[Obligation]
) -> _Outcome:
    is_booking = np.array([obligation.contract.is_booking for obligation in running])
    kept = 1 - context.settings.contracts.revenue_share
    slots = pl.DataFrame(
        {
            "slot": day.inventory.slots,
            "impressions": day.taken(solution, ~is_booking),
            "booked_impressions": day.taken(solution, is_booking),
            "opportunity_cost": day.opportunity_costs(solution) / kept,
        }
    )
    is_drawn_on = pl.max_horizontal(pl.exclude("slot")) > 1e-6
    signed, booked = pl.col("impressions"), pl.col("booked_impressions")
    share = pl.when(booked > 0).then(signed / (signed + booked)).otherwise(1.0)
    slots = slots.filter(is_drawn_on).with_columns(contract_cost=share * pl.col("opportunity_cost"))
    return _Outcome(slots, solution.shortfall * day.impressions)


def _write_tomorrow(
    context: DayContext,
    window: Window,
    running: list[Obligation],
    day: DeliveryDay,
    unmatched: dict[str, str],
    caveat: str | None,
) -> None:
    settings, tomorrow = context.settings, context.day + timedelta(days=1)
    solution = solve_with_control(day.problem)
    prices = pl.DataFrame(
        {
            "contract": [o.contract.name for o in running],
            "bid_price": solution.bid_prices,
            "target_impressions": [o.target(tomorrow) for o in running],
            "expected_shortfall": solution.shortfall * day.impressions,
            "matching_impressions": day.matching,
            "caveat": _caveats(context, running, unmatched, caveat),
        }
    )
    figures = {"gamma": day.problem.gamma, "gap": solution.gap}
    context.write("contract_bid_prices", prices.with_columns(**figures, history_days=window.days))
    context.figures |= figures
    is_certified = solution.gap <= _CERTIFIED_GAP
    message = "" if is_certified else f"The yield may be {solution.gap:.2%} below the best."
    context.check("bid_prices_certified", is_certified, message)

    plan = plan_of(
        day.problem,
        Control.of(day.problem, solution, day.impressions),
        [
            {"name": o.contract.name, "end": str(o.contract.end)} | window.audience(o)
            for o in running
        ],
        day.impressions,
        share_before_hour=day.inventory.share_before_hour.tolist(),
        curve_of=day.inventory.curve_of,
        min_floor=settings.reserves.min_floor,
    )
    about = {
        "delivery_day": str(tomorrow),
        "timezone": settings.timezone,
        "currency": settings.currency,
        "revenue_share": settings.contracts.revenue_share,
        "call_cost": settings.contracts.call_cost,
        "caveat": caveat,
    }
    text = json.dumps(about | plan, allow_nan=False, ensure_ascii=False, separators=(",", ":"))
    row = pl.DataFrame({"delivery_day": [tomorrow], "plan": [text]})
    context.write("contract_policies", row.with_columns(caveat=pl.lit(caveat, pl.String)))


def _write_frontier(context: DayContext, day: DeliveryDay, owed: float, caveat: str | None) -> None:
    points = pl.DataFrame(frontier(day.problem)).with_columns(
        pl.col("exchange_revenue") * day.impressions / 1000,
        pl.col("quality") * day.impressions,
        mean_quality=pl.col("quality") / owed if owed else None,
        is_chosen=pl.col("gamma") == day.problem.gamma,
        evidence=pl.lit("modelled"),
        caveat=pl.lit(caveat, pl.String),
    )
    context.write("contract_frontier", points)


def _is_paced(context: DayContext, window: Window, owed: list[Obligation]) -> pl.Expr:
    """Whether `Policy` or Ad Manager keeps a slot's impressions for its contracts."""
    if any(isinstance(obligation.contract, LineItem) for obligation in owed):
        return pl.lit(True)
    in_ad_manager = context.read("slot_keys").filter(log="gam")["slot"]
    return pl.col("slot").is_in({*window.steered_slots, *in_ad_manager})


def _write_commitments(
    context: DayContext, days: list[date], outcomes: dict[date, _Outcome], is_paced: pl.Expr
) -> None:
    if not outcomes:
        return
    drawn = pl.concat(o.slots.with_columns(delivery_day=when) for when, o in outcomes.items())
    every = drawn.select("slot").unique().join(pl.DataFrame({"delivery_day": days}), how="cross")
    rows = every.join(drawn, on=["slot", "delivery_day"], how="left").fill_null(0.0)
    rows = rows.with_columns(is_steered=is_paced)
    context.write("slot_commitments", rows.sort("slot", "delivery_day"))


def _write_pacing(
    context: DayContext,
    owed: list[Obligation],
    short: Counter[str],
    unmatched: dict[str, str],
    caveat: str | None,
) -> None:
    rows = [
        {
            "contract": o.contract.name,
            "kind": "booking" if o.contract.is_booking else "signed",
            "start_day": o.contract.start,
            "end_day": o.contract.end,
            "signed_impressions": o.contract.impressions,
            "delivered_impressions": o.delivered_by(context.day),
            "is_delivery_assumed": o.first_unreported <= context.day,
            "owed_impressions": max(o.contract.impressions - o.delivered_by(context.day), 0),
            "target_impressions": o.target(context.day + timedelta(days=1)),
            "horizon_shortfall": float(short[o.contract.name]),
        }
        for o in owed
    ]
    caveats = _caveats(context, owed, unmatched, caveat)
    context.write("contract_pacing", pl.DataFrame(rows).with_columns(caveat=caveats))


def _caveats(
    context: DayContext, owed: list[Obligation], unmatched: dict[str, str], caveat: str | None
) -> pl.Series:
    notes = (
        (caveat, unmatched.get(o.contract.name), skipped_note(o), pacing_note(o, context.day))
        for o in owed
    )
    return pl.Series([" ".join(filter(None, parts)) or None for parts in notes], dtype=pl.String)
