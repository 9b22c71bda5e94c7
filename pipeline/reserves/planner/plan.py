"""A night's plan: every segment's floor in every hour and arm."""

import json
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from pipeline.reserves.evidence.arms import ARMS, BEST, CONTROL
from pipeline.reserves.evidence.day import UNMARKED, Summary
from pipeline.reserves.floor_table import HOUR, SITE
from pipeline.reserves.planner.brake import brake
from pipeline.reserves.planner.cells import Cells, cells_of
from pipeline.reserves.planner.curve import believe, last_shifts, placed
from pipeline.reserves.planner.decide import OWN, STEPS, Prospects, decide, prospects
from pipeline.reserves.planner.facts import Facts
from pipeline.reserves.planner.grid import Belief
from pipeline.reserves.planner.history import History, open_history
from pipeline.reserves.planner.level import forecast_levels
from pipeline.reserves.planner.trials import trials
from pipeline.reserves.planner.tuning import Tuning
from pipeline.reserves.reasons import CODES, Reason, code, first_that_applies, holds

_CELLS_AT_ONCE, _CURVES = 2000, 100


@dataclass(frozen=True)
class Plan:
    floors: pl.DataFrame
    """The rows of `floor_plan`, before the user's bounds."""

    curves: pl.DataFrame
    """The rows of `floor_beliefs`."""


def plan_floors(summary: Summary, day: date, facts: Facts, tuning: Tuning) -> list[Plan]:
    """For the day after `day`, a plan for each kind of log. What has no row keeps its own floor.

    Payments alone, or one buyer's wins, are no sample of a market, so other slots never borrow
    from them.
    """
    kind = ("has_payments_only", "is_one_buyer")
    arms = summary.arms.filter(pl.col("day") <= day)
    arms = arms.with_columns(pl.col(kind).sort_by("day").last().over("slot").name.prefix("now_"))
    arms = arms.filter(*(pl.col(name) == pl.col(f"now_{name}") for name in kind))
    histories = (
        open_history(replace(summary, arms=alike), day, tuning.history_days)
        for alike in arms.sort(kind, maintain_order=True).partition_by(kind)
    )
    plans = (_plan(history, facts, tuning) for history in histories if history)
    return [plan for plan in plans if plan]


def _plan(history: History, facts: Facts, tuning: Tuning) -> Plan | None:
    if history.summary.arms.filter(pl.col("t") > history.yesterday - facts.recent_days).is_empty():
        return None
    levels, page = forecast_levels(history, tuning), _page(history, facts)
    brakes, bins = brake(history, page, facts, tuning), placed(history, levels, tuning)
    shifts = last_shifts(history, bins, tuning)
    belief = believe(history, bins, shifts, brakes.last_day, page, tuning)
    rows, cells = cells_of(history, levels, facts, tuning)
    stops = {Reason.BRAKED: brakes.is_on, Reason.SHIFTED: shifts == history.yesterday}
    slots = _slots(history, belief, page, stops, facts, tuning)
    rows = rows.join(slots, on="s", maintain_order="left")
    if facts.losing_sites:
        sites = rows.select("slot", pl.col("audience").str.json_path_match(f"$.{SITE}"))
        is_losing = pl.Series([pair in facts.losing_sites for pair in sites.iter_rows()])
        rows = rows.with_columns(
            reason=pl.when(is_losing).then(code(Reason.BRAKED)).otherwise("reason")
        )
    parts = (slice(start, start + _CELLS_AT_ONCE) for start in range(0, len(rows), _CELLS_AT_ONCE))
    floors = pl.concat(_floors(rows[at], cells.part(at), belief, facts, tuning) for at in parts)
    return Plan(floors, _curves(rows, cells, belief, tuning))


def _page(history: History, facts: Facts) -> pl.DataFrame:
    """The ad server's figures also cover deals, which the summaries leave out."""
    logged = history.summary.arms.select("day", "slot", "role", "auctions")
    part = (pl.col("auctions") / pl.col("requests")).fill_null(1)
    page = facts.page.join(logged, on=["day", "slot", "role"], how="left", maintain_order="left")
    return page.select("day", "slot", "role", pl.col("revenue") * part)


