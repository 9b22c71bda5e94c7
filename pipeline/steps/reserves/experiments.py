"""Sum a day's auctions by arm; then judge the window's arms."""

import math
from datetime import date

import polars as pl
from scipy import special

from pipeline.errors import listed
from pipeline.reserves.evidence.arms import ALL, BEST, CONTROL
from pipeline.reserves.floor_table import SITE
from pipeline.reserves.measure.cells import arms_differ, summarise_arms, with_floor_spread
from pipeline.reserves.measure.page import on_page, page_slots, total_on_page
from pipeline.reserves.measure.results import arm_results
from pipeline.reserves.measure.shares import split_mismatches
from pipeline.reserves.measure.sites import by_site, with_site
from pipeline.reserves.measure.verdict import site_verdict
from pipeline.reserves.views import Views
from pipeline.runtime.context import DayContext, Reader
from pipeline.steps.reserves.auction_rows import tested_rows
from pipeline.steps.reserves.plans import stored_floors
from pipeline.steps.slots import contract_values

_AUCTIONS_PER_CELL = 10
"""A cell takes about as much memory to work on as this many auctions."""

_MOST_SITES = 50
"""Those that earn most get a verdict of their own."""


def summarise_experiment(context: DayContext) -> None:
    counts = dict(context.query("reserves/experiments/auction_counts.sql").iter_rows())
    if counts:
        has_sites = context.query("reserves/several_sites.sql").item()
        cells, of_sites = zip(*context.map_slots(_summarise_batch, counts, has_sites), strict=True)
        context.write("experiment_cells", whole := pl.concat(cells))
        context.write("site_cells", pl.concat(of_sites, how="diagonal"))
        context.figures["control_auctions"] = int(whole.filter(role=CONTROL)["auctions"].sum())


def _summarise_batch(reader: Reader, has_sites: bool) -> tuple[pl.DataFrame, pl.DataFrame]:
    # A size or media type may be the winning bid's, which a floor can change.
    fields = ("country", "device", *reader.settings.logs.attributes)
    auctions = tested_rows(reader)
    if not has_sites:
        return summarise_arms(auctions, fields), pl.DataFrame()
    whole = summarise_arms(auctions, tuple(dict.fromkeys((SITE, *fields))))
    tested = by_site(auctions.drop_nulls("arm"))
    return whole, with_site(summarise_arms(tested, fields)) if len(tested) else pl.DataFrame()


def judge_arms(context: DayContext) -> None:
    counts, plan = context.query("reserves/experiments/cell_counts.sql"), stored_floors(context)
    if len(counts):
        _check_split(context)
        _sum_up_day(context)
    if plan.is_empty():
        return
    views, is_enabled = (
        Views(plan, context.read("floor_standings")),
        context.settings.experiments.is_enabled,
    )
    if is_enabled:
        context.write("experiment_arms", arms := views.arms())
        context.figures["slots_with_learned_floors"] = len(arms.filter("is_learned", arm=BEST))
    if counts.is_empty():
        return
    worth = pl.col("slot").replace_strict(
        contract_values(context), default=0.0, return_dtype=pl.Float64
    )
    slots = views.slots.select(
        *("slot", "own_floor", "is_exact", "is_learned", "is_fallback"),
        seller_value=worth.clip(context.settings.reserves.seller_value),
    )
    sizes = counts.select("slot", pl.col("cells") * _AUCTIONS_PER_CELL)
    results = pl.concat(context.map_slots(_judge_batch, dict(sizes.iter_rows()), slots))
    _check_results(context, results.filter(arm=ALL))
    context.write("experiment_results", results)


def _sum_up_day(context: DayContext) -> None:
    def cells_in(table: str) -> pl.DataFrame:
        return context.query("reserves/experiments/day_cells.sql", table=table)

    page = context.read("page_revenue")
    is_page = bool(page_slots(page))
    if whole := _day_of(cells_in("experiment_cells"), page, context.day, is_page):
        context.write("experiment_days", pl.DataFrame([whole]))
    cells, page = cells_in("site_cells"), context.read("site_revenue")
    sizes = cells.group_by(SITE).agg(pl.sum("revenue")).sort("revenue", SITE, descending=True)
    days = {
        site: _day_of(cells.filter(site=site), page.filter(site=site), context.day, is_page)
        for site in sizes[SITE].head(_MOST_SITES).sort()
    }
    context.write("site_days", pl.DataFrame([{SITE: s} | day for s, day in days.items() if day]))


