"""A drawn market and the functions that the stages call, night after night, with no warehouse.

Floors reach the market only as the text of the page script's Prebid file. The own floors are named,
and a market with an exchange reports its revenue by arm. Left out are the reading of logs, the
papers' floors as candidates, and the gate: `bench_markets ... nightly` has those too.
"""

from dataclasses import dataclass, fields
from datetime import date, timedelta

import polars as pl

from pipeline.reserves.evidence.arms import read_names
from pipeline.reserves.evidence.day import Summary, summarise
from pipeline.reserves.files.prebid import as_text
from pipeline.reserves.floor_table import HOUR, FloorTable
from pipeline.reserves.measure.cells import arms_differ, summarise_arms, with_floor_spread
from pipeline.reserves.measure.page import total_on_page
from pipeline.reserves.measure.verdict import site_verdict
from pipeline.reserves.planner.facts import Facts
from pipeline.reserves.planner.page import reported
from pipeline.reserves.planner.plan import plan_floors
from pipeline.reserves.planner.tuning import Tuning
from pipeline.settings import Settings
from pipeline.simulator.live import LiveDay, LiveSlot, Publisher
from pipeline.simulator.markets import Market
from pipeline.steps.reserves.plans import FloorPlan, floor_rules
from pipeline.steps.reserves.serving import prebid_rules
from pipeline.steps.server_keys import ServerKeys

_NO_KEYS = pl.DataFrame(
    schema=dict.fromkeys(("slot", "kind", "key", "log", "site"), str)
    | {"day": date, "is_app": bool}
)


@dataclass(frozen=True)
class Day:
    """True revenues, and what the experiment said of them."""

    served: float
    own: float
    best: float
    low: float | None = None
    high: float | None = None
    verdict: str | None = None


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


def page_revenue(live: LiveDay, day: date, is_reported: bool) -> pl.DataFrame:
    """The rows of `page_revenue`."""
    logged = live.auctions.group_by("slot", "arm", maintain_order=True).agg(
        auctions=pl.len(), payments=pl.sum("payment") / 1000
    )
    rows = logged.join(live.earned, on=["slot", "arm"], nulls_equal=True, maintain_order="left")
    rows = rows.join(read_names(rows["arm"]), on="arm", how="left", maintain_order="left")
    revenue = pl.when(is_reported).then("revenue")
    return rows.select(
        *("slot", "role", "auctions", revenue),
        day=day,
        scale=1.0,
        is_listed=is_reported,
        paid=pl.coalesce(revenue, "payments"),
    )


def experiment_day(live: LiveDay, day: date, page: pl.DataFrame) -> dict[str, float] | None:
    """As in `experiment_days`, with the day's interval."""
    cells = summarise_arms(live.auctions, ["country"]).drop_nulls("role").with_columns(day=day)
    cells = with_floor_spread(cells).filter(arms_differ().over("slot"))
    recent = page.filter(pl.col("day") > day - timedelta(days=14))
    if not (tested := len(cells) and total_on_page(cells, recent)):
        return None
    paid = page.filter(day=day)["paid"].sum()
    low, high = (x / (paid - x) for x in (tested.gain - tested.margin, tested.gain + tested.margin))
    sums = {name: getattr(tested, name) for name in ("gain", "variance", "scatter")}
    return sums | {"revenue": paid, "low": low, "high": high}


def play(market: Market, days: int = 28, tuning: Tuning | None = None, watch=None) -> list[Day]:
    publisher, tuning = market.publisher, tuning or Tuning()
    own = {slot.name: own_table(publisher, slot, market.audiences) for slot in publisher.slots}
    settings = Settings(reserves={"audiences": market.audiences})
    known = ServerKeys(_NO_KEYS, settings, "prebid")
    is_reported = any(slot.bidders.exchange_level for slot in publisher.slots)
    summaries, pages, tested, files, played = [], [], [], None, []
    for day in market.days[:days]:
        live = publisher.serve(day, files)
        pages.append(page_revenue(live, day, is_reported))
        page, said = pl.concat(pages), ()
        if files and (today := experiment_day(live, day, page)):
            tested.append(today)
            said = today["low"], today["high"], site_verdict(pl.DataFrame(tested)).verdict
        played.append(Day(live.served_revenue, live.own_revenue, live.best_revenue, *said))

        parts = summarise(live.auctions, market.audiences)
        summaries.append([getattr(parts, f.name).with_columns(day=day) for f in fields(parts)])
        summary = Summary(*map(pl.concat, zip(*summaries, strict=True)))
        facts = Facts(own, floor_rules(settings), page=reported(page))
        [plan] = plan_floors(summary, day, facts, tuning)
        file = prebid_rules(FloorPlan(plan.floors, own), known, settings, day)
        file = file.for_page() if file.writer.has_hours else file
        files = {"prebid-floors-page.json": as_text(file.writer.document(is_for_script=True))}
        if watch:
            watch(day, played[-1], plan.floors, summary, facts)
    return played
