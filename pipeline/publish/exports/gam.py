"""Floors as Google Ad Manager pricing rules: a few prices in whole cents, each with its ad units.

It is a sheet for a person to enter. It has no hours, so each ad unit gets one floor. Where the user
has set audiences, further rules raise it for some. An ad unit whose own floors it cannot express is
left out, and so keeps the pricing rules that it has.
"""

import csv
import io
import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import polars as pl

from pipeline.errors import listed
from pipeline.publish.exports.floors import all_day_cost, exported_plan, per_day, records
from pipeline.publish.exports.keys import server_keys
from pipeline.publish.exports.model import Export, ExportRequest
from pipeline.publish.formulas import as_text
from pipeline.publish.notes import Remark
from pipeline.reserves.evidence.replay import round_down
from pipeline.reserves.files.buckets import keep_prices
from pipeline.reserves.files.fit import Queue
from pipeline.reserves.files.served import Served, Tables, own_floors_only
from pipeline.reserves.files.sheet import Raises, our_rules, own_rules
from pipeline.reserves.files.slot_floors import changed_slots
from pipeline.reserves.files.switches import within_settings, without_trials
from pipeline.reserves.floor_table import BUILT_IN, HOUR, NO_FLOOR, SITE
from pipeline.reserves.rules import Rules
from pipeline.settings.reserves import ReserveSettings
from pipeline.steps.reserves.plans import FloorPlan, floor_rules, inexact_slots, left_alone
from pipeline.steps.server_keys import ServerKeys

_MOST_PRICES = 800
"""More distinct prices than this are first thinned evenly, since the search is quadratic."""

_FORBIDDEN = 1e9


def render(request: ExportRequest) -> Export:
    (plan, notes), reader = exported_plan(request), request.reader
    known, fields = server_keys(request, "gam"), _targets(request)
    own, ours = _fitted(request, plan, known, notes)
    raises = sorted(
        ((slot, *rule) for slot, rules in ours.items() for rule in rules[1:]),
        key=lambda rule: (rule[2], rule[0]),
    )
    slots = _ad_units(request, own, ours)
    if len(slots):
        slots = _bucketed(request, slots, _raise_count(ours), notes)
    if len(raised := slots.filter("is_raised_by_contracts")["slot"]):
        notes.append(
            f"The floors of {listed(raised)} are raised to keep impressions for contracts. If they "
            "are line items, save Ad Manager's report of them as contracts.csv, and the raise ends."
        )
    if cost := all_day_cost(request, slots["slot"]):
        notes.append(Remark(f"Pricing rules have no hours, which gives up about {cost}."))
    text = io.StringIO()
    sheet = csv.writer(text, lineterminator="\n")
    sheet.writerow(["rule", "floor", "currency", "ad_unit", *fields])
    slots = slots.sort("cents", "slot")
    keyed = known.for_slots(slots["slot"].to_list())
    rows = [*((slot, {}, price) for slot, price in slots.select("slot", "cents").rows()), *raises]
    for slot, audience, price in rows:
        name = " ".join(["slotyield", f"{price:.2f}", *audience.values()])
        values = [as_text(audience.get(field, "")) for field in fields]
        for key in keyed.keys[slot]:
            sheet.writerow([name, f"{price:.2f}", reader.settings.currency, as_text(key), *values])
    split = {slot for slot, _, _ in raises if ours[slot] != own[slot]}
    kept = records(request, "gam", [(slot, price) for slot, _, price in rows], split)
    notes += keyed.notes
    if not known.is_from_ad_manager:  # Then the sheet is seldom what is served.
        notes = [*map(Remark, notes)]
    return Export(text.getvalue(), notes=notes, records=kept)


def _targets(request: ExportRequest) -> tuple[str, ...]:
    """Those of the audiences that a pricing rule can target, if the user has set any."""
    audiences = request.reader.settings.reserves.audiences
    is_set = set(audiences) != set(ReserveSettings().audiences)
    return tuple(field for field in BUILT_IN if field in audiences and is_set and field != SITE)


