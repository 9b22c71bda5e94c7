"""Floors as Google Ad Manager pricing rules: a few prices in whole cents, each with its ad units.

It is a sheet for a person to enter. It has no hours, so each ad unit gets one floor. Where the user
has set audiences, further rules raise it for some. Of the rules that match, the highest holds.
"""

import csv
import io
import math

import numpy as np
import polars as pl

from pipeline.errors import listed
from pipeline.publish.exports.floors import all_day_cost, exported_plan, per_day, records
from pipeline.publish.exports.keys import server_keys
from pipeline.publish.exports.model import Export, ExportRequest
from pipeline.publish.formulas import as_text
from pipeline.publish.notes import Remark
from pipeline.reserves.evidence.arms import BEST
from pipeline.reserves.evidence.replay import round_down
from pipeline.reserves.files.buckets import keep_prices
from pipeline.reserves.files.served import FloorPlan
from pipeline.reserves.files.switches import allowed_part
from pipeline.reserves.files.wildcards import SlotRules, share_out
from pipeline.reserves.floor_table import BUILT_IN, FloorTable
from pipeline.reserves.recommendation import OWN
from pipeline.reserves.rules import Rules
from pipeline.settings.reserves import ReserveSettings
from pipeline.steps.reserves.serving import floor_rules

_MOST_PRICES = 800
"""More distinct prices than this are first thinned evenly, since the search is quadratic."""

_FORBIDDEN = 1e9


def render(request: ExportRequest) -> Export:
    (whole, notes), rules = exported_plan(request), floor_rules(request.reader.settings)
    known = server_keys(request, "gam")
    plan = allowed_part(whole, rules, but=known.sharing_with_others(rules.named_slots))
    standings = request.reader.read("floor_standings")
    fields = _targets(request)
    by_audience = _by_audience(request, plan, fields)
    is_whole = pl.col("slot").is_in(by_audience.keys())
    standings = standings.with_columns(pl.col("is_by_audience") & ~is_whole)
    every_slot = _one_floor_each(request, plan, standings, notes)
    raises = [
        (slot, *rule) for slot, t in by_audience.items() for rule in t.named_rules() if rule[0]
    ]
    lowest = pl.col("slot").replace_strict(
        {slot: table.floor({}) for slot, table in by_audience.items()},
        default=pl.col("all_day_reserve"),
        return_dtype=pl.Float64,
    )
    every_slot = every_slot.with_columns(
        all_day_reserve=lowest, lowest_reserve=pl.min_horizontal("lowest_reserve", lowest)
    )
    slots = every_slot.filter(pl.col("all_day_reserve") > 0)
    slots = slots.with_columns(cents=_in_cents(slots["all_day_reserve"].to_numpy(), rules))
    if len(tiny := slots.filter(cents=0)):
        notes.append(f"The floor of {listed(tiny['slot'])} is under a cent, so their rule is 0.")
    if len(slots):
        slots = _bucketed(request, slots, len(raises), notes)
    if len(raised := slots.filter("is_raised_by_contracts")["slot"]):
        notes.append(
            f"The floors of {listed(raised)} are raised to keep impressions for contracts. If they "
            "are line items, save Ad Manager's report of them as contracts.csv, and the raise ends."
        )
    if cost := all_day_cost(request, slots):
        notes.append(Remark(f"Pricing rules have no hours, which gives up about {cost}."))

    text = io.StringIO()
    sheet = csv.writer(text, lineterminator="\n")
    sheet.writerow(["rule", "floor", "currency", "ad_unit", *fields])
    currency = request.reader.settings.currency
    slots = slots.sort("cents", "slot")
    keyed = known.for_slots([*sorted(by_audience.keys() - set(slots["slot"])), *slots["slot"]])
    for price, slot in slots.select("cents", "slot").iter_rows():
        for key in keyed.keys[slot]:
            row = [f"slotyield {price:.2f}", f"{price:.2f}", currency, as_text(key)]
            sheet.writerow(row + [""] * len(fields))
    for slot, audience, price in sorted(raises, key=lambda rule: (rule[2], rule[0])):
        name = " ".join(["slotyield", f"{price:.2f}", *audience.values()])
        values = [as_text(audience.get(field, "")) for field in fields]
        for key in keyed.keys[slot]:
            sheet.writerow([name, f"{price:.2f}", currency, as_text(key), *values])
    prices = dict.fromkeys(every_slot["slot"], 0.0) | dict(slots.select("slot", "cents").rows())
    floors = [*prices.items(), *((slot, price) for slot, _, price in raises)]
    kept = records(request, "gam", whole, floors, {slot for slot, _, _ in raises})
    notes += keyed.notes
    if not known.is_from_ad_manager:  # Then the sheet is seldom what is served.
        notes = [*map(Remark, notes)]
    return Export(text.getvalue(), notes=notes, records=kept)


def _targets(request: ExportRequest) -> tuple[str, ...]:
    """Those of the audiences that a pricing rule can target, if the user has set any."""
    audiences = request.reader.settings.reserves.audiences
    is_set = set(audiences) != set(ReserveSettings().audiences)
    return tuple(field for field in BUILT_IN if field in audiences and is_set)


