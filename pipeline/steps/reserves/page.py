"""Set what the ad server earned beside what the logged auctions paid."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import polars as pl

from pipeline.errors import listed
from pipeline.reserves.evidence.arms import read_names
from pipeline.reserves.evidence.columns import exact_sum
from pipeline.reserves.measure.sites import by_site, with_site
from pipeline.runtime.context import DayContext
from pipeline.sheets.revenue import DayRevenue, revenue_on
from pipeline.sheets.revenue_figures import Names
from pipeline.sheets.slots import slot_map

_FEW_SALES = 3
"""A report leaves out an arm that earned nothing. With more logged sales, its row is missing."""

_PLAUSIBLE = (0.3, 300)
"""What the ad server earned, over what the logged auctions paid."""


def gather_revenue(context: DayContext) -> None:
    logged = context.query("reserves/arm_payments.sql")
    if logged.is_empty():
        return
    scale = math.fsum(logged["requests"]) / int(logged["auctions"].sum())
    known = revenue_on(context.settings, context.day)
    earned, keys = known.earned if known else (), _keys(context, logged, known)
    arms, slots = _beside_logs(logged, known, keys, scale)
    context.write("page_revenue", arms)
    if logged["site"].drop_nulls().n_unique() > 1:
        # A figure is a site's if it names that site, or an ad unit that no other site has.
        of_sites, _ = _beside_logs(by_site(logged), known, by_site(keys), scale)
        context.write("site_revenue", with_site(of_sites))
    file = context.settings.reserves.revenue.name
    if earned:
        unknown = sorted({e.names[0] for e in earned if slots[e.names] is None})
        problems = list(_problems(arms, unknown, file))
        context.check("revenue_matches_logs", not problems, " ".join(problems))
    elif known and known.stopped_on:
        context.check(
            "revenue_matches_logs",
            False,
            f"{file} has no figures since {known.stopped_on}, so the floors of its slots learn "
            "nothing and have no uplift. Add the days since, or remove the file.",
        )


def _keys(context: DayContext, logged: pl.DataFrame, known: DayRevenue | None) -> pl.DataFrame:
    """Each `key` under which the file may list a `slot` of a `site`."""
    units = logged.select("site", "slot").unique()
    if not known:
        return units.clear().with_columns(key=pl.col("slot"))
    given = [(slot, key) for slot, _, key in slot_map(context.settings).keys]
    named = pl.DataFrame(given, {"slot": pl.String, "key": pl.String}, orient="row")
    keys = pl.concat(
        [
            context.read("slot_keys", "site", "slot", "key").drop_nulls("key"),
            units.join(named, on="slot"),
            units.with_columns(key="slot"),
        ]
    )
    on_site = pl.concat_str("site", pl.col("key").str.strip_chars_start("/"), separator="/")
    return pl.concat([keys, keys.drop_nulls("site").with_columns(key=on_site)])


def _beside_logs(
    logged: pl.DataFrame, known: DayRevenue | None, keys: pl.DataFrame, scale: float
) -> tuple[pl.DataFrame, dict[Names, str | None]]:
    """The rows of `page_revenue`, and the slot that each of the file's names means."""
    arms = _by_role(logged, "auctions", "sold", "payments", "unconfirmed")
    slots = _slots_of(keys, known.listed if known else (), set(logged["slot"]))
    rows = [(s, e.arm, e.revenue) for e in (known.earned if known else ()) if (s := slots[e.names])]
    schema = {"slot": pl.String, "arm": pl.String, "revenue": pl.Float64}
    stated = _by_role(pl.DataFrame(rows, schema, orient="row"), "revenue")
    arms = arms.join(stated, on=["slot", "role"], how="full", coalesce=True, nulls_equal=True)
    arms = _with_paid(arms.sort("slot", "role"), scale)
    is_listed = pl.col("slot").is_in(list(filter(None, slots.values())))
    return arms.with_columns(is_listed=is_listed), slots