def _fitted(
    request: ExportRequest, plan: FloorPlan, known: ServerKeys, notes: list[str]
) -> tuple[dict[str, Raises], dict[str, Raises]]:
    """In whole cents, for each ad unit that the sheet can hold: its own rules, and the sheet's.

    Those by audience may take half of the limit, or what the ad units' own prices leave.
    """
    settings, standings = request.reader.settings, request.reader.read("floor_standings")
    rules, fields = floor_rules(settings), _targets(request)
    if rules.traffic_share < 1:
        rules = replace(rules, own_floors_only=True)
        notes.append(
            "Pricing rules cannot be limited to a share of traffic, so these are your own."
        )
    names = sorted({*plan.floors["slot"], *standings["slot"]})
    base = own_floors_only(plan.own, names, replace(rules, is_hourly=True))
    limit, unknown = settings.floor_files.gam_max_rules, inexact_slots(standings)
    room, unknown = max(limit // 2, limit - len(names)), unknown | left_alone(standings)
    own = _own({s: t for s, t in base.control.items() if s not in unknown}, fields, rules, room)
    if kept := sorted(base.control.keys() - own.keys()):
        notes.append(
            f"Keep your pricing rules for {listed(kept)}. This sheet cannot hold your floors "
            "there, which differ by hour or audience, so it leaves them out. Take "
            "them out of any rule of an earlier sheet."
        )
    if any(plan.own.get(None, NO_FLOOR).rules.values()):
        notes.append("Keep your pricing rules for the ad units that this sheet does not list.")
    but = {*kept, *known.sharing}
    floors = within_settings(plan.floors.filter(pl.col(HOUR).is_null()), rules, but)
    slots, used = changed_slots(without_trials(floors), rules.most_allowed), _raise_count(own)

    def as_rules(served: Served, among: Iterable[str]) -> dict[str, Raises]:
        changed = (slot for slot in among if served.best[slot] != base.control[slot])
        ours = {s: our_rules(served.best[s], base.control[s], slots[s]) for s in changed}
        return own | {slot: _in_cents(found, rules) for slot, found in ours.items() if found}

    def fullness(served: Served) -> float:
        split = (slot for slot in slots if served.best[slot].fields)
        return (_raise_count(as_rules(served, split)) - used) / (room - used + 1e-9)

    queue = Queue(base, slots, fields, rules, lambda slot, is_for_all: 0.01 if is_for_all else 1)
    return own, as_rules(queue.fitted(fullness)[0], slots)


def _own(tables: Tables, fields: tuple[str, ...], rules: Rules, room: int) -> dict[str, Raises]:
    """Of the ad units whose own floors the sheet can express, and has room for."""
    single, split = dict[str, Raises](), dict[str, Raises]()
    for slot, table in tables.items():
        if len(found := _in_cents(own_rules(table, fields) or [], rules)) == 1:
            single[slot] = found
        elif found and _raise_count(split | {slot: found}) <= room:
            split[slot] = found
    return single | split


def _raise_count(slots: dict[str, Raises]) -> int:
    """Ad units with the same raise for the same audience share a rule."""
    return len({(*of.items(), price) for rules in slots.values() for of, price in rules[1:]})


def _in_cents(found: Raises, rules: Rules) -> Raises:
    """Rounded down, but not under the minimum."""
    least = min(math.ceil(round(100 * rules.min_floor, 6)) / 100, rules.most_allowed)
    return [(of, math.floor(round(100 * max(floor, least), 6)) / 100) for of, floor in found]


def _ad_units(
    request: ExportRequest, own: dict[str, Raises], ours: dict[str, Raises]
) -> pl.DataFrame:
    """Those that need a row. One whose own floor is lowered to nothing has a row that says so."""
    rows = [
        (slot, rules[0][1], own[slot][0][1], rules != own[slot])
        for slot, rules in ours.items()
        if any(price for _, price in (*rules, *own[slot]))
    ]
    schema = {"slot": pl.String, "cents": pl.Float64, "own": pl.Float64, "is_ours": pl.Boolean}
    planned = request.reader.read("reserve_recommendations")
    return (
        pl.DataFrame(rows, schema, orient="row")
        .join(planned, on="slot", how="left")
        .select(
            *("slot", "cents"),
            pl.col("rule_value").fill_null(0),
            is_raised_by_contracts=pl.col("is_raised_by_contracts") & pl.col("is_ours"),
            # Sharing a rule should not take a slot under its own floor either.
            lowest_reserve=pl.max_horizontal("lowest_reserve", "own").clip(upper_bound="cents"),
        )
        .sort("slot")
    )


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
    floors = slots["cents"].to_numpy()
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
