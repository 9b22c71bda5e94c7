"""A drawn market and the planner's pure functions, night after night, with no warehouse.

Floors reach the market only as the text of the Prebid file for the page script. The own floors are
named, and a market with an exchange reports its revenue by arm. There is no gate.
"""

from dataclasses import dataclass, fields
from datetime import date

import polars as pl

from pipeline.reserves.evidence.arms import BEST, TRIALS, Split, read_names
from pipeline.reserves.evidence.day import UNMARKED, Summary, summarise
from pipeline.reserves.files.prebid import Form, Writer, as_text
from pipeline.reserves.files.served import Served
from pipeline.reserves.floor_table import HOUR, NO_FLOOR, FloorTable
from pipeline.reserves.planner.cells import PUBLISHED, Facts, request_of
from pipeline.reserves.planner.plan import plan_floors, reach
from pipeline.reserves.planner.tuning import Tuning
from pipeline.simulator.live import LiveDay, LiveSlot, Publisher
from pipeline.simulator.markets import Market

_SPLIT = Split.of(0.05, 0.2)
_PAGE = pl.Schema({"day": pl.Date, "slot": pl.String, "role": pl.String, "revenue": pl.Float64})


@dataclass(frozen=True)
class Day:
    """True revenues."""

    served: float
    own: float
    best: float


def own_table(publisher: Publisher, slot: LiveSlot, audiences: tuple[str, ...]) -> FloorTable:
    if (
        len({audience.own_floor for audience in slot.audiences}) == 1
        and not slot.has_own_floors_by_hour
    ):
        return FloorTable.flat(slot.audiences[0].own_floor)
    rules = [({}, 0.0)] * bool(audiences)
    for audience in slot.audiences:
        named = {field: getattr(audience, field) for field in audiences}
        floors = publisher.own_floors(slot, audience)
        rules.append((named, float(floors.min())))
        if slot.has_own_floors_by_hour:
            rules += [(named | {HOUR: str(h)}, float(floor)) for h, floor in enumerate(floors)]
    return FloorTable.of_rules(rules)


def page_file(plan: pl.DataFrame, facts: Facts, day: date) -> str:
    def tables(arm: str) -> dict[str, FloorTable]:
        rules = {slot: [({}, own.floor({}))] for slot, own in facts.own.items()}
        for slot, audience, hour, floor in plan.select("slot", "audience", HOUR, arm).rows():
            rules[slot].append((request_of(audience, hour, facts.fields), floor))
        return {slot: FloorTable.of_rules(listed) for slot, listed in rules.items()}

    trials = {arm: tables(arm) for arm in TRIALS}
    served = Served(NO_FLOOR, dict(facts.own), tables(BEST), trials, has_hours=True)
    names = {HOUR: "hourOfDay", "media_type": "mediaType", "device": "deviceType"}
    form = Form(day, "USD", "adUnitCode", names, "|", False, False, True, None, 0.0, False)
    writer = Writer(served, {slot: [slot] for slot in facts.own}, _SPLIT, form)
    return as_text(writer.document(is_for_script=True))


def page_revenue(live: LiveDay, day: date) -> pl.DataFrame:
    rows = live.earned.join(read_names(live.earned["arm"]), on="arm", how="left")
    role = pl.col("role").fill_null(UNMARKED)
    return rows.select(day=day, slot="slot", role=role, revenue=1000 * pl.col("revenue"))


def play(market: Market, days: int = 28, tuning: Tuning | None = None, watch=None) -> list[Day]:
    publisher, tuning = market.publisher, tuning or Tuning()
    own = {slot.name: own_table(publisher, slot, market.audiences) for slot in publisher.slots}
    summaries, published, page = [], [PUBLISHED.to_frame()], [_PAGE.to_frame()]
    files, played = None, []
    for day in market.days[:days]:
        live = publisher.serve(day, files)
        played.append(Day(live.served_revenue, live.own_revenue, live.best_revenue))
        today = summarise(live.auctions, market.audiences)
        summaries.append([getattr(today, f.name).with_columns(day=day) for f in fields(today)])
        if any(slot.bidders.exchange_level for slot in publisher.slots):
            page.append(page_revenue(live, day))
        facts = Facts(market.audiences, own, pl.concat(published[-14:]), pl.concat(page))
        summary = Summary(*map(pl.concat, zip(*summaries, strict=True)))
        plan = plan_floors(summary, day, facts, tuning)
        published.append(reach(plan))
        files = {"prebid-floors-page.json": page_file(plan, facts, day)}
        if watch:
            watch(day, played[-1], plan, summary, facts)
    return played
