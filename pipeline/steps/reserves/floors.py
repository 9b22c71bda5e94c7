"""Plan the next day's floors, and lay them out beside those of the papers' policies."""

from dataclasses import replace
from datetime import timedelta

import polars as pl

from pipeline.graph.reserves.plan import SUMMARIES
from pipeline.reserves.evidence.day import Summary
from pipeline.reserves.files.switches import within_settings
from pipeline.reserves.floor_table import tables_of
from pipeline.reserves.measure.sites import losing_sites
from pipeline.reserves.papers.tables import LOGGED, PolicyFloors
from pipeline.reserves.planner.facts import Facts
from pipeline.reserves.planner.page import reported
from pipeline.reserves.planner.plan import Plan, plan_floors
from pipeline.reserves.planner.tuning import Tuning
from pipeline.reserves.reasons import Reason
from pipeline.reserves.views import Views
from pipeline.runtime.context import DayContext, Reader
from pipeline.steps.reserves.papers import tune_policies
from pipeline.steps.reserves.plans import floor_rules, left_alone
from pipeline.steps.slots import ONE_BUYER

_SLOTS_AT_ONCE = 1000
"""They borrow from each other, and more would add nothing but memory."""

_WITH_HISTORY = 300
"""The busiest slots are planned from all the weeks. The others, which show little of a weekday by
themselves, are planned from the window."""

_ONE_BUYER = pl.when("is_one_buyer").then(pl.lit(ONE_BUYER))
_STEADY_SHARE = 0.9


def plan_reserves(context: DayContext) -> None:
    cells, standings = context.read("reserve_cells"), context.read("floor_standings")
    if cells.is_empty():  # Every auction was an experiment's control.
        return
    policies = tune_policies(context, cells)
    facts = replace(_facts(context, standings), suggested=policies.candidates)
    slots = _traffic(cells)
    is_busy = pl.col("auctions").rank("ordinal", descending=True) <= _WITH_HISTORY
    batches = context.map_rows(
        _plan_batch, slots.select("slot", is_busy=is_busy), _SLOTS_AT_ONCE, facts
    )
    if not (plans := [plan for batch in batches for plan in batch]):
        return
    floors = within_settings(pl.concat(plan.floors for plan in plans), facts.rules)
    context.write("floor_plan", floors)
    context.write("floor_beliefs", pl.concat(plan.curves for plan in plans))
    _write_views(context, Views(floors, standings), policies, slots)


def _plan_batch(reader: Reader, slots: pl.DataFrame, facts: Facts) -> list[Plan]:
    is_recent = pl.col("day") > reader.day - timedelta(days=facts.recent_days)
    is_wanted = is_recent | pl.col("slot").is_in(slots.filter("is_busy")["slot"].implode())
    summary = Summary(
        **{
            name: reader.scan(table.name).filter(is_wanted).collect().rechunk()
            for name, table in SUMMARIES.items()
        }
    )
    return plan_floors(summary, reader.day, facts, Tuning())


def _facts(context: DayContext, standings: pl.DataFrame) -> Facts:
    settings, page = context.settings, context.read("page_revenue")
    figures, day = reported(page), pl.col("day")
    unreported = set(page.filter("is_listed")["slot"]) - set(figures["slot"])
    owed = context.read("slot_commitments").filter(
        pl.col("delivery_day") == day + timedelta(days=1), ~pl.col("is_steered").fill_null(False)
    )
    raises = context.read("set_floors").drop_nulls("ordinary_floor")
    worth = [
        raises.select("slot", day="last_day", worth="least_allowed"),
        owed.select("slot", day="delivery_day", worth="contract_cost"),
    ]
    return Facts(
        tables_of(context.read("control_floors")),
        floor_rules(settings),
        met=dict(
            standings.select("slot", pl.when(~pl.col("is_by_audience")).then("own_floor")).rows()
        ),
        held=dict.fromkeys(unreported, Reason.NO_FIGURES)
        | dict.fromkeys(left_alone(standings), Reason.LEFT_ALONE),
        losing_sites=_losing_sites(context),
        page=figures,
        to_contracts=pl.concat(worth).group_by("slot", "day").max(),
        has_arms=settings.experiments.is_enabled,
        without_arms=frozenset(standings.filter("ran_without_arms")["slot"]),
        max_step=settings.experiments.max_step,
        recent_days=settings.window_days,
    )


def _losing_sites(context: DayContext) -> frozenset[tuple[str, str]]:
    cells = context.read("site_cells").filter(pl.col("site").n_unique().over("slot") > 1)
    if cells.is_empty():
        return frozenset()
    losing = losing_sites(cells, context.read("site_revenue"), Tuning().brake)
    return frozenset(losing.select("slot", "site").iter_rows())


def _traffic(cells: pl.DataFrame) -> pl.DataFrame:
    auctions, is_newest = pl.col("auctions"), pl.col("day") == pl.col("day").max()
    steady = (
        pl.col("auctions_with_floor").filter(is_newest).sum() / auctions.filter(is_newest).sum()
    )
    slots = cells.group_by("slot").agg(auctions.sum(), has_varying_floor=steady < _STEADY_SHARE)
    return slots.sort("slot")


def _write_views(
    context: DayContext, views: Views, policies: PolicyFloors, traffic: pl.DataFrame
) -> None:
    slots = views.slots.join(traffic, on="slot", maintain_order="left").with_columns(
        caveat=_ONE_BUYER
    )
    context.write("reserve_recommendations", slots)
    context.write("reserve_prices", views.prices(policies).with_columns(caveat=_ONE_BUYER))
    context.write("reserve_size_prices", views.size_prices(policies))
    context.write("reserve_parameters", policies.parameters)
    context.write("reserve_curves", policies.curves)
    context.figures["slots_with_new_floors"] = int((slots["policy"] != LOGGED).sum())
    context.figures["slots_raised_by_contracts"] = int(slots["is_raised_by_contracts"].sum())
    context.figures["expected_gain"] = float(slots["expected_gain"].to_numpy().sum())