def _by_role(rows: pl.DataFrame, *columns: str) -> pl.DataFrame:
    roles = read_names(rows["arm"]).select("arm", "role")
    sums = (exact_sum(pl.col(c)) if rows[c].dtype.is_float() else pl.sum(c) for c in columns)
    return rows.join(roles, on="arm", how="left").group_by("slot", "role").agg(sums)


def _with_paid(arms: pl.DataFrame, scale: float) -> pl.DataFrame:
    revenue, has_arm = pl.col("revenue"), pl.col("role").is_not_null()
    arms = arms.with_columns(pl.col("auctions", "sold", "payments", "unconfirmed").fill_null(0))
    is_by_arm = (revenue.is_not_null() & has_arm).any().over("slot")
    earned_nothing = is_by_arm & has_arm & (pl.col("sold") <= _FEW_SALES)
    arms = arms.with_columns(revenue.fill_null(pl.when(earned_nothing).then(0.0)))
    # A figure without an arm, or under one that the log lacks, covers the logged ones.
    is_loose = revenue.is_not_null() & ((pl.col("auctions") == 0) | ~is_by_arm)
    is_covered = revenue.is_not_null() | is_loose.any().over("slot")
    return arms.with_columns(
        scale=scale,
        paid=pl.when(is_covered).then(revenue.fill_null(0)).otherwise(scale * pl.col("payments")),
        unconfirmed=pl.when(is_covered).then(0.0).otherwise(scale * pl.col("unconfirmed")),
    )


def _slots_of(
    keys: pl.DataFrame, listed_names: Sequence[Names], logged: set[str]
) -> dict[Names, str | None]:
    """By a slot's name, or by a key that only one slot has. A path may lack its first parts."""
    if not listed_names:
        return {}
    owners: dict[str, set[str]] = defaultdict(set)
    for slot, key in keys.select("slot", "key").iter_rows():
        parts = _path(key)
        for start in range(len(parts)):
            owners["/".join(parts[start:])].add(slot)

    def slot_of(names: tuple[str, ...]) -> str | None:
        found = ({name} & logged or owners.get("/".join(_path(name)), set()) for name in names)
        return next((min(slots) for slots in found if len(slots) == 1), None)

    # A last name that several ad units have does not lead to a slot that one of them clearly is.
    shared = Counter(name for names in listed_names for name in names)
    clear = {names: slot_of(tuple(n for n in names if shared[n] == 1)) for names in listed_names}
    taken = set(clear.values())
    return {
        names: slot or (None if (guess := slot_of(names)) in taken else guess)
        for names, slot in clear.items()
    }


def _path(name: str) -> list[str]:
    """Ad Manager's reports write /1234/home/top as `home (71) » top (72)`."""
    parts = re.split(r"\s*[/»]\s*", name.casefold().strip("/ "))
    return [re.sub(r" \(\d+\)$", "", part) for part in parts]


def _problems(arms: pl.DataFrame, unknown: list[str], file: str) -> Iterator[str]:
    if unknown:
        yield (
            f"{file} names {listed(unknown)}, which match no one slot of the day's logs, so their "
            "revenue is left out. Give each slot its `gpt_slot` in slots.csv, and merge slots "
            "that share an ad unit there."
        )
    is_missing = pl.col("role").is_not_null() & pl.col("revenue").is_null()
    stated = arms.filter(pl.col("revenue").is_not_null().any().over("slot"))
    # A slot without any figure is most likely one of those unknown.
    missing = (stated if unknown else arms).filter(is_missing, pl.col("sold") > _FEW_SALES)
    if len(lacking := missing["slot"].unique().sort()):
        yield (
            f"{file} lacks some arms of {listed(lacking)}, so it cannot judge their floors. Give "
            "each arm a row, named as logged."
        )
    logged = float((stated["payments"] * stated["scale"]).sum())
    ratio = float(stated["paid"].sum()) / logged if logged else 1.0
    if not _PLAUSIBLE[0] <= ratio <= _PLAUSIBLE[1]:
        yield (
            f"{file} has {ratio:,.2f} times what the logged auctions paid. It should hold the "
            "whole day's revenue from all sources, in your currency."
        )