def _day_of(
    cells: pl.DataFrame, page: pl.DataFrame, day: date, is_page: bool
) -> dict[str, object] | None:
    """A row of `experiment_days`."""
    differs = with_floor_spread(cells).filter(arms_differ().over("slot"))
    today = page.filter(day=day)
    whole = math.fsum(today["paid"])
    if is_page:
        # Logged bids may rise while the page loses, so they do not count beside the file.
        # Nor does a slot's first day in it, which cannot show how far its figures scatter.
        known = page.filter(role=CONTROL).drop_nulls("revenue")
        known = known.filter(pl.len().over("slot") > 1, day=day)
        today = today.join(known, on="slot", how="semi", maintain_order="left")
        differs = differs.join(today, on="slot", how="semi", maintain_order="left")
    tested = total_on_page(differs, page)
    if tested is None or (paid := math.fsum(today["paid"])) <= 0:
        return None
    scale = today["scale"][0]
    return {
        "auctions": today["auctions"].sum(),
        "revenue": paid,
        "unconfirmed": math.fsum(today["unconfirmed"]),
        "site_revenue": whole,
        "is_page": is_page,
        "gain": scale * tested.gain,
        "variance": scale**2 * tested.variance,
        "scatter": scale**2 * tested.scatter,
    }


def judge_site(context: DayContext) -> None:
    days = context.read("experiment_days")
    counts = pl.col("is_page") | (not days["is_page"].any())
    if len(days):
        context.write("site_verdict", whole := _verdict(days.filter(counts)))
        context.figures["site_uplift"] = whole["uplift"].fill_null(math.nan).item()
    sites = context.read("site_days").filter(counts).partition_by(SITE, as_dict=True)
    if verdicts := [
        _verdict(of).with_columns(site=pl.lit(s)) for (s,), of in sorted(sites.items())
    ]:
        context.write("verdicts_by_site", pl.concat(verdicts, how="vertical_relaxed"))


def _verdict(days: pl.DataFrame) -> pl.DataFrame:
    sums = days.select(
        pl.col("auctions", "revenue", "unconfirmed").sum(),
        pl.col("is_page").any(),
        site_share=pl.col("revenue").sum() / pl.col("site_revenue").sum(),
        first_day=pl.col("day").min(),
        last_day=pl.col("day").max(),
        history_days=pl.len(),
        evidence=pl.lit("experiment"),
    )
    return sums.hstack(pl.DataFrame([site_verdict(days)])).fill_nan(None)


def _judge_batch(reader: Reader, slots: pl.DataFrame) -> pl.DataFrame:
    return arm_results(on_page(reader.read("experiment_cells"), reader.read("page_revenue")), slots)


def _check_split(context: DayContext) -> None:
    arms = context.query("reserves/experiments/day_arms.sql")
    found = split_mismatches(arms, context.settings.experiments.control_share)
    problems = []
    if len(found):
        first = found.sort(pl.col("role") != CONTROL, maintain_order=True).row(0, named=True)
        where = "all slots" if first["slot"] is None else repr(first["slot"])
        problems.append(
            f"The arm `{first['role']}` has {first['share']:.0%} of the auctions of {where}, not "
            f"the nominal {first['nominal']:.0%}."
        )
        if len(slots := found["slot"].drop_nulls().unique(maintain_order=True)):
            problems.append(f"The split is off on {listed(slots)}.")
        problems.append(
            "Results use the observed counts, but hold only if arms are drawn at random. Look for "
            "a skipRate set on the page, and for auctions logged as control that lacked a rule."
        )
    is_skip = pl.col("arm").str.to_lowercase() == CONTROL
    if len(floored := arms.filter(2 * pl.col("floored") > pl.col("auctions"), is_skip)):
        problems.append(
            f"The skipped auctions of {listed(floored['slot'])} have a logged floor, so uplifts "
            "are over that floor. Log 0 if it was not enforced."
        )
    context.check("split_is_as_planned", not problems, " ".join(problems))


def _check_results(context: DayContext, slots: pl.DataFrame) -> None:
    if len(losing := slots.filter("is_fallback")["slot"]):
        message = (
            f"{listed(losing)} did worse than the control beyond noise. They return to your own "
            "floors."
        )
        context.check("floors_beat_control", False, message)
    replayed = slots.filter(~pl.col("is_learned")).drop_nulls("replayed_uplift")
    # Divided among the slots, or a large publisher would be warned every night.
    beyond_noise = -special.ndtri(0.01 / max(len(replayed), 1))
    if len(short := replayed.filter(pl.col("replay_excess").fill_nan(0) > beyond_noise)["slot"]):
        context.check(
            "replay_holds",
            False,
            f"The floors of {listed(short)} earn less than their replay says: bidders react "
            "to them. Trust `experiment_results` over `reserve_evaluation` there.",
        )
    context.figures["slots_with_proven_gain"] = len(slots.filter(verdict="gain"))
    context.figures["slots_falling_back"] = len(losing)