def _by_audience(
    request: ExportRequest, plan: FloorPlan, fields: tuple[str, ...]
) -> dict[str, FloorTable]:
    """In whole cents. They may take half of the rules, or what the ad units' own prices leave."""
    rules, limit = (
        floor_rules(request.reader.settings),
        request.reader.settings.floor_files.gam_max_rules,
    )
    if not fields or rules.traffic_share < 1:
        return {}
    slots = {
        slot: SlotRules(audiences, fields, rules.largest_move, highest_wins=True)
        for slot, audiences in plan.audiences(BEST).items()
        if not audiences.keeps_own
    }
    room = max(limit // 2, limit - len(plan.recommendations))
    share_out(slots, lambda slot, values: np.ones(1), np.array([room]))

    def allowed(floor: float) -> float:
        return float(_in_cents(min(floor, rules.most_allowed), rules))

    return {slot: fitted.tables()[BEST].mapped(allowed) for slot, fitted in slots.items()}


def _in_cents(floors: np.ndarray | float, rules: Rules) -> np.ndarray:
    """Rounded down, but not under the minimum."""
    least = min(math.ceil(round(100 * rules.min_floor, 6)) / 100, rules.most_allowed)
    return round_down(np.maximum(floors, least), 2)


def _one_floor_each(
    request: ExportRequest, plan: FloorPlan, standings: pl.DataFrame, notes: list[str]
) -> pl.DataFrame:
    """Ours where there is one, and else the lowest usual of the own floors."""
    rules, planned = floor_rules(request.reader.settings), plan.recommendations
    if rules.traffic_share < 1:
        notes.append(
            "Pricing rules cannot be limited to a share of traffic, so these are your own."
        )
    planned = planned.filter(pl.lit(rules.traffic_share == 1))
    own, bounds = pl.col("lowest_usual_floor"), (rules.min_floor, rules.most_allowed)
    planned = planned.filter(pl.col("policy") != OWN)
    scaled = (own * pl.col("own_factor")).round(10).clip("lowest_reserve", rules.most_allowed)
    slots = (
        standings.select("slot", "lowest_usual_floor", has_several="is_by_audience")
        .join(planned, on="slot", how="full", coalesce=True)
        .with_columns(
            pl.col("rule_value", "all_day_cost").fill_null(0),
            all_day_reserve=pl.when(pl.col("policy").is_null())
            .then(own.clip(rules.min_floor))
            .otherwise(pl.coalesce(scaled, "all_day_reserve").clip(*bounds)),
        )
        # Sharing a rule should not take a slot under its own floor either.
        .with_columns(
            lowest_reserve=pl.max_horizontal(
                "lowest_reserve", pl.min_horizontal(own.fill_null(0), "all_day_reserve")
            )
        )
        .sort("slot")
    )
    by_size = plan.size_prices.join(planned, on=["slot", "policy"], how="semi")["slot"]
    if several := sorted({*slots.filter("has_several")["slot"], *by_size}):
        notes.append(
            f"{listed(several)} have several floors, of which this sheet has one. Keep your "
            "pricing rules for their sizes and audiences."
        )
    if (other := plan.exportable_own.get(None)) and any(other.rules.values()):
        notes.append("Keep your pricing rules for the ad units that this sheet does not list.")
    return slots


def _bucketed(
    request: ExportRequest, slots: pl.DataFrame, taken: int, notes: list[str]
) -> pl.DataFrame:
    limit = max(request.reader.settings.floor_files.gam_max_rules - taken, 1)
    cents = slots["cents"].to_numpy()
    prices = np.unique(cents)
    if len(prices) > (most := max(_MOST_PRICES, limit)):
        prices = prices[np.linspace(0, len(prices) - 1, most).astype(int)]
    loss = _losses(request, slots, prices)
    is_too_low = prices < round_down(slots["lowest_reserve"].to_numpy(), 2)[:, None]
    by_price = np.zeros((len(prices), len(prices)))
    own = np.searchsorted(prices, cents, side="right") - 1
    np.add.at(by_price, own, loss + _FORBIDDEN * is_too_low)
    kept = keep_prices(by_price, limit)
    chosen = (np.arange(len(slots)), kept[np.searchsorted(kept, own, side="right") - 1])
    shared = f"{len(slots):,} slot(s) share {len(kept)} pricing rule(s), of at most {limit}."
    cost = per_day(request, loss[chosen].sum())
    notes.append(Remark(f"{shared} Lowering floors to those prices gives up about {cost}."))
    if len(under := slots.filter(is_too_low[chosen])):
        notes.append(
            f"So few rules put {listed(under['slot'])} under your own floors, or their worth to "
            "contracts. Raise `floor_files.gam_max_rules`."
        )
    return slots.with_columns(cents=prices[chosen[1]])


def _losses(request: ExportRequest, slots: pl.DataFrame, prices: np.ndarray) -> np.ndarray:
    """(slots, prices): the revenue lost per day at a lower floor.

    It is read off the slot's revenue curve. Without one, it is in proportion to the floor.
    """
    floors = slots["all_day_reserve"].to_numpy()
    drop = np.maximum(1 - prices / np.maximum(floors, 1e-9)[:, None], 0) * (floors > 0)[:, None]
    loss = slots["rule_value"].to_numpy()[:, None] * drop
    curves = request.reader.read("reserve_curves")
    names, reserve, revenue = curves["slot"], *curves.select("reserve", "revenue").to_numpy().T
    rows = dict(zip(slots["slot"], range(len(slots)), strict=True))
    start = 0
    for length, slot in names.rle().struct.unnest().iter_rows():
        curve = reserve[start : start + length], revenue[start : start + length]
        start += length
        if (row := rows.get(slot)) is not None:
            known = (prices >= curve[0][0]) & (prices <= floors[row])
            change = np.interp(floors[row], *curve) - np.interp(prices[known], *curve)
            loss[row, known] = np.maximum(change, 0)
    return loss