def _slots(
    history: History,
    belief: Belief,
    page: pl.DataFrame,
    stops: dict[Reason, np.ndarray],
    facts: Facts,
    tuning: Tuning,
) -> pl.DataFrame:
    """With the `reason`, if there is any, why a slot must keep its own floors."""
    slot, role, first = pl.col("slot"), pl.col("role"), np.unique(history.slot_of, True)[1]
    slots = history.slots.hstack(
        history.summary.arms.head(1).select("has_payments_only", "is_one_buyer")[[0] * len(first)]
    ).with_columns(is_refuted=belief.is_refuted[first], is_page=belief.is_page[first])
    arms = history.summary.arms.filter(pl.col("t") > history.yesterday - tuning.curve_days)
    arms = arms.join(slots.select("s", "is_page"), on="s").join(
        page, ["day", "slot", "role"], "left"
    )
    arms = arms.filter(~pl.col("is_page") | pl.col("revenue_right").is_not_null(), role != UNMARKED)
    tried = arms.filter(((role == CONTROL).any() & (role != CONTROL).any()).over("s", "t"))["slot"]

    is_learned = pl.col("is_first_price") | pl.col("is_page")
    is_untried = is_learned & ~slot.is_in(tried.implode())
    has_arms = pl.lit(facts.has_arms) & ~slot.is_in(facts.without_arms)
    held = {
        why: [s for s, its in facts.held.items() if its == why] for why in {*facts.held.values()}
    }
    reasons = {why: slot.is_in(named) for why, named in held.items()} | {
        Reason.MIXED: slot.is_in(_mixed(history, facts)),
        Reason.PAYMENTS_ONLY: pl.col("has_payments_only"),
        # One day under another price rule may be a mislabelled one.
        Reason.NEW_RULE: pl.col("has_new_rule"),
        **{why: pl.lit(pl.Series(is_on)) for why, is_on in stops.items()},
        Reason.REFUTED: pl.col("is_refuted"),
        Reason.WITHOUT_ARMS: is_untried & ~has_arms,
        Reason.AWAITING_ARMS: is_untried,
        Reason.ONE_DAY: pl.col("history_days") < tuning.fewest_days,
    }
    return slots.select(
        *("s", "history_days", "is_one_buyer"),
        is_learned=is_learned,
        has_arms=has_arms,
        reason=first_that_applies(reasons, pl.lit(None, CODES)),
    )


def _mixed(history: History, facts: Facts) -> list[str]:
    """The slots whose own floor depends on something that our audiences do not state."""
    cells, t = history.summary.cells, pl.col("t")
    newest = history.segments[cells.filter(t == t.max().over("s"))["g"].unique()]
    varied = [slot for slot in history.slots["slot"] if facts.own_table(slot).fields]
    newest = newest.filter(pl.col("slot").is_in(facts.met.keys() & varied))

    def is_mixed(slot: str, audiences: list[str]) -> bool:
        own, requests = facts.own_table(slot), [json.loads(text) for text in audiences]
        unstated = set(own.fields).difference([HOUR], *requests)
        return bool(unstated) and any(own.floor(each) != facts.met[slot] for each in requests)

    return [row[0] for row in newest.group_by("slot").agg("audience").rows() if is_mixed(*row)]


def _floors(
    rows: pl.DataFrame, cells: Cells, belief: Belief, facts: Facts, tuning: Tuning
) -> pl.DataFrame:
    may_try = pl.col("has_arms") & holds(Reason.AWAITING_ARMS).fill_null(True)
    may_retry = pl.col("has_arms") & holds(Reason.REFUTED).fill_null(False)
    flags = rows.select("is_learned", pl.col("reason").is_null(), may_try, retry=may_retry)
    is_learned, may_change, has_trials, is_retried = flags.to_numpy().T
    options, each = prospects(cells, belief, tuning), np.arange(len(rows))
    decided = decide(cells, options, facts, tuning)
    best = np.where(may_change, decided, OWN)
    tried = trials(cells, options, best, ~is_learned, facts, tuning)
    arms = {BEST: best} | {arm: np.where(has_trials, at, best) for arm, at in tried.items()}
    # A refuted floor stays in one trial, or a false alarm could never end.
    arms["up"] = np.where(is_retried, decided, arms["up"])
    floors = {arm: options.floors[each, arms[arm]] for arm in ARMS}
    is_changed = pl.col(BEST).is_not_null()
    moves = {Reason.LEARNED: is_changed & pl.col("is_learned"), Reason.REPLAYED: is_changed}
    return (
        rows.with_columns(
            pl.Series(arm, np.where(floor == cells.own, np.nan, floor), nan_to_null=True)
            for arm, floor in floors.items()
        )
        .with_columns(
            own_floor=cells.own,
            level=cells.level,
            to_contracts=cells.unsold_worth * (cells.unsold_worth > facts.rules.seller_value),
            gain=options.gain[each, best],
            gain_error=_error(options)[each, best],
            reason=pl.coalesce("reason", first_that_applies(moves, code(Reason.NO_GAIN))),
        )
        .drop("g", "s", "has_arms")
    )


def _error(options: Prospects) -> np.ndarray:
    return options.deviation(np.full(len(options.floors), OWN))


def _curves(rows: pl.DataFrame, cells: Cells, belief: Belief, tuning: Tuning) -> pl.DataFrame:
    """Of the richest slots' richest audiences, for the whole day."""
    all_day = rows.with_row_index("row").filter(pl.col(HOUR).is_null())
    all_day = all_day.sort("daily_revenue", descending=True, maintain_order=True)
    shown = all_day.unique("slot", keep="first", maintain_order=True).head(_CURVES)
    options = prospects(cells.part(shown["row"].to_numpy()), belief, tuning)
    points = slice(len(STEPS) + 2)
    return (
        shown.select("slot", "audience")
        .with_columns(
            floor=options.floors[:, points],
            gain=options.gain[:, points],
            gain_error=_error(options)[:, points],
            is_too_risky=options.is_too_risky(tuning)[:, points],
        )
        .explode("floor", "gain", "gain_error", "is_too_risky")
        .unique(["slot", "floor"], keep="first", maintain_order=True)
        .sort("slot", "floor")
    )
